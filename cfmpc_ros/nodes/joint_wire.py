"""`sensor_msgs/JointState` as bytes (CDR), made and read without touching its names each time.

Six of these messages are made or read in each tick, and their names were most of the work.
"""

import struct
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.nodes.cdr import COUNT, LITTLE_ENDIAN, START, padding, start
from cfmpc_ros.nodes.factory import RAW_FACTORY, from_bytes, to_bytes
from cfmpc_ros.recording.messages import Message, joint_state

_JOINT_STATE = "sensor_msgs/msg/JointState"
_ARRAYS = 3  # position, velocity and effort
_MOST_HEADS = 16


class JointWriter:
    def __init__(self, names: Sequence[str]) -> None:
        empty = to_bytes(joint_state(RAW_FACTORY, 0.0, names))
        self._head = empty[START.size : -_ARRAYS * COUNT.size]  # the frame and the names

    def write(self, time: float, *arrays: Floats | None) -> bytes:
        """Of a position, a velocity and an effort. One that is None is left empty."""
        data = start(time) + self._head
        for values in arrays:
            data += COUNT.pack(0 if values is None else len(values))
            if values is not None:
                data += bytes(padding(len(data))) + np.asarray(values, "<f8").tobytes()
        return data


class JointReader:
    """It remembers the frames and names that it has seen, and leaves all else to rosbags."""

    def __init__(self) -> None:
        self._heads: dict[bytes, tuple[str, tuple[str, ...]]] = {}

    def read(self, data: bytes) -> Message:
        for head, (frame, names) in self._heads.items():
            if data.startswith(LITTLE_ENDIAN) and data.startswith(head, START.size):
                try:
                    return _read_numbers(data, START.size + len(head), frame, names)
                except (struct.error, ValueError):
                    break
        message = from_bytes(data, _JOINT_STATE)
        if len(self._heads) < _MOST_HEADS:
            self._remember(data, message.header.frame_id, tuple(message.name))
        return message

    def _remember(self, data: bytes, frame: str, names: tuple[str, ...]) -> None:
        # The sender's own bytes are kept, as it may leave anything in the padding.
        blank = joint_state(RAW_FACTORY, 0.0, names)
        blank.header.frame_id = frame
        self._heads[data[START.size : len(to_bytes(blank)) - _ARRAYS * COUNT.size]] = frame, names


def _read_numbers(data: bytes, at: int, frame: str, names: tuple[str, ...]) -> Message:
    _, sec, nanosec = START.unpack_from(data)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame)
    arrays = []
    for _ in range(_ARRAYS):
        (count,) = COUNT.unpack_from(data, at)
        at += COUNT.size + (padding(at + COUNT.size) if count else 0)
        arrays.append(np.frombuffer(data, "<f8", count, at))
        at += arrays[-1].nbytes
    position, velocity, effort = arrays
    return SimpleNamespace(
        header=header, name=names, position=position, velocity=velocity, effort=effort
    )
