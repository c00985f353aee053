"""What a scan takes from the cells: those that it sees through, and the rest of their trail.

The band that a LiDAR sees narrows as the robot nears, so the head and feet of a passer-by drop out
of it while they are still there. They go with the part in view, if that has shown itself to move:
it came into space that was seen to be free, and has left again. What stood there before it came,
or from the first look on, stays.

Glass and black surfaces return nothing, so rays with no return clear only what was seen to move.
"""

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.occupancy.cells import NONE, Cells, Odds, remove, row_near, voxel_of
from cfmpc_ros.mapping.occupancy.raycast import Source
from cfmpc_ros.mapping.occupancy.visibility import Sight, seen_behind
from cfmpc_ros.mapping.sensors.rays import Rays

_MAX_GAP = 2  # [voxels] beams can leave this many empty, one above another, on an upright surface
_HEAD_START = 1.0  # [s] one part of a thing can be seen this long before another
_IN_VIEW = 0.1  # [s] what had a return this lately is still there, though to another sensor
_GONE = 0.1  # [m] with rays this far behind it, a surface has left and not merely been misplaced
_WIDTH = 0.5  # [m] of a person
_RIM = 0.3  # [voxels]
_FLUSH = 0.04  # [m] a surface that rises no more above a return on the ground is that ground


@kernel
def clear(cells: Cells, sight: Sight, rays: Rays, source: Source, odds: Odds) -> None:
    """Each cell with no return takes one step down if the scan sees through its surface."""
    left, count = np.empty(len(cells.is_live), np.int64), 0
    metres, sensor = source.resolution, cells.corner + source.position
    for row in range(len(cells.is_live)):
        cell, patch = cells.state[row], cells.patch[row]
        if cells.is_live[row] and cell.hit_in != source.scan and _is_near_a_ray(cells, row, source):
            # The returns' mean, unlike the patch's centre, lies on the beam that gave them.
            height = cell.z + cells.sums[row].z / cells.sums[row].weight
            x, y, z = patch.x - sensor[0], patch.y - sensor[1], height - sensor[2]
            point = x * metres, y * metres, z * metres
            depth = seen_behind(sight, rays, point, patch.half_height * metres, cell.has_moved)
            if depth <= 0.0:
                continue
            if depth > _GONE and not cell.has_moved:
                _mark_around(cells, row, int(_WIDTH / 2 / metres))
            was_occupied = cells.is_occupied[row]
            _step_down(cells, row, odds)
            if was_occupied and not cells.is_occupied[row] and depth > _GONE:
                _erase_rim(cells, row, source)
                left[count] = row
                count += cell.was_free
    for row in left[:count]:
        for step in (1, -1):
            _erase_trail(cells, row, step, source)


@kernel
def sink(cells: Cells, has_cell: Bools, ground: Floats, source: Source, odds: Odds) -> None:
    """Steps down the cells that are flush with the (n, 3) returns on the `ground`, from the sensor
    [m]. They are ground that was not known as such at first, and no ray can pass behind them.

    `has_cell` is (nx, ny), and saves most of the looks into the far larger grid of rows.
    """
    is_flush, start = np.zeros(len(cells.is_live), np.bool_), source.position
    per_metre, (nx, ny) = 1.0 / source.resolution, has_cell.shape
    for n in range(len(ground)):
        x, y = start[0] + ground[n, 0] * per_metre, start[1] + ground[n, 1] * per_metre
        if not (0.0 <= x < nx and 0.0 <= y < ny and has_cell[np.uint64(x), np.uint64(y)]):
            continue
        z = start[2] + ground[n, 2] * per_metre
        row = row_near(cells, x, y, z)
        if row != NONE and cells.state[row].hit_in != source.scan:
            top = cells.patch[row].z + cells.patch[row].half_height - cells.corner[2]
            is_flush[row] |= top <= z + _FLUSH * per_metre
    for row in range(len(is_flush)):
        if is_flush[row]:
            _step_down(cells, row, odds)


@kernel
def mark_moving(cells: Cells, arrivals: Floats, resolution: float) -> None:
    """Marks the cells of the things to which (n, 3) `arrivals` belong, which are from the grids'
    corner [voxels]. Only the leading side of a thing arrives, so its whole width is marked."""
    if not len(arrivals):
        return
    nx, ny, _ = cells.row_at.shape
    has_arrival, is_near = np.zeros((nx, ny), np.bool_), np.zeros((nx, ny), np.bool_)
    radius = int(_WIDTH / resolution + 0.5)
    for n in range(len(arrivals)):
        i, j = int(np.floor(arrivals[n, 0])), int(np.floor(arrivals[n, 1]))
        if 0 <= i < nx and 0 <= j < ny and not has_arrival[i, j]:
            has_arrival[i, j] = True
            is_near[max(i - radius, 0) : i + radius + 1, max(j - radius, 0) : j + radius + 1] = True
    for row in range(len(cells.is_live)):
        if cells.is_live[row]:
            i, j, _ = voxel_of(cells, row)
            cells.state[row].has_moved |= is_near[i, j]


@lean_kernel
def _mark_around(cells: Cells, gone: int, radius: int) -> None:
    """What stood over, under or within `radius` [voxels] of a surface that has `gone` may have
    moved with it."""
    i, j, _ = voxel_of(cells, gone)
    for x in range(i - radius, i + radius + 1):
        for y in range(j - radius, j + radius + 1):
            for z in range(cells.row_at.shape[2]):
                row = row_near(cells, float(x), float(y), float(z))
                if row != NONE:
                    cells.state[row].has_moved = True


@inlined
def _step_down(cells: Cells, row: int, odds: Odds) -> None:
    cell = cells.state[row]
    cell.log_odds += odds.miss
    cells.is_occupied[row] = cell.log_odds > odds.occupied
    if cell.log_odds <= odds.lowest:
        remove(cells, row)


@inlined
def _is_near_a_ray(cells: Cells, row: int, source: Source) -> bool:
    """Rays are cast to within a voxel, so those of the six neighbours count too."""
    (i, j, k), crossed_in = voxel_of(cells, row), cells.crossed_in
    nx, ny, nz = crossed_in.shape
    newest = crossed_in[i, j, k]
    newest = max(newest, crossed_in[max(i - 1, 0), j, k], crossed_in[min(i + 1, nx - 1), j, k])
    newest = max(newest, crossed_in[i, max(j - 1, 0), k], crossed_in[i, min(j + 1, ny - 1), k])
    newest = max(newest, crossed_in[i, j, max(k - 1, 0)], crossed_in[i, j, min(k + 1, nz - 1)])
    return bool(newest == source.scan)


@lean_kernel
def _erase_rim(cells: Cells, left: int, source: Source) -> None:
    """Removes the top of what has `left` a cell, if that only just reached into the one above.

    It is too thin for a beam to be likely to pass through it.
    """
    i, j, k = voxel_of(cells, left)
    row = row_near(cells, float(i), float(j), k + 1.0)
    if row != NONE and cells.sums[row].top < _RIM:
        cell = cells.state[row]
        if cell.hit_at <= cells.state[left].hit_at and cell.hit_in != source.scan:
            remove(cells, row)


@lean_kernel
def _erase_trail(cells: Cells, left: int, step: int, source: Source) -> None:
    """Removes the unbroken run of cells above or below one that a moving thing has `left`, and
    those beside the run that one scan alone has put into free space."""
    (i, j, k), gap = voxel_of(cells, left), 0
    while gap <= _MAX_GAP:
        k, gap = k + step, gap + 1
        for n in range(9):
            dx, dy = n // 3 - 1, n % 3 - 1
            row = row_near(cells, float(i + dx), float(j + dy), float(k))
            if row == NONE or not cells.is_occupied[row]:
                continue
            cell, is_in_run = cells.state[row], dx == dy == 0
            came_with_it = cell.born_at >= cells.state[left].born_at - _HEAD_START
            belongs = is_in_run or (cell.was_free and cell.born_in == cell.hit_in)
            if belongs and came_with_it and cell.hit_at < source.time - _IN_VIEW:
                remove(cells, row)
                gap = 0 if is_in_run else gap
