"""The height grid: what each column of voxels has shown of the ground.

Returns are judged against a `LEVEL`: the height at which the robot would find the ground there, if
it could walk there. That starts at the feet, and follows the seen ground outwards for as long as it
is gentle. So neither a drift in height nor a gentle slope looks like a drop.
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
LEVEL = 1  # [m]
DROPS = 2  # the evidence that rays pass under the level
SILENCE = 3  # the scans that have had no return from it, counted from `HEARD`
GUESS = 4  # the `Hazard` that is taken to be there, if positive, until something returns from it
BLANK = np.array([nan, nan, 0.0, 0.0, 0.0], np.float32)

SURE_DROP = 3.0  # of `DROPS`, which a scan raises by 2 or lowers by 1
_MOST_DROPS = 6.0
HEARD = -30.0  # floor that has returned outlasts some seconds of silence, as behind a black coat
_HIGHEST, _OVERHEAD = 0.35, 0.6  # [m] above the level: of the ground, and of what stands on it
_UPRIGHT = 0.08  # [m] returns that span more height in a cell are on a wall, or a person
_GAIN = 0.5  # the share of a scan in a cell's height
_LOW, _HIGH, _SUM, _RETURNS, _PASSES, _DEPTH = range(6)  # of a cell's tally for one scan
EMPTY_TALLY = np.array([inf, -inf, 0.0, 0.0, 0.0, inf], np.float32)

Place = tuple[float, float, float]  # x and y from the grid's corner [cells], and z in the world [m]


class Ability(NamedTuple):
    """What ground the gait can take, and how well it is measured."""

    step: float  # [m]
    slope: float  # [m/m]
    tilt: float  # [m/m] the error in a return's height, for each metre of range
    resolution: float  # [m]


@lean_kernel
def find_levels(grid: Singles, feet: Place, slope: tuple[float, float], able: Ability) -> None:
    """Each cell takes its level from its neighbour on the way to the `feet`. Where the ground is
    unseen, or is not gentle, the level goes on at the feet's `slope`."""
    heights, levels, (_, nx, ny) = grid[HEIGHT], grid[LEVEL], grid.shape
    x, y = min(max(int(feet[0]), 0), nx - 1), min(max(int(feet[1]), 0), ny - 1)
    levels[x, y], most = feet[2], able.slope * able.resolution
    for quadrant in range(4):
        di, dj = 1 - 2 * (quadrant & 1), 1 - (quadrant & 2)
        rise_x, rise_y = di * slope[0] * able.resolution, dj * slope[1] * able.resolution
        for a in range(nx - x if di > 0 else x + 1):
            for b in range(int(a == 0), ny - y if dj > 0 else y + 1):
                i, j, by_x, by_y = x + di * a, y + dj * b, 2 * a >= b, 2 * b >= a
                last = levels[np.uint64(i - di * by_x), np.uint64(j - dj * by_y)]
                gap, rise = heights[np.uint64(i), np.uint64(j)] - last, rise_x * by_x
                rise = min(max(gap, -most), most) if abs(gap) < able.step else rise + rise_y * by_y
                levels[np.uint64(i), np.uint64(j)] = last + rise


@lean_kernel
def add_returns(
    grid: Singles, room: tuple[Singles, Ints], rays: Rays, sensor: Place, able: Ability
) -> tuple[float, int]:
    """Takes in a scan. `room` has (nx, ny) times `EMPTY_TALLY`, which are left so, and a row of i
    and j for each cell and one more, in which it lists those that it touches.

    Gives the sum of the rises of the level cells that had a height before [m], and their number.
    """
    levels, (_, nx, ny), per_metre = grid[LEVEL], grid.shape, 1.0 / able.resolution
    (tally, touched), count, vector = room, 0, rays.vector
    for ray in range(np.uint64(len(vector))):
        dx, dy, dz = vector[ray, 0], vector[ray, 1], vector[ray, 2]
        x, y, z = sensor[0] + dx * per_metre, sensor[1] + dy * per_metre, sensor[2] + dz
        i, j = _index(x, nx), _index(y, ny)
        above = np.float32(z) - levels[i, j]
        if above > _OVERHEAD or rays.ending[ray] == Ending.ROBOT.value:
            continue
        if above < -able.step:
            error = able.tilt * sqrt(dx * dx + dy * dy) - rays.noise[ray] * dz / rays.length[ray]
            if above < -able.step - error:
                way = dx * per_metre, dy * per_metre, dz
                count = _pass_under(levels, tally, (touched, count), sensor, way)
        elif (x >= 0.0) & (x < nx) & (y >= 0.0) & (y < ny):
            # With no branch, as none could be foreseen.
            touched[np.uint64(count), 0], touched[np.uint64(count), 1] = i, j
            count += tally[i, j, _RETURNS] + tally[i, j, _PASSES] == 0.0
            tally[i, j, _LOW] = min(tally[i, j, _LOW], above)
            tally[i, j, _HIGH] = max(tally[i, j, _HIGH], above)
            tally[i, j, _SUM] += above
            tally[i, j, _RETURNS] += np.float32(1.0)
    total, compared = 0.0, 0
    for n in range(np.uint64(count)):
        i, j = np.uint64(touched[n, 0]), np.uint64(touched[n, 1])
        rise = _update(grid[:, i, j], tally[i, j], able.step)
        if rise == rise:
            total, compared = total + rise, compared + 1
        for part in range(len(EMPTY_TALLY)):
            tally[i, j, part] = EMPTY_TALLY[part]
    return total, compared


@inlined
def _index(place: float, count: int) -> np.uint64:
    """Through a signed integer, which the processor converts to far more quickly."""
    return np.uint64(min(max(int(place), 0), count - 1))


@inlined
def _pass_under(
    levels: Singles, tally: Singles, cells: tuple[Ints, int], sensor: Place, way: Place
) -> int:
    """Walks a ray back from its end, for as long as it is under the level. The ground that the
    edge hides is no higher than the ray. Gives the new number of touched `cells`."""
    (touched, count), (nx, ny) = cells, levels.shape
    stride = 1.0 / max(abs(way[0]), abs(way[1]), 1.0)
    share = min(1.0, max(nx, ny) * stride)
    while share > 0.0:
        x, y = sensor[0] + share * way[0], sensor[1] + share * way[1]
        if 0.0 <= x < nx and 0.0 <= y < ny:
            i, j = _index(x, nx), _index(y, ny)
            if sensor[2] + share * way[2] >= levels[i, j]:
                break
            cell = tally[i, j]
            if cell[_RETURNS] + cell[_PASSES] == 0.0:
                touched[count, 0], touched[count, 1], count = i, j, count + 1
            cell[_PASSES], cell[_DEPTH] = cell[_PASSES] + 1.0, min(cell[_DEPTH], sensor[2] + way[2])
        share -= stride
    return count


@inlined
def _update(cell: Singles, tally: Singles, step: float) -> float:
    """Gives how far a level cell has risen since it was last seen [m], or NaN.

    One ray alone may be an outlier, and so may a few among many returns.
    """
    if tally[_PASSES] >= max(2.0, tally[_RETURNS] / 2):
        cell[DROPS] = min(cell[DROPS] + 2.0, _MOST_DROPS)
        if cell[DROPS] >= SURE_DROP:
            cell[HEIGHT] = tally[_DEPTH]
        return nan
    if not tally[_LOW] < _HIGHEST:
        return nan
    cell[DROPS], cell[SILENCE], cell[GUESS] = max(cell[DROPS] - 1.0, 0.0), HEARD, 0.0
    if cell[DROPS] >= SURE_DROP or tally[_HIGH] - tally[_LOW] > _UPRIGHT:
        return nan
    above = tally[_SUM] / tally[_RETURNS]
    rise = cell[LEVEL] + above - cell[HEIGHT]
    if not abs(rise) < step:
        cell[HEIGHT] = cell[LEVEL] + above
        return nan
    cell[HEIGHT] += _GAIN * rise
    return float(rise) if above < step else nan
