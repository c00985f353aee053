"""Voids: floor that should have returned, and did not. A drop often returns nothing at all."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import load, load_pose, rotate
from cfmpc_ros.mapping.occupancy.no_returns import Occluders, mark_occluded
from cfmpc_ros.mapping.sensors.models import RayPattern
from cfmpc_ros.mapping.terrain.heights import NO_RETURNS, REFERENCE, GridPoint

_SURE_SHARE = 0.75  # of a sensor's range; near its end, noise loses returns
_NEAREST = 1.25  # times its blind range, likewise


class SensorView(NamedTuple):
    """A scan's sensor over the grid."""

    pose: Floats  # (4, 4) in the world
    place: GridPoint
    is_trusted: Bools  # (columns, rows) of its pattern: the ray is known to be sent and to get out
    run: int  # a no-return ray counts if this many to each side have none either


@kernel
def count_no_returns(
    grid: Singles, pattern: RayPattern, view: SensorView, occluders: Occluders
) -> None:
    """Counts the no-return rays in the cells that they should have met, if nothing blocks them."""
    (columns, rows), pose = pattern.is_missing.shape, view.pose
    found = np.empty((columns * rows, 4), np.int64)
    count = _list_missing(grid, pattern, view, occluders.resolution, found)
    if not count:
        return
    units, is_free = np.empty((3, count)), np.ones(count, np.bool_)
    for n in range(count):
        unit = load(pattern.directions[found[n, 0], found[n, 1]])
        units[0, n], units[1, n], units[2, n] = rotate(load_pose(pose), unit)
    mark_occluded(is_free, units, pose, occluders, pattern.blind_range)
    is_lost, is_counted = np.zeros((columns, rows), np.bool_), np.zeros(grid.shape[1:], np.bool_)
    for n in range(count):
        is_lost[found[n, 0], found[n, 1]] = is_free[n]
    for n in range(count):
        column, row, i, j = found[n, 0], found[n, 1], found[n, 2], found[n, 3]
        is_void = not is_counted[i, j]
        for other in range(max(column - view.run, 0), min(column + view.run + 1, columns)):
            is_void &= is_lost[other, row]
        if is_void:
            is_counted[i, j], grid[NO_RETURNS, i, j] = True, grid[NO_RETURNS, i, j] + 1.0


@lean_kernel
def _list_missing(
    grid: Singles, pattern: RayPattern, view: SensorView, resolution: float, found: Ints
) -> int:
    """Writes the column, row and cell of each trusted ray that should have met the floor, and
    counts them. It trusts those that have returned from now on."""
    (columns, rows), is_trusted, count = pattern.is_missing.shape, view.is_trusted, 0
    for column in range(np.uint64(columns)):
        for row in range(np.uint64(rows)):
            if not pattern.is_missing[column, row]:
                is_trusted[column, row] = True
            elif is_trusted[column, row]:
                x, y = _meet_floor(grid, pattern, view, pattern.directions[column, row], resolution)
                if x >= 0.0:
                    found[count, 0], found[count, 1] = column, row
                    found[count, 2], found[count, 3], count = int(x), int(y), count + 1
    return count


@inlined
def _meet_floor(
    grid: Singles, pattern: RayPattern, view: SensorView, unit: Floats, resolution: float
) -> tuple[float, float]:
    """Returns where a ray along the sensor's `unit` vector meets the reference height [cells], or
    (-1, -1) unless that is well within the grid and the sensor's range."""
    (_, nx, ny), (x, y, z) = grid.shape, view.place
    dx, dy, dz = rotate(load_pose(view.pose), load(unit))
    for _ in range(2):  # at the reference under the sensor, then at that of the place so found
        if not (1.0 <= x < nx - 1 and 1.0 <= y < ny - 1 and dz < 0.0):
            return -1.0, -1.0
        length = (grid[REFERENCE, int(x), int(y)] - z) / dz
        if not _NEAREST * pattern.blind_range < length < _SURE_SHARE * pattern.sure_range:
            return -1.0, -1.0
        x, y = view.place[0] + length * dx / resolution, view.place[1] + length * dy / resolution
    return (x, y) if 1.0 <= x < nx - 1 and 1.0 <= y < ny - 1 else (-1.0, -1.0)
