"""Adds a scan's returns to the cells."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.occupancy.cells import NONE, Cells, Odds, grown, remove, row_near, voxel_of
from cfmpc_ros.mapping.occupancy.patches import MOMENTS, SUMS, add_return, fit_patch
from cfmpc_ros.mapping.occupancy.raycast import ScanOrigin
from cfmpc_ros.mapping.sensors.rays import NOISE_BOUND, Ending, Rays

# Earlier scans weigh as this many returns at most: enough that a partial view does not shrink a
# surface at once, few enough to follow a change.
_SURFACE_MEMORY = 128.0
_FINE_NOISE = 0.1  # [voxels] a noisier return weighs less, by its variance
_NEAR = 2  # [voxels] a return this near to a surface adjoins it, given the gaps between beams
_SUMS, _WIDTH = len(SUMS), MOMENTS.itemsize // np.dtype(np.float64).itemsize


class Returns(NamedTuple):
    """Points on obstacles, all inside the grids."""

    position: Floats  # (n, 3) from the grids' corner [voxels]
    direction: Floats  # (n, 3) the unit vector along which it was seen
    noise: Floats  # (n,) its standard deviation along that [voxels]


@kernel
def returns_of(rays: Rays, origin: ScanOrigin, shape: tuple[int, ...]) -> Returns | None:
    """Returns the rays' ends that lie on obstacles within grids of that `shape`, if any do."""
    position, view = np.empty_like(rays.vector), np.empty_like(rays.vector)
    noise, count, per_metre = np.empty_like(rays.noise), 0, 1.0 / origin.resolution
    for ray in range(len(rays.length)):
        if rays.ending[ray] == Ending.OBSTACLE.value and rays.length[ray] <= origin.max_range:
            is_inside, share = True, 1.0 / rays.length[ray]
            for axis in range(3):
                position[count, axis] = origin.position[axis] + rays.vector[ray, axis] * per_metre
                view[count, axis] = rays.vector[ray, axis] * share
                is_inside &= 0.0 <= position[count, axis] < shape[axis]
            noise[count] = rays.noise[ray] * per_metre
            count += is_inside
    return Returns(position[:count], view[:count], noise[:count]) if count else None


def fill(cells: Cells, returns: Returns, origin: ScanOrigin, odds: Odds) -> Cells:
    """Counts a hit for each cell with a return. Returns the cells, whose table may have grown."""
    if len(fresh := _empty_voxels(cells, returns)):
        fresh = np.unique(fresh)
        cells = grown(cells, len(fresh))
    _fill(cells, cells.sums.view(np.float64), returns, fresh, origin, odds)
    return cells


@kernel
def _fill(
    cells: Cells, sums: Floats, returns: Returns, fresh: Ints, origin: ScanOrigin, odds: Odds
) -> None:
    """`sums` views the cells' sums as plain numbers. The table has rows for the `fresh` voxels."""
    count, rows = len(cells.is_live), np.empty(len(fresh), np.int64)
    _create(cells, fresh, rows, origin)
    _accumulate(cells, sums, returns, origin)
    if len(rows):
        _merge_outliers(cells, returns, rows, np.full(count, NONE))
    _count_hits(cells, origin, odds, np.empty(count, np.int64))


@kernel
def _empty_voxels(cells: Cells, returns: Returns) -> Ints:
    """Returns the flat indices of the returns' voxels that have no cell yet."""
    voxels, count, (_, ny, nz) = np.empty(len(returns.noise), np.int64), 0, cells.row_at.shape
    at = returns.position
    for n in range(len(voxels)):
        i, j, k = int(at[n, 0]), int(at[n, 1]), int(at[n, 2])
        voxels[count] = (i * ny + j) * nz + k
        count += cells.row_at[i, j, k] == NONE
    return voxels[:count]


@lean_kernel
def _create(cells: Cells, voxels: Ints, rows: Ints, origin: ScanOrigin) -> None:
    """Creates a cell for each of the `voxels` in the first free rows, which it notes in `rows`."""
    (_, ny, nz), row = cells.row_at.shape, 0
    for n in range(len(rows)):
        while cells.is_live[row]:
            row += 1
        i, j, k = voxels[n] // (ny * nz), voxels[n] // nz % ny, voxels[n] % nz
        cell, rows[n] = cells.state[row], row
        cell.x, cell.y, cell.z = cells.corner[0] + i, cells.corner[1] + j, cells.corner[2] + k
        cell.born_in, cell.born_at, cell.hit_in = origin.scan, origin.time, 0
        cell.was_free, cell.log_odds = cells.crossed_in[i, j, k] > 0, 0.0
        cell.has_moved = False
        cells.sums[row].bottom, cells.sums[row].top = np.inf, -np.inf
        cells.row_at[i, j, k], cells.is_live[row] = row, True


@lean_kernel
def _accumulate(cells: Cells, sums: Floats, returns: Returns, origin: ScanOrigin) -> None:
    for n in range(len(returns.noise)):
        row = _row_of(cells, returns, n)
        cell = cells.state[row]
        if cell.hit_in != origin.scan:
            kept = min(_SURFACE_MEMORY / cells.sums[row].weight, 1.0) if cell.hit_in else 0.0
            for term in range(_SUMS):
                sums[row * _WIDTH + term] *= kept
            cell.hit_in, cell.hit_at = origin.scan, origin.time
        _add(cells, row, returns, n)


@lean_kernel
def _merge_outliers(cells: Cells, returns: Returns, fresh: Ints, parent: Ints) -> None:
    """Gives a new cell's returns to a heavier one from which noise could have thrown them.

    Otherwise the tail of the noise would in time build a second wall in front of each wall.
    """
    for row in fresh:
        parent[row] = _find_parent(cells, row)
    for row in fresh:
        while parent[row] != NONE and parent[parent[row]] != NONE:
            parent[row] = parent[parent[row]]
    for n in range(len(returns.noise)):
        row = _row_of(cells, returns, n)
        if parent[row] != NONE:
            _add(cells, parent[row], returns, n)
    for row in fresh:
        if parent[row] != NONE:
            remove(cells, row)


@inlined
def _find_parent(cells: Cells, row: int) -> int:
    own, (i, j, k) = cells.sums[row], voxel_of(cells, row)
    share = 1.0 / own.weight
    x, y, z = i + own.x * share, j + own.y * share, k + own.z * share
    dx, dy, dz = own.view_x * share, own.view_y * share, own.view_z * share
    bound = NOISE_BOUND * np.sqrt(own.noise * share)
    for step in (bound, -bound):
        other = row_near(cells, x + step * dx, y + step * dy, z + step * dz)
        if other == NONE or cells.state[other].hit_in != cells.state[row].hit_in:
            continue
        sums, (a, b, c) = cells.sums[other], voxel_of(cells, other)
        share = 1.0 / sums.weight
        gap = (a + sums.x * share - x) * dx + (b + sums.y * share - y) * dy
        if sums.weight > own.weight and abs(gap + (c + sums.z * share - z) * dz) <= 1.5 * bound:
            return other
    return NONE


@lean_kernel
def _count_hits(cells: Cells, origin: ScanOrigin, odds: Odds, hit: Ints) -> None:
    """A return in space that was seen free needs a second scan, unless it adjoins a surface."""
    count = 0
    for row in range(len(cells.is_live)):
        cell = cells.state[row]
        if cells.is_live[row] and cell.hit_in == origin.scan:
            if cell.born_in == origin.scan and cell.was_free and not _adjoins(cells, row):
                cell.log_odds = odds.lowest
            cell.log_odds = min(cell.log_odds + odds.hit, odds.highest)
            cells.crossed_in[voxel_of(cells, row)] = origin.scan
            fit_patch(cells.patch[row], cells.sums[row], (cell.x, cell.y, cell.z))
            hit[count], count = row, count + 1
    for row in hit[:count]:
        cells.is_occupied[row] = cells.state[row].log_odds > odds.occupied


@inlined
def _adjoins(cells: Cells, row: int) -> bool:
    i, j, k = voxel_of(cells, row)
    for x in range(i - _NEAR, i + _NEAR + 1):
        for y in range(j - _NEAR, j + _NEAR + 1):
            for z in range(k - _NEAR, k + _NEAR + 1):
                other = row_near(cells, float(x), float(y), float(z))
                if other != NONE and cells.is_occupied[other]:
                    return True
    return False


@inlined
def _row_of(cells: Cells, returns: Returns, n: int) -> int:
    at = returns.position
    return int(cells.row_at[np.uint64(at[n, 0]), np.uint64(at[n, 1]), np.uint64(at[n, 2])])


@inlined
def _add(cells: Cells, row: int, returns: Returns, n: int) -> None:
    (i, j, k), at, view = voxel_of(cells, row), returns.position, returns.direction
    noise = returns.noise[n]
    weight = (_FINE_NOISE / max(noise, _FINE_NOISE)) ** 2
    position = at[n, 0] - i, at[n, 1] - j, at[n, 2] - k
    add_return(cells.sums[row], weight, position, (view[n, 0], view[n, 1], view[n, 2]), noise)
