"""Reads the points of a `sensor_msgs/PointCloud2`, whichever library made the message."""

from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan

# `sensor_msgs/PointField`'s datatypes, in NumPy's spelling.
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_CURE = "Check the driver that made it."


def decode_cloud(message: Any) -> Singles:
    """The (n, 3) points [m] in the cloud's own frame, row by row, as a new array.

    Points that are not finite or are (0, 0, 0) stand for no return and are left out, whatever
    `is_dense` claims. Raises an `InputError` if the layout is incomplete or exceeds the data.
    """
    shape = int(message.height), int(message.width)
    if 0 in shape:
        return np.empty((0, 3), np.float32)
    layout = [_find_field(message, name) for name in "xyz"]
    data = np.frombuffer(message.data, np.uint8)
    strides = _check_strides(message, len(data))
    columns = np.empty((3, *shape), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for column, (dtype, offset) in zip(columns, layout, strict=True):
            column[:] = np.ndarray(shape, dtype, data, offset, strides)
    points = columns.reshape(3, -1)
    is_return = np.isfinite(points).all(axis=0) & (points != 0.0).any(axis=0)
    return np.ascontiguousarray(points.compress(is_return, axis=1).T)


def _find_field(message: Any, name: str) -> tuple[np.dtype[Any], int]:
    """A field's type, and its offset within a point [bytes]."""
    field = next((field for field in message.fields if field.name == name), None)
    if field is None:
        names = ", ".join(field.name for field in message.fields) or "none"
        raise InputError(f'the point cloud has no field "{name}" (its fields: {names}). {_CURE}')
    if field.datatype not in _TYPES:
        raise InputError(
            f'the point cloud\'s field "{name}" has the unknown datatype {field.datatype}. {_CURE}'
        )
    dtype = np.dtype((">" if message.is_bigendian else "<") + _TYPES[field.datatype])
    if not 0 <= field.offset <= message.point_step - dtype.itemsize:
        raise InputError(
            f'the point cloud\'s field "{name}", at offset {field.offset}, does not fit in its '
            f"point_step of {message.point_step} bytes. {_CURE}"
        )
    return dtype, int(field.offset)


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


def decode_scan(message: Any) -> Scan:
    """The cloud with its stamp and frame. Raises as `decode_cloud` does."""
    stamp = message.header.stamp
    time = (stamp.sec * 10**9 + stamp.nanosec) / 10**9
    return Scan(time, message.header.frame_id, decode_cloud(message))
