"""Builds messages with the `rosbags` library, which needs no ROS install."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from rosbags.typesys import Stores, get_typestore

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.nodes.conversions.messages import Message


class BagFactory:
    """The `MessageFactory` for the message classes of `rosbags`."""

    def __init__(self) -> None:
        self.typestore = get_typestore(Stores.ROS2_JAZZY)

    def make(self, type_name: str, /, **fields: Any) -> Message:
        return self.typestore.types[type_name](**fields)

    def floats(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values, dtype=np.float64)

    def octets(self, values: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return values
