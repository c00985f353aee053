"""Clears the cells that a scan sees through, and the rest of a dynamic obstacle's trail.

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
from cfmpc_ros.mapping.occupancy.raycast import ScanOrigin
from cfmpc_ros.mapping.occupancy.visibility import RangeImage, depth_behind
from cfmpc_ros.mapping.sensors.rays import Rays

_MAX_GAP = 2  # [voxels] beams can leave this many empty, one above another, on an upright surface
_HEAD_START = 1.0  # [s] one part of a thing can be seen this long before another
_IN_VIEW = 0.1  # [s] what had a return this lately is still there, though to another sensor
_GONE = 0.1  # [m] with rays this far behind it, a surface has left and not merely been misplaced
_WIDTH = 0.5  # [m] of a person
_RIM = 0.3  # [voxels]
_FLUSH = 0.04  # [m] a surface that rises no more above a return on the ground is that ground


@kernel
def clear(cells: Cells, image: RangeImage, rays: Rays, origin: ScanOrigin, odds: Odds) -> None:
    """Counts a miss for each cell that has no return and whose surface the scan sees through."""
    left, count = np.empty(len(cells.is_live), np.int64), 0
    metres, sensor = origin.resolution, cells.corner + origin.position
    for row in range(len(cells.is_live)):
        cell, patch = cells.state[row], cells.patch[row]
        if cells.is_live[row] and cell.hit_in != origin.scan and _is_near_a_ray(cells, row, origin):
            # The returns' mean, unlike the patch's centre, lies on the beam that gave them.
            height = cell.z + cells.sums[row].z / cells.sums[row].weight
            x, y, z = patch.x - sensor[0], patch.y - sensor[1], height - sensor[2]
            point = x * metres, y * metres, z * metres
            depth = depth_behind(image, rays, point, patch.half_height * metres, cell.has_moved)
            if depth <= 0.0:
                continue
            if depth > _GONE and not cell.has_moved:
                _mark_around(cells, row, int(_WIDTH / 2 / metres))
            was_occupied = cells.is_occupied[row]
            _count_miss(cells, row, odds)
            if was_occupied and not cells.is_occupied[row] and depth > _GONE:
                _erase_rim(cells, row, origin)
                left[count] = row
                count += cell.was_free
    for row in left[:count]:
        for step in (1, -1):
            _erase_trail(cells, row, step, origin)


@kernel
def clear_ground(
    cells: Cells, has_cell: Bools, ground: Floats, origin: ScanOrigin, odds: Odds
) -> None:
    """Counts a miss for the cells that are flush with the (n, 3) `ground` returns, which are from
    the sensor [m]. Those cells are ground that was mapped by mistake, and no ray can pass behind
    them.

    `has_cell` is (nx, ny), and saves most of the looks into the far larger grid of rows.
    """
    is_flush, start = np.zeros(len(cells.is_live), np.bool_), origin.position
    per_metre, (nx, ny) = 1.0 / origin.resolution, has_cell.shape
    for n in range(len(ground)):
        x, y = start[0] + ground[n, 0] * per_metre, start[1] + ground[n, 1] * per_metre
        if not (0.0 <= x < nx and 0.0 <= y < ny and has_cell[np.uint64(x), np.uint64(y)]):
            continue
        z = start[2] + ground[n, 2] * per_metre
        row = row_near(cells, x, y, z)
        if row != NONE and cells.state[row].hit_in != origin.scan:
            top = cells.patch[row].z + cells.patch[row].half_height - cells.corner[2]
            is_flush[row] |= top <= z + _FLUSH * per_metre
    for row in range(len(is_flush)):
        if is_flush[row]:
            _count_miss(cells, row, odds)


@kernel
def mark_moving(cells: Cells, dynamic_points: Floats, resolution: float) -> None:
    """Marks the cells near (n, 3) `dynamic_points`, which are from the grids' corner [voxels]. Only
    the leading side of an obstacle gives such points, so its whole width is marked."""
    if not len(dynamic_points):
        return
    nx, ny, _ = cells.row_at.shape
    has_point, is_near = np.zeros((nx, ny), np.bool_), np.zeros((nx, ny), np.bool_)
    radius = int(_WIDTH / resolution + 0.5)
    for n in range(len(dynamic_points)):
        i, j = int(np.floor(dynamic_points[n, 0])), int(np.floor(dynamic_points[n, 1]))
        if 0 <= i < nx and 0 <= j < ny and not has_point[i, j]:
            has_point[i, j] = True
            is_near[max(i - radius, 0) : i + radius + 1, max(j - radius, 0) : j + radius + 1] = True
    for row in range(len(cells.is_live)):
        if cells.is_live[row]:
            i, j, _ = voxel_of(cells, row)
            cells.state[row].has_moved |= is_near[i, j]


@lean_kernel
def _mark_around(cells: Cells, gone: int, radius: int) -> None:
    """Marks as dynamic the cells over, under or within `radius` [voxels] of one that has `gone`."""
    i, j, _ = voxel_of(cells, gone)
    for x in range(i - radius, i + radius + 1):
        for y in range(j - radius, j + radius + 1):
            for z in range(cells.row_at.shape[2]):
                row = row_near(cells, float(x), float(y), float(z))
                if row != NONE:
                    cells.state[row].has_moved = True


@inlined
def _count_miss(cells: Cells, row: int, odds: Odds) -> None:
    cell = cells.state[row]
    cell.log_odds += odds.miss
    cells.is_occupied[row] = cell.log_odds > odds.occupied
    if cell.log_odds <= odds.lowest:
        remove(cells, row)


@inlined
def _is_near_a_ray(cells: Cells, row: int, origin: ScanOrigin) -> bool:
    """Rays are cast to within a voxel, so those of the six neighbours count too."""
    (i, j, k), crossed_in = voxel_of(cells, row), cells.crossed_in
    nx, ny, nz = crossed_in.shape
    newest = crossed_in[i, j, k]
    newest = max(newest, crossed_in[max(i - 1, 0), j, k], crossed_in[min(i + 1, nx - 1), j, k])
    newest = max(newest, crossed_in[i, max(j - 1, 0), k], crossed_in[i, min(j + 1, ny - 1), k])
    newest = max(newest, crossed_in[i, j, max(k - 1, 0)], crossed_in[i, j, min(k + 1, nz - 1)])
    return bool(newest == origin.scan)


@lean_kernel
def _erase_rim(cells: Cells, left: int, origin: ScanOrigin) -> None:
    """Removes the top of what has `left` a cell, if that only just reached into the one above.

    It is too thin for a beam to be likely to pass through it.
    """
    i, j, k = voxel_of(cells, left)
    row = row_near(cells, float(i), float(j), k + 1.0)
    if row != NONE and cells.sums[row].top < _RIM:
        cell = cells.state[row]
        if cell.hit_at <= cells.state[left].hit_at and cell.hit_in != origin.scan:
            remove(cells, row)


@lean_kernel
def _erase_trail(cells: Cells, left: int, step: int, origin: ScanOrigin) -> None:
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
            if belongs and came_with_it and cell.hit_at < origin.time - _IN_VIEW:
                remove(cells, row)
                gap = 0 if is_in_run else gap
