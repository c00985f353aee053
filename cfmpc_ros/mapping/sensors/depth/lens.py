"""Which way each pixel of a camera looks, by a `sensor_msgs/CameraInfo` or a camera matrix."""

import re
from math import isclose
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError

_FISHEYE = "equidistant"
# The most coefficients of each model in `sensor_msgs/distortion_models.hpp`.
_MODELS = {"plumb_bob": 8, "rational_polynomial": 8, _FISHEYE: 4}
_RECTIFIED = re.compile(r"rect|registered")  # as in image_rect_raw, and a ZED's depth_registered
_SAME_SHAPE = 0.02  # a scaled image's aspect ratio is kept to this, as drivers round its size
_ANGLES = np.linspace(0.0, 1.4, 2048)  # [rad] from the optical axis, as far as pixels are used
_WIDEST = 6.0  # the tangent of that angle, about
_PASSES = 4  # over the tangential distortion, which is slight


class Lens(NamedTuple):
    """A camera's intrinsics, in the pixels of its image as it is sent."""

    focal: tuple[float, float]
    centre: tuple[float, float]  # the first pixel's middle is (0, 0)
    distortion: tuple[float, ...] = ()  # as in `CameraInfo`, or empty if there is none
    is_fisheye: bool = False

    def slopes(self, column: Floats, row: Floats) -> Floats:
        """The (..., 2) x/z and y/z of those pixels' rays, or NaN where the model does not hold."""
        seen = (np.stack((column, row), axis=-1) - self.centre) / self.focal
        if not (self.distortion or self.is_fisheye):
            return np.asarray(seen)
        true_radii, seen_radii = self._radii()
        slopes = np.zeros_like(seen)
        for _ in range(1 if self.is_fisheye else _PASSES):
            radial = seen - self._tangential(slopes)
            radius = np.maximum(np.linalg.norm(radial, axis=-1, keepdims=True), 1e-12)
            slopes = radial * np.interp(radius, seen_radii, true_radii, right=np.nan) / radius
        return slopes

    def _radii(self) -> tuple[Floats, Floats]:
        """Slopes from the axis, and where the lens shows them, for as long as both rise."""
        true, d = np.tan(_ANGLES), np.pad(self.distortion, (0, 8))
        with np.errstate(all="ignore"):
            if self.is_fisheye:
                seen = _ANGLES * np.polyval([*d[3::-1], 1.0], _ANGLES**2)
            else:
                seen = true * np.polyval([*d[[4, 1, 0]], 1.0], true**2)
                seen /= np.polyval([*d[[7, 6, 5]], 1.0], true**2)
            count = 1 + np.logical_and.accumulate(np.diff(seen) > 0.0).sum()
        return true[:count], seen[:count]

    def _tangential(self, slopes: Floats) -> Floats:
        d = np.pad(self.distortion, (0, 8))[[3, 2]]
        along = (slopes @ d)[..., None]
        return np.asarray(2 * along * slopes + (slopes**2).sum(axis=-1, keepdims=True) * d)


def pinhole(matrix: ArrayLike, shape: tuple[int, ...]) -> Lens:
    """The lens of a (3, 3) or flat camera matrix, for an image of that (height, width) `shape`."""
    if np.shape(matrix) not in ((3, 3), (9,)):
        raise InputError(f"the camera matrix has the shape {np.shape(matrix)}. Give it as (3, 3).")
    fx, _, cx, _, fy, cy = np.ravel(matrix)[:6].astype(float).tolist()
    height, width = shape
    is_sound = 0.0 < fx < np.inf and 0.0 < fy < np.inf
    if not (
        is_sound and abs(cx - width / 2) < _WIDEST * fx and abs(cy - height / 2) < _WIDEST * fy
    ):
        raise InputError(
            f"the camera is not calibrated: its focal lengths are {fx:g} and {fy:g} pixels, and "
            f"its centre is ({cx:g}, {cy:g}). Give its driver a calibration."
        )
    if max(width / fx, height / fy) > 2 * _WIDEST:
        raise InputError(f"the camera's focal lengths are {fx:g} and {fy:g}. Give them in pixels.")
    return Lens((fx, fy), (cx, cy))


def read_lens(info: Any, shape: tuple[int, ...], topic: str = "") -> Lens:
    """The lens of an image of that (height, width) `shape`. Raises an `InputError` if it has none.

    No message says whether an image is rectified, but by ROS's convention its `topic` does. A
    rectified image goes by the matrix P, and any other by K and the distortion.
    """
    k, p = _numbers(info, "k"), _numbers(info, "p")
    is_rectified = bool(_RECTIFIED.search(topic.rpartition("/")[2])) or not k.any()
    matrix = p.reshape(3, 4)[:, :3].ravel() if is_rectified and p.any() else k
    (left, top), scale = _window(info, shape)
    matrix = matrix.reshape(3, 3) - [[0.0, 0.0, left - 0.5], [0.0, 0.0, top - 0.5], [0.0] * 3]
    matrix = matrix * [[scale[0]], [scale[1]], [1.0]] - [
        [0.0, 0.0, 0.5],
        [0.0, 0.0, 0.5],
        [0.0] * 3,
    ]
    lens = pinhole(matrix, shape)
    return lens if is_rectified else _distorted(lens, info.distortion_model, _numbers(info, "d"))


def _numbers(info: Any, name: str) -> Floats:
    """ROS 1 spells these fields in capitals."""
    return np.asarray(getattr(info, name if hasattr(info, name) else name.upper()), np.float64)


def _window(info: Any, shape: tuple[int, ...]) -> tuple[tuple[int, int], tuple[float, float]]:
    """The corner of the calibrated pixels that the image shows, and its pixels for each of them."""
    height, width = shape
    roi, binning = info.roi, (max(info.binning_x, 1), max(info.binning_y, 1))
    whole = info.width or width * binning[0], info.height or height * binning[1]
    corner, size = (0, 0), whole
    if roi.width and roi.height:
        corner, size = (int(roi.x_offset), int(roi.y_offset)), (roi.width, roi.height)
    if abs(size[0] / binning[0] - width) < 1 and abs(size[1] / binning[1] - height) < 1:
        return corner, (1 / binning[0], 1 / binning[1])
    # Some drivers scale the image, and leave the calibration as it was.
    if isclose(width / size[0], height / size[1], rel_tol=_SAME_SHAPE):
        return corner, (width / size[0], height / size[1])
    raise InputError(
        f"the depth image has {width} × {height} pixels, but its CameraInfo is for "
        f"{size[0] // binning[0]} × {size[1] // binning[1]}. Use the CameraInfo of that image."
    )


def _distorted(lens: Lens, model: str, coefficients: Floats) -> Lens:
    distortion = tuple(np.trim_zeros(coefficients, "b").tolist())
    if distortion and not (
        len(distortion) <= _MODELS.get(model, 0) and np.isfinite(distortion).all()
    ):
        raise InputError(
            f'the CameraInfo\'s distortion, "{model}" with {len(distortion)} coefficients, is not '
            f"one of {', '.join(_MODELS)}. Rectify the image, as with image_proc."
        )
    return lens._replace(distortion=distortion, is_fisheye=model == _FISHEYE)
