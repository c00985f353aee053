"""Builds rclpy's messages for the conversions that the bag uses too."""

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
from cfmpc_ros.nodes.conversions.bag_factory import BagFactory
from cfmpc_ros.nodes.conversions.messages import Message


@cache
def message_class(type_name: str) -> Any:
    """The class of a type such as "std_msgs/msg/String"."""
    package, _, name = type_name.rpartition("/")
    return getattr(import_module(package.replace("/", ".")), name)


class RosFactory:
    """A `MessageFactory`. rclpy copies an `array.array` at once, and all else item by item."""

    def make(self, type_name: str, /, **fields: Any) -> Message:
        return message_class(type_name)(**fields)

    def floats(self, values: Floats) -> "array[float]":
        return array("d", np.asarray(values, dtype=np.float64).tobytes())

    def octets(self, values: NDArray[np.uint8]) -> "array[int]":
        return array("B", values.tobytes())


FACTORY = RosFactory()
# For deeply nested messages, which rosbags makes and reads four times as fast as rclpy does.
RAW_FACTORY = BagFactory()


def to_bytes(message: Message) -> bytes:
    """A message of `RAW_FACTORY`, as a publisher takes it."""
    return bytes(RAW_FACTORY.typestore.serialize_cdr(message, message.__msgtype__))


def from_bytes(data: bytes, type_name: str) -> Message:
    with suppress(SerdeError):  # as for spare bytes at the end, which `rmw_serialize` may leave
        return RAW_FACTORY.typestore.deserialize_cdr(data, type_name)
    return from_bytes_by_rclpy(data, type_name)


def from_bytes_by_rclpy(data: bytes, type_name: str) -> Message:
    try:
        return deserialize_message(data, message_class(type_name))
    except RuntimeError:
        raise InputError(f"it is no {type_name} of ROS 2 Jazzy. Check its sender.") from None
