"""Builds rclpy's messages for the conversions that the bag uses too."""

from array import array
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.recording.messages import Message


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
