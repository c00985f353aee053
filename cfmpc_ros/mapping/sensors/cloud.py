"""Reads the points of a `sensor_msgs/PointCloud2`, whichever library made the message."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.mapping.sensors.point_times import READINGS, read_offsets

MAX_POINTS = 4_000_000  # in one cloud; a 128-beam LiDAR gives 262,144 and a full-HD camera half

# `sensor_msgs/PointField`'s datatypes, in NumPy's spelling.
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_CURE = "Check the driver that made it."
_SINGLE_REACH = 1e4  # [m] beyond this, float32 is coarser than a millimetre
_SINGLE_SHIFT = 10.0  # [m] no mount on a robot is longer


def decode_scan(message: Any) -> Scan:
    """Reads a cloud's stamp, frame, (n, 3) points [m] and, if their meaning is clear, their times.

    Points that are not finite or are (0, 0, 0) stand for no return and are left out, whatever
    `is_dense` claims. Float64 stays so only far from the origin, as in a map projection's frame.
    Raises an `InputError` if the layout is incomplete or exceeds the data, or past `MAX_POINTS`.
    """
    time = stamp_of(message)
    points, is_return = _read_points(message)
    offsets = _read_times(message, is_return, time) if len(points) else None
    return Scan(time, message.header.frame_id, points, offsets)


def stamp_of(message: Any) -> float:
    stamp = message.header.stamp
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


def check_count(count: int) -> None:
    """Raises an `InputError` if a cloud of that many points is past the limit."""
    if count > MAX_POINTS:
        raise InputError(
            f"the point cloud has {count:,} points, and the limit is {MAX_POINTS:,}. "
            "Thin it out, or send each scan on its own."
        )


def _read_points(message: Any) -> tuple[Singles, Bools]:
    """The returns, and which of the cloud's points they are."""
    if 0 in (message.height, message.width):
        return np.empty((0, 3), np.float32), np.empty(0, np.bool_)
    views = [_view(message, _find_field(message, name)) for name in "xyz"]
    check_count(views[0].size)
    points, is_return = np.empty((views[0].size, 3), np.float32), np.empty(views[0].size, np.bool_)
    points = points[: _copy_returns(*_singles(message, views), points, is_return)]
    if views[0].itemsize > points.itemsize and np.abs(points).max(initial=0.0) > _SINGLE_REACH:
        doubles: Any = np.stack(views, axis=-1, dtype=np.float64)
        return doubles.reshape(-1, 3)[is_return], is_return
    return points, is_return


def _singles(message: Any, views: list[NDArray[Any]]) -> tuple[Singles, int]:
    """A flat array in which each point's x, y and z follow each other, and the step between points.

    In most clouds that is the message's own memory, which saves a camera's cloud most of its cost.
    """
    (height, width), (row_step, step) = views[0].shape, views[0].strides
    first, size = _find_field(message, "x").offset, np.dtype(np.float32).itemsize
    offsets = [_find_field(message, name).offset - first for name in "xyz"]
    is_plain = offsets == [0, size, 2 * size] and all(view.dtype == np.float32 for view in views)
    if is_plain and step % size == 0 and row_step == width * step:
        step //= size
        flat = np.frombuffer(message.data, np.float32, (height * width - 1) * step + 3, first)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            flat, step = np.stack(views, axis=-1, dtype=np.float32, casting="unsafe").ravel(), 3
    flat.flags.writeable = False  # or Numba would compile for both kinds
    return flat, step


@lean_kernel
def _copy_returns(flat: Singles, step: int, points: Singles, is_return: Bools) -> int:
    """Copies the returns to the front of `points`, and marks and counts them."""
    count = np.uint64(0)
    for n in range(len(points)):
        x, y = flat[np.uint64(n * step)], flat[np.uint64(n * step + 1)]
        z = flat[np.uint64(n * step + 2)]
        size = abs(x) + abs(y) + abs(z)
        is_return[n] = is_kept = (size > np.float32(0.0)) & (size < np.float32(np.inf))
        if is_kept:
            points[count, 0], points[count, 1], points[count, 2] = x, y, z
            count += np.uint64(1)
    return int(count)


@lean_kernel
def keep_returns(points: Floats, is_return: Bools, farthest: float) -> int:
    """Marks and counts the points between 0 and `farthest` [m], and moves them to the front."""
    count = np.uint64(0)
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        squared = np.float64(x) ** 2 + np.float64(y) ** 2 + np.float64(z) ** 2
        is_return[n] = (squared > 0.0) & (squared < farthest**2)
        points[count, 0], points[count, 1], points[count, 2] = x, y, z
        count += np.uint64(is_return[n])
    return int(count)


def transformed(points: NDArray[Any], pose: Floats) -> NDArray[Any]:
    """The (n, 3) `points` moved by a (4, 4) `pose`.

    They become float64 unless they are float32 and stay near, as a world may be large.
    """
    is_near = points.dtype == np.float32 and np.abs(pose[:3, 3]).max() < _SINGLE_SHIFT
    points = np.require(points, np.float32 if is_near else np.float64, ["C", "W"])
    return _transform(points, np.array(pose, points.dtype, order="C"))


@kernel
def _transform(points: NDArray[Any], pose: NDArray[Any]) -> NDArray[Any]:
    moved = np.empty_like(points)
    old, new = points.reshape(-1), moved.reshape(-1)  # a fixed stride lets the loop vectorise
    (a, b, c, d), (e, f, g, h), (i, j, k, m) = pose[0], pose[1], pose[2]
    for n in range(len(points)):
        x, y, z = old[3 * n], old[3 * n + 1], old[3 * n + 2]
        new[3 * n] = a * x + b * y + c * z + d
        new[3 * n + 1] = e * x + f * y + g * z + h
        new[3 * n + 2] = i * x + j * y + k * z + m
    return moved


def _read_times(message: Any, is_return: Bools, stamp: float) -> Singles | None:
    for field in message.fields:
        kind = _TYPES.get(field.datatype, "")
        if (field.name, kind) in READINGS and _fits(message, field):
            return read_offsets(field.name, _view(message, field).ravel()[is_return], stamp)
    return None


def _find_field(message: Any, name: str) -> Any:
    field = next((field for field in message.fields if field.name == name), None)
    if field is None:
        names = ", ".join(field.name for field in message.fields) or "none"
        raise InputError(f'the point cloud has no field "{name}" (its fields: {names}). {_CURE}')
    if field.datatype not in _TYPES:
        raise InputError(
            f'the point cloud\'s field "{name}" has the unknown datatype {field.datatype}. {_CURE}'
        )
    if not _fits(message, field):
        raise InputError(
            f'the point cloud\'s field "{name}", at offset {field.offset}, does not fit in its '
            f"point_step of {message.point_step} bytes. {_CURE}"
        )
    return field


def _fits(message: Any, field: Any) -> bool:
    return bool(0 <= field.offset <= message.point_step - np.dtype(_TYPES[field.datatype]).itemsize)


def _view(message: Any, field: Any) -> NDArray[Any]:
    """A field's (height, width) values, in the message's own memory."""
    dtype = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
    data, shape = np.frombuffer(message.data, np.uint8), (int(message.height), int(message.width))
    return np.ndarray(shape, dtype, data, int(field.offset), _check_strides(message, len(data)))


def _check_strides(message: Any, size: int) -> tuple[int, int]:
    """The bytes from row to row and from point to point, if `size` bytes hold all the points."""
    height, point_step = int(message.height), int(message.point_step)
    row_size = int(message.width) * point_step
    # Some drivers leave row_step unset, or stale, where a single row has no use for it.
    row_step = int(message.row_step) if height > 1 else row_size
    if row_step < row_size:
        raise InputError(
            f"the point cloud's row_step of {row_step} bytes is less than width × point_step, "
            f"{row_size}. {_CURE}"
        )
    needed = (height - 1) * row_step + row_size
    if size < needed:
        raise InputError(
            f"the point cloud's data is too short: {size} bytes, where its layout needs {needed}. "
            + _CURE
        )
    return row_step, point_step
