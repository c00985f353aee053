"""Writes a rosbag2 recording (MCAP) as it comes, with no ROS installed."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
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
from rosbags.typesys import Stores, get_typestore

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.interrupts import uninterrupted
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS, Message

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


class BagFactory:
    """The `MessageFactory` of rosbags' classes."""

    def __init__(self) -> None:
        self.typestore = get_typestore(Stores.ROS2_JAZZY)

    def make(self, type_name: str, /, **fields: Any) -> Message:
        return self.typestore.types[type_name](**fields)

    def floats(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values, dtype=np.float64)

    def octets(self, values: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return values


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
