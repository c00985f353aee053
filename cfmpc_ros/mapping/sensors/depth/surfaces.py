"""Picks one return for each cell of a depth camera's view: one on the nearest real surface.

The mean of a cell would lie between a pole and the wall behind it, and its nearest pixel would be
an outlier. So a surface counts only if several of the cell's samples agree on it, or if it runs on
through the cells to both sides, as a wire does, or anything in a cloud that was thinned before.
Depths are compared by their inverse, the *nearness*, in which a stereo camera's noise is uniform.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.settings.mapping import MARGIN, MapSettings
from cfmpc_ros.settings.sensors import Camera

SAMPLES = 32  # of a cell's pixels are looked at
_SHARE = 1 / 8  # of those must agree
_SEVERAL = 4  # [pixels]
GOLDEN = 0.6180339887498949  # its multiples spread more evenly than any other number's
DEPTHS = np.float32(1e-3), np.float32(1e6)  # [m] anything else is no measurement
# Beside a far background, a hole may be just out of range, and a sliver a cable along the horizon.
_NEAR = 3  # but not one that is this many times as near as the camera's range
_LINES = (1, 0), (0, 1), (1, 1), (1, -1)  # through a cell and two of its neighbours
_SHADOW = 5  # [cells] a stereo camera's shadow beside a thin thing is narrower
_NOISE_BOUND = 3.0  # [standard deviations]
_GAP_SHARE = 0.625  # of `map.beam_gap`, as a return may lie anywhere in its cell
_FRONT, _BACK = 1, -1
# Nearness is held in 16-bit integers, of which a processor compares many at once.
_STEPS, _NEAREST = 2048, 28_000  # for each 1/m, and the most

Table = NDArray[np.int16]  # (columns, rows, `SAMPLES`) of nearness, with 0 for no return


class Agreement(NamedTuple):
    """When samples are on one surface."""

    support: int  # how many it takes
    solid: int  # how many show a background, and how many returns show that a cell is no hole
    sliver: int  # a surface with fewer may be flying pixels
    noise: float  # they may differ from its nearness by this [1/m]
    depth: float  # or from its depth by this [m]
    farthest: float  # [m] the camera's range

    @classmethod
    def of(
        cls, camera: Camera, settings: MapSettings, pixels: float, repeats: float = 1.0
    ) -> "Agreement":
        """For cells with that many `pixels`, each of which is sampled `repeats` times."""
        least = 1.5 if pixels >= _SEVERAL else 0.5  # [pixels] so one of several is never enough
        support = ceil(max(least * repeats, _SHARE * min(pixels * repeats, SAMPLES) - 0.5))
        counts = support, min(2 * support, SAMPLES // 2), min(3 * support, SAMPLES * 3 // 4)
        return cls(*counts, _NOISE_BOUND * camera.noise, settings.resolution / 2, camera.max_range)


def cell_size(camera: Camera, settings: MapSettings) -> float:
    """A cell's side at a depth of 1 m [m]. It is a voxel wide where the camera's map ends."""
    farthest = min(camera.max_range, settings.max_range, settings.reach + MARGIN)
    return min(settings.resolution / farthest, _GAP_SHARE * settings.beam_gap)


@inlined
def to_steps(inverse_depth: np.float32) -> np.int16:
    """The nearness that the tables hold, which is at least 1, of an inverse depth [1/m]."""
    steps = inverse_depth * np.float32(_STEPS)
    return np.int16(np.int32(min(max(steps, np.float32(1.0)), np.float32(_NEAREST))))


@kernel
def pick_samples(nearness: Table, agreement: Agreement) -> Ints:
    """Returns the (columns, rows) sample to keep of each cell, or -1 if it shows no surface."""
    columns, rows, _ = nearness.shape
    # These have a border of cells that show nothing, and hide nothing.
    first, front, counts = np.zeros((3, columns + 2, rows + 2), np.int64)
    is_hole, picked = np.zeros(first.shape, np.bool_), np.empty((columns, rows), np.int64)
    for i in range(1, columns + 1):
        for j in range(1, rows + 1):
            first[i, j], returns = _survey(nearness[i - 1, j - 1])
            is_hole[i, j] = returns < agreement.solid
    for i in range(1, columns + 1):
        for j in range(1, rows + 1):
            front[i, j], counts[i, j] = _surface(nearness[i - 1, j - 1], agreement, _FRONT)
            tolerance = _tolerance(first[i, j], agreement)
            is_apart = first[i, j] > (front[i, j] + 2 * tolerance if front[i, j] else 0)
            if is_apart and _continues(first, i, j, tolerance):
                front[i, j], counts[i, j] = first[i, j], 1
    for i in range(1, columns + 1):
        for j in range(1, rows + 1):
            samples, surface = nearness[i - 1, j - 1], front[i, j]
            if 0 < counts[i, j] < agreement.sliver:
                surface = _unless_flying(samples, front, is_hole, (i, j), agreement)
            picked[i - 1, j - 1] = _closest(samples, surface) if surface else -1
    return picked


@inlined
def _continues(first: Ints, i: int, j: int, tolerance: int) -> bool:
    """Whether a cell's nearest sample agrees with those of two cells on opposite sides of it."""
    for di, dj in _LINES:
        before, after = first[i - di, j - dj], first[i + di, j + dj]
        gap = max(abs(before - first[i, j]), abs(after - first[i, j]))
        if before and after and gap <= tolerance:
            return True
    return False


@lean_kernel
def _unless_flying(
    samples: Table, front: Ints, is_hole: Bools, cell: tuple[int, int], agreement: Agreement
) -> int:
    """The nearness of a cell's sliver, or if that is flying pixels, of its background, or else 0.

    Flying pixels hang between the background and the edge of something nearer. If that is too near
    or too dark to return, as the robot's own legs are, it shows as a hole. But a pole, which
    runs on at one depth, has a narrow hole beside it too, where it hides the wall from one imager.
    """
    (i, j), (back, count) = cell, _surface(samples, agreement, _BACK)
    tolerance, at_range = _tolerance(front[cell], agreement), _STEPS / agreement.farthest
    least, most = 0.0 if front[cell] > _NEAR * at_range else at_range, front[cell] - tolerance
    is_pole = _continues(front, i, j, tolerance) and _is_by_shadow(is_hole, i, j)
    for di, dj in _LINES:
        for side in (-1, 1):
            background = front[i - side * di, j - side * dj] or back
            is_edge = is_hole[i + side * di, j + side * dj] and not is_pole
            if is_edge and least < background < most:
                return back if count >= agreement.solid and back < most else 0
    beside = max(front[i - 1, j], front[i + 1, j], front[i, j - 1], front[i, j + 1])
    return back if back and beside > front[cell] + tolerance else int(front[cell])


@inlined
def _is_by_shadow(is_hole: Bools, i: int, j: int) -> bool:
    """Whether a hole lies to the left or the right of a cell, and ends before the image does."""
    for side in (-1, 1):
        for step in range(2, _SHADOW + 1 if is_hole[i + side, j] else 0):
            if 0 < i + side * step < len(is_hole) - 1 and not is_hole[i + side * step, j]:
                return True
    return False


@inlined
def _survey(samples: Table) -> tuple[int, int]:
    """The nearest of the samples, and how many are returns."""
    nearest = count = np.int16(0)
    for n in range(len(samples)):
        nearest, count = max(nearest, samples[n]), np.int16(count + (samples[n] > 0))
    return int(nearest), int(count)


@lean_kernel
def _surface(samples: Table, agreement: Agreement, side: int) -> tuple[int, int]:
    """The nearness and support of the first surface from the `_FRONT` or the `_BACK`, or zeros."""
    first = _next(samples, side, _NEAREST + 1)
    while first >= -_NEAREST:
        tolerance = _tolerance(first, agreement)
        mean, count = _around(samples, side * (first - tolerance), tolerance)
        if count >= agreement.support:
            # Once more round the mean, or the surface would lean towards the noise on that side.
            return _around(samples, mean, tolerance)
        first = _next(samples, side, first)
    return 0, 0


@inlined
def _tolerance(nearness: int, agreement: Agreement) -> int:
    return (
        int(min(max(agreement.noise * _STEPS, agreement.depth * nearness**2 / _STEPS), _STEPS)) + 1
    )


@inlined
def _next(samples: Table, side: int, last: int) -> int:
    """The greatest `side` × sample that is below `last`."""
    none = best = np.int16(-_NEAREST - 1)
    for n in range(len(samples)):
        value = np.int16(side * samples[n])
        best = max(best, value if (samples[n] > 0) & (value < np.int16(last)) else none)
    return int(best)


@inlined
def _around(samples: Table, middle: int, tolerance: int) -> tuple[int, int]:
    """The mean and the number of the samples within `tolerance` of `middle`."""
    low, high = np.int16(max(middle - tolerance, 1)), np.int16(middle + tolerance)
    total = count = np.int32(0)
    for n in range(len(samples)):
        is_in = (samples[n] >= low) & (samples[n] <= high)
        total, count = np.int32(total + is_in * samples[n]), np.int32(count + is_in)
    return int(total / count + 0.5) if count else 0, int(count)


@inlined
def _closest(samples: Table, nearness: int) -> int:
    """Each sample's number rides in the last bits of its distance, so that a minimum finds it."""
    best = none = np.int32(2**30)
    for n in range(len(samples)):
        key = np.int32(abs(np.int32(samples[n] - nearness)) * SAMPLES + n)
        best = min(best, key if samples[n] > 0 else none)
    return int(best % SAMPLES)
