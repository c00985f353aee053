"""A scan as rays from the sensor, along the world's axes."""

from enum import IntEnum
from math import pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined, kernel
from cfmpc_ros.jit.vectors import load_pose, rotate

NOISE_BOUND = 3.0  # [standard deviations] a ray is sure to have got this near to its return
# Of atan(t)/t in t², highest first: Abramowitz and Stegun's 4.4.47, good to 10⁻⁵ rad up to t = 1.
_ATAN = (0.0208351, -0.0851330, 0.1801410, -0.3302995, 0.9998660)


class Ending(IntEnum):
    """What a ray ended on. Those that did not return come last."""

    OBSTACLE = 0  # fills its last voxel and clears those before
    FLOOR = 1  # only clears
    ROBOT = 2  # or may have; says only that what lies behind is hidden
    UNMAPPED = 3  # in a filter box, or too noisy: clears before it, and hides what is behind
    NO_RETURN = 4  # met nothing, and clears as far as the sensor is sure to see
    MAYBE_UNSENT = 5  # the same, but the sensor's pattern is unknown, so it may not have been sent


class Noise(NamedTuple):
    """A range's standard deviation is `constant` + `growth` × range² [m]."""

    constant: float
    growth: float


class Rays(NamedTuple):
    vector: Floats  # (n, 3) from the sensor to the return [m]
    length: Floats  # (n,) [m]
    noise: Floats  # (n,) the length's standard deviation [m]
    azimuth: Floats  # (n,) about the world's z [rad]
    elevation: Floats  # (n,) above the horizontal [rad]
    ending: NDArray[np.uint8]  # (n,) an `Ending`
    spread: float  # [rad] as `RayPattern` has it, for those with no return


@kernel
def make_rays(points: Floats, pose: Floats, noise: Noise) -> Rays:
    """Makes rays to the (n, 3) `points` of a sensor at `pose`. All are marked as obstacles."""
    vector, frame = np.empty_like(points), load_pose(pose)
    for n in range(len(points)):
        rotated = rotate(frame, (points[n, 0], points[n, 1], points[n, 2]))
        vector[n, 0], vector[n, 1], vector[n, 2] = rotated
    return rays_along(vector, noise)


@kernel
def rays_along(vector: Floats, noise: Noise) -> Rays:
    """Makes rays from (n, 3) vectors along the world's axes. All are marked as obstacles."""
    length, azimuth, elevation = to_polar(vector)
    std, ending = np.empty(len(vector)), np.empty(len(vector), np.uint8)
    for n in range(len(vector)):
        std[n], ending[n] = noise.constant + noise.growth * length[n] ** 2, Ending.OBSTACLE.value
    return Rays(vector, length, std, azimuth, elevation, ending, 0.0)


@kernel
def join_rays(first: Rays, second: Rays, spread: float) -> Rays:
    return Rays(
        _joined(first.vector.reshape(-1), second.vector.reshape(-1)).reshape(-1, 3),
        _joined(first.length, second.length),
        _joined(first.noise, second.noise),
        _joined(first.azimuth, second.azimuth),
        _joined(first.elevation, second.elevation),
        _joined(first.ending, second.ending),
        spread,
    )


@kernel
def _joined(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Numba's `concatenate` takes several times as long, to compile and to run."""
    both = np.empty(len(first) + len(second), first.dtype)
    rest = both[len(first) :]
    for n in range(len(first)):
        both[n] = first[n]
    for n in range(len(second)):
        rest[n] = second[n]
    return both


@kernel
def to_polar(vectors: Floats) -> tuple[Floats, Floats, Floats]:
    """The lengths, azimuths and elevations of (n, 3) `vectors`."""
    count = len(vectors)
    length, azimuth, elevation = np.empty(count), np.empty(count), np.empty(count)
    flat = vectors.reshape(-1)  # a fixed stride lets the loop vectorise
    for n in range(count):
        length[n], azimuth[n], elevation[n] = polar(flat[3 * n], flat[3 * n + 1], flat[3 * n + 2])
    return length, azimuth, elevation


@inlined
def polar(x: float, y: float, z: float) -> tuple[float, float, float]:
    """A vector's length, azimuth and elevation."""
    return sqrt(x * x + y * y + z * z), _atan2(y, x), _atan2(z, sqrt(x * x + y * y))


@inlined
def sure_length(rays: Rays, ray: int) -> float:
    """How far the ray has certainly passed through free space [m]."""
    return float(rays.length[ray] - NOISE_BOUND * rays.noise[ray])


@inlined
def _atan2(y: float, x: float) -> float:
    """It is ten times as fast as the library's, which would be most of a large scan's cost."""
    t = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-30)
    s = t * t
    angle = t * ((((_ATAN[0] * s + _ATAN[1]) * s + _ATAN[2]) * s + _ATAN[3]) * s + _ATAN[4])
    angle = pi / 2 - angle if abs(y) > abs(x) else angle
    angle = pi - angle if x < 0.0 else angle
    return -angle if y < 0.0 else angle
