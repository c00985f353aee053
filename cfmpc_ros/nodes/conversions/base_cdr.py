"""`nav_msgs/Odometry`, `sensor_msgs/Imu`, the clock and TF's transforms as bytes (CDR).

Each is a stamp, its frames and a fixed count of numbers. To build its ten nested messages costs
several times as much as to unpack those.
"""

import math
import struct
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import serialize_message

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.core.readings import ImuReading, Odometry
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.nodes.conversions import cdr
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes_by_rclpy

_UNIT_TOLERANCE = 0.01  # on a quaternion's length
_STAMP = struct.Struct("<iI")
_BEFORE_NUMBERS = 3  # values of an entry: the stamp's two parts, and the frames
_MAX_LAYOUTS = 64
_NOT_MEASURED = -1.0  # as the first element of a covariance

Contents = tuple[float, tuple[str, ...], tuple[float, ...]]  # the stamp, the frames and the numbers


class _Layout(NamedTuple):
    """Where the values lie in all messages that have the same frames."""

    whole: struct.Struct  # the opening, and then each entry's stamp, frames and numbers
    opening: bytes
    heads: tuple[bytes, ...]  # each entry's frames in the sender's own bytes, padding included
    entries: list[tuple[int, tuple[str, ...]]]  # where each begins in the values, and its frames


class _Format:
    def __init__(
        self, type_name: str, frame_count: int, numbers: str, *, is_sequence: bool = False
    ) -> None:
        """`numbers` is as for `struct`. What it skips is sent as zeros."""
        self._type_name, self._frame_count, self._is_sequence = type_name, frame_count, is_sequence
        self._numbers = struct.Struct(f"<{numbers}")
        self._width = _BEFORE_NUMBERS + len(self._numbers.unpack(bytes(self._numbers.size)))
        self._layouts: dict[int, _Layout] = {}  # the last one of each length

    def write(self, time: float, frames: tuple[str, ...], numbers: Iterable[float]) -> bytes:
        return cdr.start(time) + _frame_bytes(frames) + self._numbers.pack(*numbers)

    def read(self, data: bytes) -> list[Contents]:
        layout, width = self._layouts.get(len(data)), self._width
        values = layout.whole.unpack_from(data) if layout else ()
        if not layout or (values[0], values[_BEFORE_NUMBERS::width]) != layout[1:3]:
            layout, values = self._read_new_layout(data)
        return [
            (
                (values[at] * NANOSECONDS + values[at + 1]) / NANOSECONDS,
                frames,
                values[at + _BEFORE_NUMBERS : at + width],
            )
            for at, frames in layout.entries
        ]

    def _read_new_layout(self, data: bytes) -> tuple[_Layout, tuple[Any, ...]]:
        if data.startswith(cdr.LITTLE_ENDIAN):
            with suppress(struct.error):
                return self._learn(data)
        return self._learn(serialize_message(from_bytes_by_rclpy(data, self._type_name)))

    def _learn(self, data: bytes) -> tuple[_Layout, tuple[Any, ...]]:
        count, at = 1, len(cdr.LITTLE_ENDIAN)
        if self._is_sequence:
            (count,), at = cdr.COUNT.unpack_from(data, at), at + cdr.COUNT.size
        opening, form, heads, entries = data[:at], f"<{at}s", [], []
        for entry in range(count):
            first = at = at + _STAMP.size
            frames = []
            for _ in range(self._frame_count):
                at += cdr.padding(at, cdr.COUNT.size)
                (length,) = cdr.COUNT.unpack_from(data, at)
                at += cdr.COUNT.size + length
                frames.append(data[at - length : at - 1].decode(errors="replace"))
            at += cdr.padding(at)
            form += f" {_STAMP.format[1:]} {at - first}s {self._numbers.format[1:]}"
            heads.append(data[first:at])
            entries.append((1 + entry * self._width, tuple(frames)))
            at += self._numbers.size
        layout = _Layout(struct.Struct(form), opening, tuple(heads), entries)
        values = layout.whole.unpack_from(data)
        if len(self._layouts) == _MAX_LAYOUTS:
            self._layouts.clear()
        self._layouts[len(data)] = layout
        return layout, values


@cache
def _frame_bytes(frames: tuple[str, ...]) -> bytes:
    """Returns all that lies between the stamp and the numbers."""
    data = bytes(cdr.START.size)
    for frame in frames:
        text = frame.encode() + b"\0"
        data += bytes(cdr.padding(len(data), cdr.COUNT.size)) + cdr.COUNT.pack(len(text)) + text
    return data[cdr.START.size :] + bytes(cdr.padding(len(data)))


# Covariances are skipped, but for the element that says whether the IMU has an orientation.
_ODOMETRY = _Format("nav_msgs/msg/Odometry", 2, "7d 288x 6d 288x")
_IMU = _Format("sensor_msgs/msg/Imu", 1, "4d d64x 3d 72x 3d 72x")
_CLOCK = _Format("rosgraph_msgs/msg/Clock", 0, "")
_TRANSFORMS = _Format("tf2_msgs/msg/TFMessage", 2, "7d", is_sequence=True)


def write_odometry(state: RobotState | Odometry, base_link: str) -> bytes:
    parts = state.position, state.orientation, state.linear_velocity, state.angular_velocity
    return _ODOMETRY.write(state.time, (WORLD_FRAME, base_link), np.concatenate(parts).tolist())


def read_odometry(data: bytes, base_link: str) -> Odometry:
    """Raises an `InputError` for a bad message, and for one of a link other than `base_link`."""
    [(time, frames, numbers)] = _ODOMETRY.read(data)
    if frames != (WORLD_FRAME, base_link):
        _check_frames(frames, base_link)
    x, y, z, w = numbers[3:7]
    length = math.hypot(x, y, z, w)
    if not abs(length - 1.0) < _UNIT_TOLERANCE:
        raise InputError("odom: its orientation is no unit quaternion. Check the estimator.")
    if not math.isfinite(sum(numbers)):
        raise InputError("odom: it holds a NaN or an infinity. Check the estimator.")
    base = np.array((*numbers[:3], x / length, y / length, z / length, w / length, *numbers[7:]))
    return Odometry(time, base[:3], base[3:7], base[7:10], base[10:])


def _check_frames(frames: tuple[str, ...], base_link: str) -> None:
    frame, child = frames
    if frame_name(frame) not in ("", WORLD_FRAME):
        raise InputError(f'odom: its frame is "{frame}". Give it in "{WORLD_FRAME}".')
    if (child := frame_name(child)) not in ("", base_link):
        raise InputError(
            f'odom: its child_frame_id is "{child}", but the base is "{base_link}". Have the '
            f'estimator give the pose and twist of "{base_link}", or set estimator.enabled.'
        )


def write_imu(imu: ImuReading) -> bytes:
    motion = *imu.angular_velocity.tolist(), *imu.linear_acceleration.tolist()
    return _IMU.write(imu.time, (imu.frame,), (*imu.orientation.tolist(), 0.0, *motion))


def read_imu(data: bytes) -> ImuReading:
    """An orientation that is marked as not measured becomes NaN."""
    [(time, (frame,), numbers)] = _IMU.read(data)
    values = np.array(numbers)
    if numbers[4] == _NOT_MEASURED:
        values[:4] = math.nan
    return ImuReading(time, frame, values[:4], values[5:8], values[8:])


def read_clock(data: bytes) -> float:
    """Returns the time in a `rosgraph_msgs/Clock` [s]."""
    [(time, _, _)] = _CLOCK.read(data)
    return time


def read_transforms(data: bytes) -> list[Contents]:
    """Returns each transform's stamp, parent and child, and its position and xyzw quaternion."""
    return _TRANSFORMS.read(data)
