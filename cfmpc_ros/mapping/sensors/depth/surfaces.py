"""Picks one return for each cell of a depth camera's view: one on the nearest real surface.

The mean of a cell would lie between a pole and the wall behind it, and its nearest pixel would be
an outlier. So a surface counts only if several of the cell's samples agree on it. Depths are
compared by their inverse, the *nearness*, in which a stereo camera's noise is the same everywhere.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Ints, Singles
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.settings.mapping import MARGIN, MapSettings
from cfmpc_ros.settings.sensors import Camera

SAMPLES = 32  # of a cell's pixels are looked at
SUPPORT = 4  # of those must agree, so a thing must fill an eighth of the cell
GOLDEN = 0.6180339887498949  # its multiples spread more evenly than any other number's
_SLIVER = 3  # times the support; a surface with fewer samples may be flying pixels
_NOISE_BOUND = 3.0  # [standard deviations]
_GAP_SHARE = 0.625  # of `map.beam_gap`, as a return may lie anywhere in its cell
_FRONT, _BACK = np.float32(1.0), np.float32(-1.0)
_ZERO, _LOWEST = np.float32(0.0), np.float32(-1e30)


class Agreement(NamedTuple):
    """When samples are on one surface."""

    support: int  # how many it takes
    noise: float  # they may differ from its nearness by this [1/m]
    depth: float  # or from its depth by this [m]

    @classmethod
    def of(cls, camera: Camera, settings: MapSettings, support: int = SUPPORT) -> "Agreement":
        return cls(support, _NOISE_BOUND * camera.noise, settings.resolution / 2)


def cell_size(camera: Camera, settings: MapSettings) -> float:
    """A cell's side at a depth of 1 m [m]. It is a voxel wide where the camera's map ends."""
    farthest = min(camera.max_range, settings.max_range, settings.reach + MARGIN)
    return min(settings.resolution / farthest, _GAP_SHARE * settings.beam_gap)


@kernel
def pick_samples(nearness: Singles, agreement: Agreement) -> Ints:
    """Returns the (columns, rows) sample to keep of each cell, or -1 if it shows no surface.

    `nearness` is (columns, rows, `SAMPLES`) [1/m], and is zero for a sample with no return.
    """
    columns, rows, _ = nearness.shape
    front, counts = np.zeros((columns + 2, rows + 2), np.float32), np.empty((columns, rows))
    for i in range(columns):
        for j in range(rows):
            front[i + 1, j + 1], counts[i, j] = _surface(nearness[i, j], agreement, _FRONT)
    picked = np.empty((columns, rows), np.int64)
    for i in range(columns):
        for j in range(rows):
            surface = front[i + 1, j + 1]
            beside = max(front[i, j + 1], front[i + 2, j + 1], front[i + 1, j], front[i + 1, j + 2])
            # Flying pixels hang between the edge of something nearer and the background.
            is_behind_edge = beside > surface + _tolerance(surface, agreement) > 0.0
            if is_behind_edge and 0 < counts[i, j] < _SLIVER * agreement.support:
                surface = _surface(nearness[i, j], agreement, _BACK)[0]
            picked[i, j] = _closest(nearness[i, j], surface) if surface > 0.0 else -1
    return picked


@lean_kernel
def _surface(samples: Singles, agreement: Agreement, side: np.float32) -> tuple[np.float32, int]:
    """The nearness and support of the first surface from the `_FRONT` or the `_BACK`, or zeros."""
    first = _next(samples, side, -_LOWEST)
    while first > _LOWEST:
        tolerance = _tolerance(first, agreement)
        mean, count = _around(samples, side * (first - tolerance), np.float32(1.01) * tolerance)
        if count >= agreement.support:
            # Once more round the mean, or the surface would lean towards the noise on that side.
            return _around(samples, mean, np.float32(1.01) * tolerance)
        first = _next(samples, side, first)
    return _ZERO, 0


@lean_kernel
def _tolerance(nearness: np.float32, agreement: Agreement) -> np.float32:
    return np.float32(max(agreement.noise, agreement.depth * float(nearness) ** 2))


@lean_kernel
def _next(samples: Singles, side: np.float32, last: np.float32) -> np.float32:
    """The greatest `side` × sample that is below `last`."""
    best = _LOWEST
    for n in range(SAMPLES):
        value = side * samples[n]
        value = value if (samples[n] > _ZERO) & (value < last) else _LOWEST
        best = value if value > best else best
    return best


@lean_kernel
def _around(samples: Singles, middle: np.float32, tolerance: np.float32) -> tuple[np.float32, int]:
    """The mean and the number of the samples within `tolerance` of `middle`."""
    total = count = _ZERO
    for n in range(SAMPLES):
        share = np.float32((samples[n] > _ZERO) & (abs(samples[n] - middle) <= tolerance))
        total, count = total + share * samples[n], count + share
    return total / count, int(count)


@lean_kernel
def _closest(samples: Singles, nearness: np.float32) -> int:
    best, least = 0, -_LOWEST
    for n in range(SAMPLES):
        gap = abs(samples[n] - nearness) if samples[n] > _ZERO else -_LOWEST
        best, least = (n, gap) if gap < least else (best, least)
    return best
