"""Writes a rosbag2 recording (MCAP) as it comes, with no ROS installed."""

from pathlib import Path

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from cfmpc_ros.core.interrupts import uninterrupted
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS, BagFactory, Message

_FOREVER = QosTime(*divmod(2**63 - 1, NANOSECONDS))
_VOLATILE = Qos(
    history=QosHistory.KEEP_LAST,
    depth=10,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.VOLATILE,
    deadline=_FOREVER,
    lifespan=_FOREVER,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_FOREVER,
    avoid_ros_namespace_conventions=False,
)
_LATCHED = _VOLATILE._replace(depth=1, durability=QosDurability.TRANSIENT_LOCAL)


class BagWriter:
    """Creates the folder `path`. The bag is readable once it is closed, even after Ctrl-C."""

    def __init__(self, path: Path) -> None:
        self.factory = BagFactory()
        self._connections: dict[str, Connection] = {}
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()

    def write(self, time: float, messages: dict[str, Message], latched: bool = False) -> None:
        """Adds messages, by their topics' relative names."""
        typestore, stamp = self.factory.typestore, round(time * NANOSECONDS)
        with uninterrupted():
            for topic, message in messages.items():
                if topic not in self._connections:
                    self._connections[topic] = self._writer.add_connection(
                        f"/{topic}",
                        message.__msgtype__,
                        typestore=typestore,
                        offered_qos_profiles=[_LATCHED if latched else _VOLATILE],
                    )
                data = typestore.serialize_cdr(message, message.__msgtype__)
                self._writer.write(self._connections[topic], stamp, data)

    def close(self) -> None:
        with uninterrupted():
            self._writer.close()
