"""Which voxels are inside an obstacle.

Only surfaces are seen, so the inside is a guess: the space just behind a surface, from where it was
seen, in and beside which no ray has been since. Every other voxel keeps its distance to the nearest
surface that was seen. So a shadow makes no obstacle larger to one who stays out of it.
"""

from math import sqrt

import numpy as np

from cfmpc_ros.core.arrays import Singles
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.prefetch import prefetch
from cfmpc_ros.jit.vectors import Vector
from cfmpc_ros.mapping.esdf.columns import SITE, SQUARED, X, Y, Z
from cfmpc_ros.mapping.esdf.update import Grid
from cfmpc_ros.mapping.occupancy.cells import NONE, Cells

_ON_SURFACE = 1.0  # [voxels] a line of sight this near to a surface meets it
_SKIN = 0.7  # [voxels] a ray can clip a voxel whose centre is this far inside

Voxel = tuple[int, int, int]  # an index into the grid of the field, border included


@kernel
def signed_distances(grid: Grid, cells: Cells, depth: float, resolution: float) -> Singles:
    """Returns new (nx, ny, nz) distances [m], negative up to `depth` [voxels] behind a surface."""
    nx, ny, nz = grid.queue.shape[0] - 2, grid.queue.shape[1] - 2, grid.nz
    distance = np.empty((nx, ny, nz), np.float32)
    _convert(grid, cells, depth, np.float32(resolution), distance)
    return distance


@lean_kernel
def _convert(grid: Grid, cells: Cells, depth: float, metres: np.float32, distance: Singles) -> None:
    nx, ny, nz = distance.shape
    inner, outer, deepest = grid.corner, cells.corner, np.float32(min(depth**2, grid.far))
    shift = inner[0] - outer[0] - 1, inner[1] - outer[1] - 1, inner[2] - outer[2] - 1
    for i in range(nx):
        for j in range(ny):
            prefetch(grid.columns[i + 2, j + 1, SQUARED])
            squared, out, near = grid.columns[i + 1, j + 1, SQUARED, 1:], distance[i, j], False
            for k in range(nz):
                out[k] = metres * np.sqrt(squared[k])
                near |= squared[k] < deepest
            for k in range(nz if near else 0):
                voxel = i + 1, j + 1, k + 1
                if squared[k] < deepest and _is_inside(grid, cells, voxel, shift, depth):
                    out[k] = -out[k]


@inlined
def _is_inside(grid: Grid, cells: Cells, voxel: Voxel, shift: Voxel, depth: float) -> bool:
    """`shift` takes an index of the grid to one of the cells' grids, which are larger."""
    i, j, k = voxel
    column = grid.columns[i, j]
    row = np.uint32(column[SITE, k])
    sums, vector = cells.sums[row], (column[X, k], column[Y, k], column[Z, k])
    behind = -(vector[0] * sums.view_x + vector[1] * sums.view_y + vector[2] * sums.view_z)
    # The line of sight runs squared/behind from the surface's tangent plane to the voxel.
    if column[SQUARED, k] * sums.weight >= depth * behind:
        return False
    back = column[SQUARED, k] / behind
    entry = i - back * sums.view_x, j - back * sums.view_y, k - back * sums.view_z
    in_cells, since = (i + shift[0], j + shift[1], k + shift[2]), cells.state[row].born_in
    if not _is_on_surface(grid, entry) or _is_open(cells, in_cells, vector, since):
        return False
    if abs(vector[2]) < 1.0:
        return True
    # No ray opens what lies past the outermost beam, so it follows the voxel nearer to that.
    step = 1 if vector[2] > 0.0 else -1
    nearer = in_cells[0], in_cells[1], in_cells[2] + step
    return not _is_open(cells, nearer, (vector[0], vector[1], vector[2] - step), since)


@inlined
def _is_on_surface(grid: Grid, point: Vector) -> bool:
    """Whether a point, given in the grid's indices, is within `_ON_SURFACE` of a surface."""
    i = min(max(int(point[0] + 0.5), 1), grid.queue.shape[0] - 2)
    j = min(max(int(point[1] + 0.5), 1), grid.queue.shape[1] - 2)
    k, column = min(max(int(point[2] + 0.5), 1), grid.nz), grid.columns[i, j]
    x, y, z = i + column[X, k] - point[0], j + column[Y, k] - point[1], k + column[Z, k] - point[2]
    return bool(x * x + y * y + z * z <= _ON_SURFACE**2)


@inlined
def _is_open(cells: Cells, voxel: Voxel, vector: Vector, since: int) -> bool:
    """Whether a ray has been, from scan `since` on, in the voxel or in a neighbour that is also
    behind the surface. Interpolation would carry a negative value into that free space."""
    squared = vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2
    behind = squared - _SKIN * sqrt(squared)
    return (
        _is_free(cells, voxel, (0, 0, 0), since)
        or (vector[0] < behind and _is_free(cells, voxel, (1, 0, 0), since))
        or (-vector[0] < behind and _is_free(cells, voxel, (-1, 0, 0), since))
        or (vector[1] < behind and _is_free(cells, voxel, (0, 1, 0), since))
        or (-vector[1] < behind and _is_free(cells, voxel, (0, -1, 0), since))
        or (vector[2] < behind and _is_free(cells, voxel, (0, 0, 1), since))
        or (-vector[2] < behind and _is_free(cells, voxel, (0, 0, -1), since))
    )


@inlined
def _is_free(cells: Cells, voxel: Voxel, step: Voxel, since: int) -> bool:
    at = np.uint64(voxel[0] + step[0]), np.uint64(voxel[1] + step[1]), np.uint64(voxel[2] + step[2])
    return bool(cells.crossed_in[at] >= since and cells.row_at[at] == NONE)
