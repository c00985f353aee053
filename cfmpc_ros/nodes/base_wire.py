"""`nav_msgs/Odometry`, `sensor_msgs/Imu` and TF's transforms as bytes (CDR).

Each is a stamp, its frames and a fixed count of numbers. To build its ten nested messages costs
several times as much as to unpack those.
"""

import math
import struct
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import numpy as np
from rclpy.serialization import serialize_message

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.core.readings import ImuReading, Odometry
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.nodes import cdr
from cfmpc_ros.nodes.factory import from_bytes_by_rclpy
from cfmpc_ros.recording.messages import NANOSECONDS

_UNIT_TOLERANCE = 0.01  # on a quaternion's length
_STAMP = struct.Struct("<iI")
_NOT_MEASURED = -1.0  # as the first element of a covariance

Contents = tuple[float, tuple[str, ...], tuple[float, ...]]  # the stamp, the frames and the numbers


class _Format:
    def __init__(
        self, type_name: str, frame_count: int, numbers: str, *, is_sequence: bool = False
    ) -> None:
        """`numbers` is as for `struct`. What it skips is sent as zeros."""
        self._type_name, self._frame_count, self._is_sequence = type_name, frame_count, is_sequence
        self._numbers = struct.Struct(f"<{numbers}")
        self._last: tuple[int, bytes, tuple[str, ...]] = -1, b"", ()  # its length and its frames

    def write(self, time: float, frames: tuple[str, ...], numbers: Iterable[float]) -> bytes:
        return cdr.start(time) + _written(frames) + self._numbers.pack(*numbers)

    def read(self, data: bytes) -> list[Contents]:
        if data.startswith(cdr.LITTLE_ENDIAN):
            with suppress(struct.error):
                return self._unpack(data)
        return self._unpack(serialize_message(from_bytes_by_rclpy(data, self._type_name)))

    def read_single(self, data: bytes) -> Contents:
        """`read`, for what is no sequence. Its frames are nearly always those of the last."""
        length, head, frames = self._last
        if len(data) == length and data.startswith(head, cdr.START.size):
            order, sec, nanosec = cdr.START.unpack_from(data)
            if order == cdr.LITTLE_ENDIAN:
                numbers = self._numbers.unpack_from(data, cdr.START.size + len(head))
                return (sec * NANOSECONDS + nanosec) / NANOSECONDS, frames, numbers
        [contents] = self.read(data)
        if data.startswith(cdr.LITTLE_ENDIAN):
            # The sender's own bytes are kept, as it may leave anything in the padding.
            end = self._read_frames(data, cdr.START.size)[1]
            if end + self._numbers.size <= len(data):
                self._last = len(data), data[cdr.START.size : end], contents[1]
        return contents

    def _unpack(self, data: bytes) -> list[Contents]:
        contents, count, at = [], 1, len(cdr.LITTLE_ENDIAN)
        if self._is_sequence:
            (count,), at = cdr.COUNT.unpack_from(data, at), at + cdr.COUNT.size
        for _ in range(count):
            sec, nanosec = _STAMP.unpack_from(data, at)
            frames, at = self._read_frames(data, at + _STAMP.size)
            time = (sec * NANOSECONDS + nanosec) / NANOSECONDS
            contents.append((time, frames, self._numbers.unpack_from(data, at)))
            at += self._numbers.size
        return contents

    def _read_frames(self, data: bytes, at: int) -> tuple[tuple[str, ...], int]:
        """And where the numbers begin."""
        frames = []
        for _ in range(self._frame_count):
            at += cdr.padding(at, cdr.COUNT.size)
            (length,) = cdr.COUNT.unpack_from(data, at)
            at += cdr.COUNT.size + length
            frames.append(data[at - length : at - 1].decode(errors="replace"))
        return tuple(frames), at + cdr.padding(at)


@cache
def _written(frames: tuple[str, ...]) -> bytes:
    """All that lies between the stamp and the numbers."""
    data = bytes(cdr.START.size)
    for frame in frames:
        text = frame.encode() + b"\0"
        data += bytes(cdr.padding(len(data), cdr.COUNT.size)) + cdr.COUNT.pack(len(text)) + text
    return data[cdr.START.size :] + bytes(cdr.padding(len(data)))


# Covariances are skipped, but for the element that says whether the IMU has an orientation.
_ODOMETRY = _Format("nav_msgs/msg/Odometry", 2, "7d 288x 6d 288x")
_IMU = _Format("sensor_msgs/msg/Imu", 1, "4d d64x 3d 72x 3d 72x")
_TRANSFORMS = _Format("tf2_msgs/msg/TFMessage", 2, "7d", is_sequence=True)


def write_odometry(state: RobotState, base_link: str) -> bytes:
    parts = state.position, state.orientation, state.linear_velocity, state.angular_velocity
    return _ODOMETRY.write(state.time, (WORLD_FRAME, base_link), np.concatenate(parts).tolist())


def read_odometry(data: bytes, base_link: str | None) -> Odometry:
    """A bad one is an `InputError`, as is one of any link but `base_link`, if that is given."""
    time, frames, numbers = _ODOMETRY.read_single(data)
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


def _check_frames(frames: tuple[str, ...], base_link: str | None) -> None:
    frame, child = frames
    if frame_name(frame) not in ("", WORLD_FRAME):
        raise InputError(f'odom: its frame is "{frame}". Give it in "{WORLD_FRAME}".')
    if base_link and (child := frame_name(child)) not in ("", base_link):
        raise InputError(
            f'odom: its child_frame_id is "{child}", but the base is "{base_link}". Have the '
            f'estimator give the pose and twist of "{base_link}", or set estimator.enabled.'
        )


def write_imu(imu: ImuReading) -> bytes:
    motion = *imu.angular_velocity.tolist(), *imu.linear_acceleration.tolist()
    return _IMU.write(imu.time, (imu.frame,), (*imu.orientation.tolist(), 0.0, *motion))


def read_imu(data: bytes) -> ImuReading:
    """One with no orientation is an `InputError`."""
    time, (frame,), numbers = _IMU.read_single(data)
    is_unit = abs(math.hypot(*numbers[:4]) - 1.0) < _UNIT_TOLERANCE
    if not is_unit or numbers[4] == _NOT_MEASURED:
        raise InputError("imu: it has no orientation. Run an attitude filter on it.")
    values = np.array(numbers)
    return ImuReading(time, frame, values[:4], values[5:8], values[8:])


def read_transforms(data: bytes) -> list[Contents]:
    """Each has its parent and child, and a position followed by a quaternion xyzw."""
    return _TRANSFORMS.read(data)
