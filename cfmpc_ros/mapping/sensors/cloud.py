"""Reads the points of a `sensor_msgs/PointCloud2`, whichever library made the message."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mapping.sensors.point_times import READINGS, read_offsets

MAX_POINTS = 4_000_000  # in one cloud; a 128-beam LiDAR gives 262,144 and a full-HD camera half

# `sensor_msgs/PointField`'s datatypes, in NumPy's spelling.
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_CURE = "Check the driver that made it."
_SINGLE_REACH = 1e4  # [m] beyond this, float32 is coarser than a millimetre


def decode_scan(message: Any) -> Scan:
    """Reads a cloud's stamp, frame, (n, 3) points [m] and, if their meaning is clear, their times.

    Points that are not finite or are (0, 0, 0) stand for no return and are left out, whatever
    `is_dense` claims. Float64 stays so only far from the origin, as in a map projection's frame.
    Raises an `InputError` if the layout is incomplete or exceeds the data, or past `MAX_POINTS`.
    """
    stamp = message.header.stamp
    time = (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9
    points, is_return = _read_points(message)
    offsets = _read_times(message, is_return, time) if len(points) else None
    return Scan(time, message.header.frame_id, points, offsets)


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
    points = np.empty((*views[0].shape, 3), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        points[..., 0], points[..., 1], points[..., 2] = views
    points, is_return = points.reshape(-1, 3), np.empty(views[0].size, np.bool_)
    points = points[: keep_returns(points, is_return, np.inf)]
    if views[0].itemsize > points.itemsize and np.abs(points).max(initial=0.0) > _SINGLE_REACH:
        doubles: Any = np.stack(views, axis=-1, dtype=np.float64)
        return doubles.reshape(-1, 3)[is_return], is_return
    return points, is_return


@lean_kernel
def keep_returns(points: Singles | Floats, is_return: Bools, farthest: float) -> int:
    """Marks and counts the points between 0 and `farthest` [m], and moves them to the front."""
    count = np.uint64(0)
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        squared = np.float64(x) ** 2 + np.float64(y) ** 2 + np.float64(z) ** 2
        is_return[n] = (squared > 0.0) & (squared < farthest**2)
        points[count, 0], points[count, 1], points[count, 2] = x, y, z
        count += np.uint64(is_return[n])
    return int(count)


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
