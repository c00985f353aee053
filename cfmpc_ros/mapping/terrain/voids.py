"""Floor that should have returned, and did not. A drop often returns nothing at all."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.boxes import turn
from cfmpc_ros.mapping.occupancy.no_returns import Blinds, block_by_balls, block_by_boxes
from cfmpc_ros.mapping.sensors.models import Survey
from cfmpc_ros.mapping.terrain.heights import LEVEL, SILENCE, Place

_SURE_SHARE = 0.75  # of a sensor's range; near its end, noise loses returns
_NEAREST = 1.25  # times its blind range, likewise


class View(NamedTuple):
    """A scan's sensor over the grid."""

    pose: Floats  # (4, 4) in the world
    place: Place
    is_trusted: Bools  # (columns, rows) of its survey: the ray is known to be sent and to get out
    run: int  # a silent ray counts if this many to each side are silent too


@kernel
def add_silence(grid: Singles, survey: Survey, view: View, blinds: Blinds) -> None:
    """Counts the silent rays in the cells that they should have met, if nothing blocks them."""
    (columns, rows), pose = survey.is_silent.shape, view.pose
    found = np.empty((columns * rows, 4), np.int64)
    count = _list_silent(grid, survey, view, blinds.resolution, found)
    if not count:
        return
    ways, is_free = np.empty((3, count)), np.ones(count, np.bool_)
    for n in range(count):
        way = survey.directions[found[n, 0], found[n, 1]]
        ways[0, n], ways[1, n], ways[2, n] = turn(pose, (way[0], way[1], way[2]))
    sensor = pose[0, 3], pose[1, 3], pose[2, 3]
    block_by_balls(is_free, ways, sensor, blinds, survey.blind_range)
    block_by_boxes(is_free, ways, sensor, blinds, survey.blind_range)
    is_lost, is_counted = np.zeros((columns, rows), np.bool_), np.zeros(grid.shape[1:], np.bool_)
    for n in range(count):
        is_lost[found[n, 0], found[n, 1]] = is_free[n]
    for n in range(count):
        column, row, i, j = found[n, 0], found[n, 1], found[n, 2], found[n, 3]
        is_void = not is_counted[i, j]
        for other in range(max(column - view.run, 0), min(column + view.run + 1, columns)):
            is_void &= is_lost[other, row]
        if is_void:
            is_counted[i, j], grid[SILENCE, i, j] = True, grid[SILENCE, i, j] + 1.0


@lean_kernel
def _list_silent(grid: Singles, survey: Survey, view: View, resolution: float, found: Ints) -> int:
    """Writes the column, row and cell of each trusted ray that should have met the floor, and
    counts them. It trusts those that have returned from now on."""
    (columns, rows), is_trusted, count = survey.is_silent.shape, view.is_trusted, 0
    for column in range(np.uint64(columns)):
        for row in range(np.uint64(rows)):
            if not survey.is_silent[column, row]:
                is_trusted[column, row] = True
            elif is_trusted[column, row]:
                x, y = _meet_floor(grid, survey, view, survey.directions[column, row], resolution)
                if x >= 0.0:
                    found[count, 0], found[count, 1] = column, row
                    found[count, 2], found[count, 3], count = int(x), int(y), count + 1
    return count


@inlined
def _meet_floor(
    grid: Singles, survey: Survey, view: View, way: Floats, resolution: float
) -> tuple[float, float]:
    """Where a ray along the sensor's `way` comes down to the level [cells]. That is (-1, -1) unless
    it is well within the grid and the sensor's range."""
    (_, nx, ny), (x, y, z) = grid.shape, view.place
    dx, dy, dz = turn(view.pose, (way[0], way[1], way[2]))
    for _ in range(2):  # at the level under the sensor, then at that of the place so found
        if not (1.0 <= x < nx - 1 and 1.0 <= y < ny - 1 and dz < 0.0):
            return -1.0, -1.0
        length = (grid[LEVEL, int(x), int(y)] - z) / dz
        if not _NEAREST * survey.blind_range < length < _SURE_SHARE * survey.sure_range:
            return -1.0, -1.0
        x, y = view.place[0] + length * dx / resolution, view.place[1] + length * dy / resolution
    return (x, y) if 1.0 <= x < nx - 1 and 1.0 <= y < ny - 1 else (-1.0, -1.0)
