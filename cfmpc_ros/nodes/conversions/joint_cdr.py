"""`sensor_msgs/JointState` as bytes (CDR), made and read without touching its names each time.

Six of these messages are made or read in each tick, and their names were most of the work.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.nodes.conversions.cdr import COUNT, LITTLE_ENDIAN, START, padding, start
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS, joint_state, time_of
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, from_bytes, to_bytes

_JOINT_STATE = "sensor_msgs/msg/JointState"
_ARRAYS = 3  # position, velocity and effort
_FIRST_COUNT = 3  # after the encapsulation and the stamp's two parts
_MAX_LAYOUTS = 32
_EMPTY = COUNT.pack(0)


class JointWriter:
    def __init__(self, names: Sequence[str]) -> None:
        empty = to_bytes(joint_state(RAW_FACTORY, 0.0, names))
        self._head = empty[START.size : -_ARRAYS * COUNT.size]  # the frame and the names
        # What comes before an array, by where that begins within eight bytes.
        self._counts = [COUNT.pack(len(names)) + bytes(padding(at + COUNT.size)) for at in range(8)]

    def write(self, time: float, *arrays: Floats | None) -> bytes:
        """`arrays` are the position, velocity and effort. Each has a value a name, or is None."""
        data = start(time) + self._head
        for values in arrays:
            if values is None:
                data += _EMPTY
            else:
                data += self._counts[len(data) % 8] + np.asarray(values, "<f8").tobytes()
        return data


class Joints(NamedTuple):
    """A `JointState`. For so few numbers, tuples cost a third of what NumPy's calls do."""

    time: float
    names: tuple[str, ...]
    position: tuple[float, ...]
    velocity: tuple[float, ...]
    effort: tuple[float, ...]


class _Layout(NamedTuple):
    head: bytes  # the frame and the names
    names: tuple[str, ...]
    numbers: struct.Struct  # the stamp, the three counts and the arrays, without the padding
    counts: tuple[int, ...]


class JointReader:
    """It remembers the layouts that it has seen, and leaves all else to rosbags."""

    def __init__(self) -> None:
        self._layouts: dict[int, list[_Layout]] = {}  # by the message's length

    def read(self, data: bytes) -> Joints:
        for head, names, numbers, counts in self._layouts.get(len(data), ()):
            if data.startswith(head, START.size):
                values = numbers.unpack_from(data)
                second = _FIRST_COUNT + 1 + counts[0]
                third = second + 1 + counts[1]
                given = values[_FIRST_COUNT], values[second], values[third]
                if values[0] == LITTLE_ENDIAN and given == counts:
                    time = (values[1] * NANOSECONDS + values[2]) / NANOSECONDS
                    position = values[_FIRST_COUNT + 1 : second]
                    return Joints(
                        time, names, position, values[second + 1 : third], values[third + 1 :]
                    )
        message = from_bytes(data, _JOINT_STATE)
        arrays = message.position, message.velocity, message.effort
        joints = Joints(time_of(message), tuple(message.name), *(tuple(a.tolist()) for a in arrays))
        if data.startswith(LITTLE_ENDIAN) and sum(map(len, self._layouts.values())) < _MAX_LAYOUTS:
            layout = _layout_of(data, message.header.frame_id, joints)
            if layout.numbers.size <= len(data):
                self._layouts.setdefault(len(data), []).append(layout)
        return joints


def read_command(joints: Joints, names: tuple[str, ...]) -> JointCommand:
    """Returns the command with its arrays in the order of `names`. An empty term is dropped."""
    terms: Sequence[Sequence[float]] = joints[2:]
    if any(len(values) not in (0, len(joints.names)) for values in terms):
        raise InputError("joint_commands: give a value for each `name` in an array, or none.")
    if joints.names != names:
        if missing := ", ".join(name for name in names if name not in joints.names):
            raise InputError(f"joint_commands: it lacks {missing}. Send every joint of the URDF.")
        places = [joints.names.index(name) for name in names]
        terms = [values and [values[at] for at in places] for values in terms]
    position, velocity, effort = [np.array(values) if values else None for values in terms]
    effort = np.zeros(len(names)) if effort is None else effort
    return JointCommand(joints.time, position, velocity, effort)


def _layout_of(data: bytes, frame: str, joints: Joints) -> _Layout:
    # The sender's own bytes are kept, as it may leave anything in the padding.
    blank = joint_state(RAW_FACTORY, 0.0, joints.names)
    blank.header.frame_id = frame
    head = data[START.size : len(to_bytes(blank)) - _ARRAYS * COUNT.size]
    form, counts = f"{START.format} {len(head)}x", tuple(map(len, joints[2:]))
    for count in counts:
        form += " I"
        if count:
            form += f" {padding(struct.calcsize(form))}x {count}d"
    return _Layout(head, joints.names, struct.Struct(form), counts)
