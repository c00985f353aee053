"""Builds rclpy's messages, and converts messages to and from their bytes (CDR)."""

from array import array
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rclpy.serialization import deserialize_message
from rosbags.serde import SerdeError

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions.messages import BagFactory, Message


@cache
def message_class(type_name: str) -> Any:
    """Returns the class of a type such as "std_msgs/msg/String"."""
    package, _, name = type_name.rpartition("/")
    return getattr(import_module(package.replace("/", ".")), name)


class RosFactory:
    """The `MessageFactory` for rclpy, which copies only an `array.array` in one piece."""

    def make(self, type_name: str, /, **fields: Any) -> Message:
        return message_class(type_name)(**fields)

    def floats(self, values: Floats) -> "array[float]":
        return array("d", np.asarray(values, dtype=np.float64).tobytes())

    def octets(self, values: NDArray[np.uint8]) -> "array[int]":
        return array("B", values.tobytes())


FACTORY = RosFactory()
# This is for deeply nested messages, which rosbags makes and reads four times as fast as rclpy.
RAW_FACTORY = BagFactory()


def to_bytes(message: Message) -> bytes:
    """Serialises a message of `RAW_FACTORY` for a publisher."""
    return bytes(RAW_FACTORY.typestore.serialize_cdr(message, message.__msgtype__))


def from_bytes(data: bytes, type_name: str) -> Message:
    with suppress(SerdeError):  # rosbags refuses the spare bytes that some senders leave at the end
        return RAW_FACTORY.typestore.deserialize_cdr(memoryview(data), type_name)
    return from_bytes_by_rclpy(data, type_name)


def from_bytes_by_rclpy(data: bytes, type_name: str) -> Message:
    try:
        return deserialize_message(data, message_class(type_name))
    except RuntimeError:
        raise InputError(f"it is no {type_name} of ROS 2 Jazzy. Check its sender.") from None
