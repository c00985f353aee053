"""The height grid: what each column of voxels has shown of the ground.

Returns are compared with a reference height: that at which the robot would find the ground there,
if it could walk there. It starts at the feet, and follows the seen ground outwards for as long as
that is gentle. So neither a drift in height nor a gentle slope looks like a drop.
"""

from enum import IntEnum
from math import inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Ints, Singles
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.mapping.sensors.rays import Ending, Rays


class Hazard(IntEnum):
    """Why no foot may step on a cell."""

    NONE = 0
    DROP = 1
    SLOPE = 2
    VOID = 3  # rays that should have met the floor there returned nothing


# The layers of the (layers, nx, ny) grid:
HEIGHT = 0  # of the ground in the world, or NaN; in a drop, of what was seen beyond the edge [m]
REFERENCE = 1  # [m]
DROPS = 2  # the evidence that rays pass under the reference height
NO_RETURNS = 3  # the scans that have had no return from it, counted from `RETURNED`
GUESS = 4  # the `Hazard` that is taken to be there, if positive, until something returns from it
BLANK = np.array([nan, nan, 0.0, 0.0, 0.0], np.float32)

SURE_DROP = 3.0  # of `DROPS`, which a scan raises by 2 or lowers by 1
_MOST_DROPS = 6.0
RETURNED = -30.0  # floor that has returned outlasts some seconds with none, as behind a black coat
_HIGHEST, _OVERHEAD = 0.35, 0.6  # [m] above the reference: of the ground, and of what stands on it
_UPRIGHT = 0.08  # [m] returns that span more height in a cell are on a wall, or a person
_GAIN = 0.5  # the share of a scan in a cell's height
_LOW, _HIGH, _SUM, _RETURNS, _PASSES, _DEPTH = range(6)  # of a cell's sums for one scan
EMPTY_SUMS = np.array([inf, -inf, 0.0, 0.0, 0.0, inf], np.float32)

# x and y from the grid's corner [cells], and z in the world [m].
GridPoint = tuple[float, float, float]


class GroundLimits(NamedTuple):
    """What ground the gait can take, and how well it is measured."""

    step: float  # [m]
    slope: float  # [m/m]
    tilt: float  # [m/m] the error in a return's height, for each metre of range
    resolution: float  # [m]


@lean_kernel
def update_reference(
    grid: Singles, feet: GridPoint, slope: tuple[float, float], limits: GroundLimits
) -> None:
    """Sets each cell's reference height from its neighbour towards the `feet`. Where the ground is
    unseen, or is not gentle, the reference continues at the feet's `slope`."""
    heights, reference, (_, nx, ny) = grid[HEIGHT], grid[REFERENCE], grid.shape
    x, y = min(max(int(feet[0]), 0), nx - 1), min(max(int(feet[1]), 0), ny - 1)
    reference[x, y], most = feet[2], limits.slope * limits.resolution
    for quadrant in range(4):
        di, dj = 1 - 2 * (quadrant & 1), 1 - (quadrant & 2)
        rise_x, rise_y = di * slope[0] * limits.resolution, dj * slope[1] * limits.resolution
        for a in range(nx - x if di > 0 else x + 1):
            for b in range(int(a == 0), ny - y if dj > 0 else y + 1):
                i, j, by_x, by_y = x + di * a, y + dj * b, 2 * a >= b, 2 * b >= a
                last = reference[np.uint64(i - di * by_x), np.uint64(j - dj * by_y)]
                gap, rise = heights[np.uint64(i), np.uint64(j)] - last, rise_x * by_x
                is_gentle = abs(gap) < limits.step
                rise = min(max(gap, -most), most) if is_gentle else rise + rise_y * by_y
                reference[np.uint64(i), np.uint64(j)] = last + rise


@lean_kernel
def add_returns(
    grid: Singles, rays: Rays, sensor: GridPoint, limits: GroundLimits, sums: Singles, touched: Ints
) -> tuple[float, int]:
    """Adds a scan. Returns the total rise [m] of the floor's known cells, and their number.

    `sums` and `touched` are workspace: (nx, ny) times `EMPTY_SUMS`, which are left so, and a row of
    i and j for each cell and one more.
    """
    reference, (_, nx, ny), per_metre = grid[REFERENCE], grid.shape, 1.0 / limits.resolution
    count, vector = 0, rays.vector
    for ray in range(np.uint64(len(vector))):
        dx, dy, dz = vector[ray, 0], vector[ray, 1], vector[ray, 2]
        x, y, z = sensor[0] + dx * per_metre, sensor[1] + dy * per_metre, sensor[2] + dz
        i, j = _index(x, nx), _index(y, ny)
        above = np.float32(z) - reference[i, j]
        if above > _OVERHEAD or rays.ending[ray] == Ending.ROBOT.value:
            continue
        if above < -limits.step:
            error = limits.tilt * sqrt(dx * dx + dy * dy) - rays.noise[ray] * dz / rays.length[ray]
            if above < -limits.step - error:
                span = dx * per_metre, dy * per_metre, dz
                count = _pass_under(reference, sums, touched, count, sensor, span)
        elif (x >= 0.0) & (x < nx) & (y >= 0.0) & (y < ny):
            # With no branch, as none could be foreseen.
            touched[np.uint64(count), 0], touched[np.uint64(count), 1] = i, j
            count += sums[i, j, _RETURNS] + sums[i, j, _PASSES] == 0.0
            sums[i, j, _LOW] = min(sums[i, j, _LOW], above)
            sums[i, j, _HIGH] = max(sums[i, j, _HIGH], above)
            sums[i, j, _SUM] += above
            sums[i, j, _RETURNS] += np.float32(1.0)
    total, compared = 0.0, 0
    for n in range(np.uint64(count)):
        i, j = np.uint64(touched[n, 0]), np.uint64(touched[n, 1])
        rise = _update(grid[:, i, j], sums[i, j], limits.step)
        if rise == rise:
            total, compared = total + rise, compared + 1
        for part in range(len(EMPTY_SUMS)):
            sums[i, j, part] = EMPTY_SUMS[part]
    return total, compared


@inlined
def _index(place: float, count: int) -> np.uint64:
    """It goes through a signed integer, which the processor converts to far more quickly."""
    return np.uint64(min(max(int(place), 0), count - 1))


@inlined
def _pass_under(
    reference: Singles, sums: Singles, touched: Ints, count: int, sensor: GridPoint, span: GridPoint
) -> int:
    """Walks a ray back from its end while it is under the reference height, as the ground that the
    edge hides is no higher than the ray. Returns the new `count` of `touched` cells."""
    nx, ny = reference.shape
    stride = 1.0 / max(abs(span[0]), abs(span[1]), 1.0)
    share = min(1.0, max(nx, ny) * stride)
    while share > 0.0:
        x, y = sensor[0] + share * span[0], sensor[1] + share * span[1]
        if 0.0 <= x < nx and 0.0 <= y < ny:
            i, j = _index(x, nx), _index(y, ny)
            if sensor[2] + share * span[2] >= reference[i, j]:
                break
            cell = sums[i, j]
            if cell[_RETURNS] + cell[_PASSES] == 0.0:
                touched[count, 0], touched[count, 1], count = i, j, count + 1
            cell[_PASSES] += 1.0
            cell[_DEPTH] = min(cell[_DEPTH], sensor[2] + span[2])
        share -= stride
    return count


@inlined
def _update(cell: Singles, sums: Singles, step: float) -> float:
    """Updates a cell, and returns how far its floor has risen since it was last seen [m], or NaN.

    One ray alone may be an outlier, and so may a few among many returns.
    """
    if sums[_PASSES] >= max(2.0, sums[_RETURNS] / 2):
        cell[DROPS] = min(cell[DROPS] + 2.0, _MOST_DROPS)
        if cell[DROPS] >= SURE_DROP:
            cell[HEIGHT] = sums[_DEPTH]
        return nan
    if not sums[_LOW] < _HIGHEST:
        return nan
    cell[DROPS], cell[NO_RETURNS], cell[GUESS] = max(cell[DROPS] - 1.0, 0.0), RETURNED, 0.0
    if cell[DROPS] >= SURE_DROP or sums[_HIGH] - sums[_LOW] > _UPRIGHT:
        return nan
    above = sums[_SUM] / sums[_RETURNS]
    rise = cell[REFERENCE] + above - cell[HEIGHT]
    if not abs(rise) < step:
        cell[HEIGHT] = cell[REFERENCE] + above
        return nan
    cell[HEIGHT] += _GAIN * rise
    return float(rise) if above < step else nan
