"""Makes a thinned scan of a depth image, whichever library made its `sensor_msgs/Image`."""

import re
from functools import lru_cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan, ViewGrid
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.mapping.sensors.cloud import MAX_POINTS, stamp_of
from cfmpc_ros.mapping.sensors.depth.lens import Lens, pinhole, read_lens
from cfmpc_ros.mapping.sensors.depth.surfaces import (
    DEPTHS,
    GOLDEN,
    SAMPLES,
    Agreement,
    Table,
    cell_size,
    pick_samples,
    to_steps,
)
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import UNLISTED_CAMERA, Camera

# By REP 118, integers are millimetres and floats are metres. A ZED calls the first "mono16".
_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_MILLIMETRE = 1e-3
_SATURATED = 65535  # a RealSense's value for what is too far to hold
# Words in the names of topics whose images have those encodings, and hold something else.
_NOT_DEPTH = re.compile(
    r"(?<![a-z])(ir|infra|infrared|nearir|confidence|disparity|thermal|amplitude|intensity"
    r"|signal|reflec|range_image)(?![a-z])"
)
_LEAST_CELL = 1.4  # [pixels] a narrower cell is made one pixel wide
_CURE = "Check the driver that made it."


class _Lattice(NamedTuple):
    """The pixels that are sampled, by the (columns, rows) cells of the view."""

    pixel: Ints  # (columns, rows, `SAMPLES`) the index in the flattened image
    slopes: Singles  # (columns, rows, `SAMPLES`, 2) x/z and y/z
    directions: Floats  # (columns, rows, 3) unit vectors through the cells' middles
    is_known: Bools  # (columns, rows) the lens's model holds in all of the cell


def is_depth(image: Any, topic: str) -> bool:
    """Whether an image on a topic that nobody has named is to be taken for a depth image."""
    own_name = "/".join(topic.lower().split("/")[-2:])
    if image.encoding not in _ENCODINGS or _NOT_DEPTH.search(own_name):
        return False
    return bool(image.encoding != "mono16" or "depth" in topic.lower())


def info_topics(image_topic: str) -> list[str]:
    """Where an image's `CameraInfo` may be: beside it, as image_transport has it, or below it."""
    namespace, slash, _ = image_topic.rpartition("/")
    return [f"{namespace}{slash}camera_info", f"{image_topic}/camera_info"]


def decode_depth(
    image: Any, info: Any, settings: MapSettings, camera: Camera | None = None, topic: str = ""
) -> Scan:
    """The scan of an `Image` and its `CameraInfo`. Raises an `InputError` if they give none.

    `camera` gives its noise and range, and its `topic` tells whether it is rectified.
    """
    depths = read_depths(image)
    frame = image.header.frame_id or info.header.frame_id
    lens = read_lens(info, depths.shape, topic)
    return depth_scan(stamp_of(image), frame, depths, lens, settings, camera)


def given_depths(depths: ArrayLike, intrinsics: Any) -> tuple[NDArray[Any], Lens]:
    """Checks a user's image, and its (3, 3) camera matrix or `CameraInfo`, for `depth_scan`."""
    depths = np.asarray(depths)
    depths = depths[..., 0] if depths.shape[2:] == (1,) else depths
    _check_shape(depths.shape)
    is_message = hasattr(intrinsics, "distortion_model")
    return depths, (read_lens if is_message else pinhole)(intrinsics, depths.shape)


def read_depths(image: Any) -> NDArray[Any]:
    """An `Image`'s (height, width) values, in the message's own memory."""
    if image.encoding not in _ENCODINGS:
        raise InputError(
            f'the image\'s encoding is "{image.encoding}", so it is no depth image. Give the '
            "camera's depth topic, which has 16UC1 in millimetres or 32FC1 in metres."
        )
    dtype = np.dtype((">" if image.is_bigendian else "<") + _ENCODINGS[image.encoding])
    data, shape = np.frombuffer(image.data, np.uint8), (int(image.height), int(image.width))
    _check_shape(shape)
    row_size = shape[1] * dtype.itemsize
    # Some drivers give the step in pixels, or leave it unset. The data then tells it.
    is_packed = image.step < row_size and len(data) == shape[0] * row_size
    step = row_size if is_packed else int(image.step)
    if step < row_size or len(data) < (shape[0] - 1) * step + row_size:
        raise InputError(
            f"the depth image has {len(data)} bytes in rows of {step}, which is too few for "
            f"{shape[1]} × {shape[0]} pixels of {image.encoding}. {_CURE}"
        )
    return np.ndarray(shape, dtype, data, 0, (step, dtype.itemsize))


def _check_shape(shape: tuple[int, ...]) -> None:
    """Raises an `InputError` unless it is an image's, within the limit."""
    if len(shape) != 2:
        raise InputError(f"the depth image has the shape {shape}. Give it as (height, width).")
    if not 0 < shape[0] * shape[1] <= MAX_POINTS:
        raise InputError(
            f"the depth image has {shape[1]} × {shape[0]} pixels. Give it between 1 and "
            f"{MAX_POINTS:,}."
        )


def depth_scan(
    time: float,
    frame: str,
    depths: NDArray[Any],
    lens: Lens,
    settings: MapSettings,
    camera: Camera | None = None,
) -> Scan:
    """The scan of (height, width) `depths` along the optical axis, as uint16 [mm] or floats [m].

    As in REP 117, −∞ is too near to measure, so it shows no free space. Zero, NaN and +∞ are pixels
    with no return.
    """
    is_integer = depths.dtype.str[1:] == "u2"
    if not (is_integer or depths.dtype.kind == "f"):
        raise InputError(
            f"the depth image holds {depths.dtype}. Give uint16 in millimetres or floats in metres."
        )
    camera = camera or UNLISTED_CAMERA
    lattice = _lattice(lens, depths.shape, cell_size(camera, settings))
    with np.errstate(over="ignore"):
        samples = depths.ravel().take(lattice.pixel, mode="wrap").astype(np.float32)
    unit, limit = (_MILLIMETRE, _SATURATED) if is_integer else (1.0, DEPTHS[1])
    pixels = depths.size / lattice.is_known.size
    agreement = Agreement.of(camera, settings, pixels, max(SAMPLES / pixels, 1.0))
    points, is_missing, column, row = _thin(samples, unit, float(limit), lattice, agreement)
    return Scan(time, frame, points, grid=ViewGrid(lattice.directions, is_missing, column, row))


@lru_cache(maxsize=16)
def _lattice(lens: Lens, shape: tuple[int, int], size: float) -> _Lattice:
    """No two samples of a cell share a height or a place across, so a thin line at any angle gets
    its share of them."""
    spread = np.arange(SAMPLES) + 0.5
    places, middles = [], []
    for focal, pixels, within in zip(
        lens.focal, shape[::-1], (spread / SAMPLES, spread * GOLDEN % 1.0), strict=True
    ):
        count = ceil(pixels / (size * focal)) if size * focal > _LEAST_CELL else pixels
        places.append(np.floor((np.arange(count)[:, None] + within) * pixels / count))
        middles.append((np.arange(count) + 0.5) * pixels / count - 0.5)
    column, row = np.broadcast_arrays(places[0][:, None], places[1])
    slopes, middle = lens.slopes(column, row), lens.slopes(*np.meshgrid(*middles, indexing="ij"))
    directions = np.dstack((np.nan_to_num(middle), np.ones(middle.shape[:2])))
    return _Lattice(
        (row * shape[1] + column).astype(np.int64, order="C"),
        slopes.astype(np.float32, order="C"),
        np.ascontiguousarray(directions / np.linalg.norm(directions, axis=-1, keepdims=True)),
        np.ascontiguousarray(np.isfinite(slopes).all(axis=(2, 3))),
    )


@kernel
def _thin(
    samples: Singles,
    unit: float,
    limit: float,
    lattice: _Lattice,
    agreement: Agreement,
) -> tuple[Singles, Bools, Ints, Ints]:
    """Returns the points, and the last three fields of their `ViewGrid`. `samples` are in `unit`s
    [m], and are returns below the `limit`."""
    nearness, is_missing = np.empty(samples.shape, np.int16), np.empty_like(lattice.is_known)
    for i in range(samples.shape[0]):
        for j in range(samples.shape[1]):
            is_known = lattice.is_known[i, j]
            is_blank = _convert(samples[i, j], unit, limit if is_known else 0.0, nearness[i, j])
            is_missing[i, j] = is_blank and is_known
    picked = pick_samples(nearness, agreement)
    column, row = np.nonzero(picked >= 0)
    points = np.empty((len(column), 3), np.float32)
    for n in range(len(points)):
        at = column[n], row[n], picked[column[n], row[n]]
        depth, slopes = samples[at] * unit, lattice.slopes[at]
        points[n, 0], points[n, 1], points[n, 2] = slopes[0] * depth, slopes[1] * depth, depth
    return points, is_missing, column.copy(), row.copy()


@lean_kernel
def _convert(samples: Singles, unit: float, limit: float, nearness: Table) -> bool:
    """Writes a cell's `nearness`, and returns whether none of its samples met anything."""
    least, most, per_unit = np.float32(DEPTHS[0] / unit), np.float32(limit), np.float32(1.0 / unit)
    met = np.int32(0)
    for n in range(len(samples)):
        is_return = (samples[n] >= least) & (samples[n] < most)
        nearness[n] = to_steps(per_unit / samples[n]) if is_return else 0
        met = np.int32(met + (is_return | (samples[n] == np.float32(-np.inf))))
    return bool(met == 0)
