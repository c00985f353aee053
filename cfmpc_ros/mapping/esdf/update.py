"""FIESTA's incremental distance update: each voxel knows its nearest obstacle and passes it on.

Three things differ from FIESTA. A voxel holds the vector to the nearest point of a surface, not to
a voxel's centre, and a move of the window leaves that valid. The voxels of deleted obstacles are
found by one sweep, which costs less than keeping linked lists. And the update queue holds whole
columns, which are relaxed in vector instructions and are visited in the order of memory.
"""

from math import ceil, floor, inf, prod, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Ints, Singles
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.jit.prefetch import prefetch
from cfmpc_ros.mapping.esdf.columns import GAIN, LANES, PARTS, SITE, SQUARED, X, Y, Z, relax
from cfmpc_ros.mapping.occupancy.cells import NONE
from cfmpc_ros.mapping.occupancy.patches import PATCH, Record, Records, difference, vector_to
from cfmpc_ros.mapping.window import Block, scroll

_TOLERANCE = 0.2  # [voxels] a surface that has changed by less keeps its voxels
_NO_SURFACE = 1e6  # [voxels] each part of the vector of a voxel with no surface within the cap
_PADDING = -1.0  # the squared distance above and below a column, which nothing can improve on
# A column's bits in the queue: the neighbours to relax it from, by their step along x and y;
_STEPS = ((-1, 0), (0, -1), (1, 0), (0, 1))
_NEIGHBOURS = 15
_SEEDED = 16  # that it has taken a surface directly;
_ORPHANED = 32  # and that some of its voxels have lost theirs, or are farther from it.

_Corner = tuple[float, float]


class Grid(NamedTuple):
    """The block with a border of one voxel, which has no surfaces and takes none."""

    columns: Singles  # (nx + 2, ny + 2, PARTS, height)
    queue: NDArray[np.uint8]  # (nx + 2, ny + 2)
    corner: Ints  # (3,) of the block in the lattice
    nz: int  # nz
    far: float  # the squared distance of a voxel with no surface within the cap [voxels²]


class _Sites(NamedTuple):
    """The surfaces as the grid knows them, by the rows of their cells."""

    patch: Records
    is_there: Bools
    has_changed: Bools  # has one more entry, at the front, for `NONE`


class Esdf:
    """Keeps the vector from each voxel's centre to the nearest patch, up to a `cap` [voxels].

    Patches more than `rim` [voxels] outside the block along x or y are passed over.
    """

    def __init__(self, block: Block, cap: float, rim: float = inf) -> None:
        nx, ny, nz = block.shape
        self._rim = float(rim)
        self._empty = np.full((PARTS, LANES * ceil((nz + 2) / LANES)), _NO_SURFACE, np.float32)
        self._empty[SITE], self._empty[SQUARED] = NONE, _PADDING
        self._empty[SQUARED, 1 : nz + 1] = cap**2
        columns = _aligned((nx + 2, ny + 2, *self._empty.shape))
        columns[:] = self._empty
        self.grid = Grid(columns, np.zeros((nx + 2, ny + 2), np.uint8), block.corner, nz, cap**2)
        self._sites = _Sites(np.zeros(0, PATCH), np.zeros(0, np.bool_), np.zeros(1, np.bool_))

    def update(self, corner: Ints, patches: Records, is_there: Bools) -> None:
        """Moves the block to `corner`, and brings it up to date with the rows of `patches` for
        which `is_there` holds. Those may lie outside it. The table never gets shorter."""
        if corner.tolist() != self.grid.corner.tolist():
            self._move(corner)
        if extra := len(patches) - len(self._sites.patch):
            self._sites = _Sites._make(np.pad(part, (0, extra)) for part in self._sites)
        _update(self.grid, self._sites, patches, is_there, self._rim)

    def _move(self, corner: Ints) -> None:
        (columns, queue), move = self.grid[:2], corner - self.grid.corner
        self.grid = self.grid._replace(corner=corner)
        if move[2]:  # as rare as stairs, and every column has new voxels
            columns[:], queue[:] = self._empty, _ORPHANED
            return
        queue[[0, -1]] = queue[:, [0, -1]] = _ORPHANED | _NEIGHBOURS
        scroll(columns, move[:2], self._empty)
        scroll(queue, move[:2], _ORPHANED | _NEIGHBOURS)
        columns[[0, -1]] = columns[:, [0, -1]] = self._empty
        # Surfaces that have left the block now reach it through its edge.
        queue[[1, -2]] |= _ORPHANED
        queue[:, [1, -2]] |= _ORPHANED


def _aligned(shape: tuple[int, ...]) -> Singles:
    """Allocates an array whose runs of `LANES` each lie within one cache line."""
    memory = np.empty(prod(shape) + LANES, np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + prod(shape)].reshape(shape)


@lean_kernel
def _update(grid: Grid, sites: _Sites, patches: Records, is_listed: Bools, rim: float) -> None:
    low, high = _note_changes(grid, sites, patches, is_listed, rim)
    if low[0] <= high[0]:
        _revise(grid, sites, low, high)
    _seed(grid, sites)
    _propagate(grid)


@lean_kernel
def _note_changes(
    grid: Grid, sites: _Sites, patches: Records, is_listed: Bools, rim: float
) -> tuple[_Corner, _Corner]:
    """FIESTA's insert and delete queues. Returns the corners of a rectangle round the surfaces that
    have gone from where they were, from the block's corner [voxels]."""
    low, high = (inf, inf), (-inf, -inf)
    half_x, half_y = (grid.queue.shape[0] - 2) / 2, (grid.queue.shape[1] - 2) / 2
    for row in range(len(patches)):
        patch, old = patches[row], sites.patch[row]
        x, y = patch.x - (grid.corner[0] + half_x), patch.y - (grid.corner[1] + half_y)
        is_there = is_listed[row] and abs(x) <= half_x + rim and abs(y) <= half_y + rim
        has_changed = is_there != sites.is_there[row]
        if is_there and not has_changed:
            has_changed = difference(patch, old) > _TOLERANCE
        sites.has_changed[row + 1] = has_changed
        if has_changed:
            if sites.is_there[row]:
                x, y, size = old.x - grid.corner[0], old.y - grid.corner[1], old.half_length
                size += old.radius
                low = min(low[0], x - size), min(low[1], y - size)
                high = max(high[0], x + size), max(high[1], y + size)
            sites.patch[row], sites.is_there[row] = patch, is_there
    return low, high


@lean_kernel
def _revise(grid: Grid, sites: _Sites, low: _Corner, high: _Corner) -> None:
    """Empties the voxels whose surface has gone, and recomputes those whose surface has changed.
    Those surfaces lay between `low` and `high`."""
    (nx, ny), reach = grid.queue.shape, sqrt(grid.far) + 2.0
    for i in range(int(max(low[0] - reach, 1.0)), int(min(high[0] + reach, nx - 1.0))):
        for j in range(int(max(low[1] - reach, 1.0)), int(min(high[1] + reach, ny - 1.0))):
            prefetch(grid.columns[i + 1, j, SITE])
            column, has_changed = grid.columns[i, j], False
            for k in range(1, grid.nz + 1):
                has_changed |= sites.has_changed[np.uint32(np.int32(column[SITE, k]) + 1)]
            if has_changed:
                _revise_column(grid, sites, i, j)


@inlined
def _revise_column(grid: Grid, sites: _Sites, i: int, j: int) -> None:
    column, corner, due = grid.columns[i, j], grid.corner, 0
    for k in range(1, grid.nz + 1):
        row = np.int32(column[SITE, k])
        if not sites.has_changed[np.uint32(row + 1)]:
            continue
        centre = corner[0] + i - 0.5, corner[1] + j - 0.5, corner[2] + k - 0.5
        x, y, z = vector_to(sites.patch[np.uint32(row)], centre)
        squared = x * x + y * y + z * z
        if not (sites.is_there[np.uint32(row)] and squared < grid.far):
            x, squared, row = _NO_SURFACE, grid.far, np.int32(NONE)
        due |= _ORPHANED | _NEIGHBOURS if squared * GAIN > column[SQUARED, k] else 0
        due |= _SEEDED if squared < column[SQUARED, k] * GAIN else 0
        column[X, k], column[Y, k], column[Z, k] = x, y, z
        column[SQUARED, k], column[SITE, k] = squared, row
    grid.queue[i, j] |= due


@lean_kernel
def _seed(grid: Grid, sites: _Sites) -> None:
    """Writes each surface into the voxels next to it, if it has changed or they are orphaned."""
    nx, ny = grid.queue.shape[0] - 2, grid.queue.shape[1] - 2
    for row in range(len(sites.patch)):
        if not sites.is_there[row]:
            continue
        patch = sites.patch[row]
        for i in _around(patch.x - grid.corner[0], nx):
            for j in _around(patch.y - grid.corner[1], ny):
                if sites.has_changed[row + 1] or grid.queue[i, j] & _ORPHANED:
                    _seed_column(grid, i, j, patch, row)


@inlined
def _seed_column(grid: Grid, i: int, j: int, patch: Record, row: int) -> None:
    column, corner = grid.columns[i, j], grid.corner
    x, y, _ = vector_to(patch, (corner[0] + i - 0.5, corner[1] + j - 0.5, 0.0))
    for k in _around(patch.z - corner[2], grid.nz):
        z = patch.z - (corner[2] + k - 0.5)
        z -= min(max(z, -patch.half_height), patch.half_height)
        if np.float32(x * x + y * y + z * z) < column[SQUARED, k]:
            column[X, k], column[Y, k], column[Z, k] = x, y, z
            column[SQUARED, k], column[SITE, k] = x * x + y * y + z * z, row
            grid.queue[i, j] |= _SEEDED


@inlined
def _around(position: float, size: int) -> range:
    """Returns the grid's indices next to a position [voxels], which is clamped into the block."""
    middle = min(max(floor(position), 0), size - 1) + 1
    return range(max(middle - 1, 1), min(middle + 1, size) + 1)


@lean_kernel
def _propagate(grid: Grid) -> None:
    """Sweeps the queue from each corner in turn, until it is empty."""
    nx, ny = grid.queue.shape[0] - 2, grid.queue.shape[1] - 2
    sweep, is_busy = 0, True
    while is_busy:
        is_busy = False
        for a in range(nx):
            i = nx - a if sweep % 2 else a + 1
            for b in range(ny):
                j = ny - b if sweep % 4 in (1, 2) else b + 1
                if grid.queue[i, j]:
                    is_busy = True
                    _visit(grid, i, j)
        sweep += 1


@inlined
def _visit(grid: Grid, i: int, j: int) -> None:
    """Relaxes a column from its queued neighbours, and queues the others if it has improved."""
    due, (_, width, _, height) = grid.queue[i, j], grid.columns.shape
    first, sources = (i * width + j) * PARTS * height, 0
    grid.queue[i, j] = 0
    for n in range(len(_STEPS)):
        dx, dy = _STEPS[n]
        neighbour = first + (dx * width + dy) * PARTS * height
        if due >> n & 1 and _relax_column(grid, first, neighbour, dx, dy, 0):
            sources |= 1 << n
    if sources or due & (_SEEDED | _ORPHANED):
        has_spread = False
        while _relax_column(grid, first, first - 1, 0, 0, -1) | _relax_column(
            grid, first, first + 1, 0, 0, 1
        ):
            has_spread = True
        for n in range(len(_STEPS)):
            if has_spread or due & _SEEDED or sources & ~(1 << n):
                grid.queue[i + _STEPS[n][0], j + _STEPS[n][1]] |= 1 << (n + 2) % len(_STEPS)


@inlined
def _relax_column(grid: Grid, target: int, source: int, dx: int, dy: int, dz: int) -> bool:
    height, step = grid.columns.shape[3], (np.float32(dx), np.float32(dy), np.float32(dz))
    has_gained = False
    for k in range(0, height, LANES):
        has_gained |= relax(grid.columns, target + k, source + k, height, step)
    return has_gained
