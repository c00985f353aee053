"""Decodes messages of the standard types. A type's name in a bag never causes an import."""

import struct
from functools import cache

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError

ENCODINGS = ("cdr", "ros1")
TRANSFORMS = "tf2_msgs/msg/TFMessage"
_BIG_ENDIAN, _LITTLE_ENDIAN = b"\0\0", b"\0\1"  # how a CDR message begins
_CDR_HEADER = 4  # [bytes]


def decode(channel: Channel, data: bytes) -> Message:
    """Raises a `DamageError` if the bytes are not of the channel's type."""
    store = _typestore(channel.encoding)
    try:
        if channel.encoding == "ros1":
            return store.deserialize_ros1(data, channel.type_name)
        # `deserialize_cdr` would refuse the padding that some middlewares leave after a message.
        kind = store.get_msgdef(channel.type_name)
        read = {_BIG_ENDIAN: kind.deserialize_cdr_be, _LITTLE_ENDIAN: kind.deserialize_cdr_le}
        return read[data[:2]](data[_CDR_HEADER:], 0, kind.cls, store)[0]
    except (SerdeError, struct.error, ValueError, LookupError):
        raise DamageError(f"its bytes are no {channel.type_name}") from None


@cache
def _typestore(encoding: str) -> Typestore:
    if encoding == "cdr":
        return get_typestore(Stores.ROS2_JAZZY)
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
    return store
