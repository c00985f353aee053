"""Decodes messages. Nothing in a bag, such as a type's name, causes an import or is run."""

import struct
from functools import cache, lru_cache

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.tools.replay.bags.definitions import FieldReader, Types, parse_definition
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError

ENCODINGS = ("cdr", "ros1")
TRANSFORMS = "tf2_msgs/msg/TFMessage"
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by how a CDR message begins
_CDR_HEADER = 4  # [bytes]


def decode(channel: Channel, data: bytes) -> Message:
    """Raises a `DamageError` if the bytes are not of the channel's type."""
    store, name, is_cdr = _typestore(channel.encoding), channel.type_name, channel.encoding == "cdr"
    try:
        order, data = (_BYTE_ORDERS[data[:2]], data[_CDR_HEADER:]) if is_cdr else ("<", data)
        if name not in store.types:
            if isinstance(types := _defined_types(channel), str):
                raise DamageError(types)
            return FieldReader(types, data, order, is_cdr=is_cdr).message(name)
        if not is_cdr:
            return store.deserialize_ros1(data, name)
        # `deserialize_cdr` would refuse the padding that some middlewares leave after a message.
        kind = store.get_msgdef(name)
        read = kind.deserialize_cdr_le if order == "<" else kind.deserialize_cdr_be
        return read(data, 0, kind.cls, store)[0]
    except (SerdeError, struct.error, ValueError, LookupError, RecursionError):
        raise DamageError(f"its bytes are no {name}") from None


@lru_cache
def _defined_types(channel: Channel) -> Types | str:
    """Returns the standard types and the channel's own, or else why those cannot be had."""
    try:
        return {**_typestore(channel.encoding).fielddefs, **parse_definition(channel)}
    except DamageError as error:
        return str(error)


@cache
def _typestore(encoding: str) -> Typestore:
    if encoding == "cdr":
        return get_typestore(Stores.ROS2_JAZZY)
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
    return store
