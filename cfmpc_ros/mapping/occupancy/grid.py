"""Ray-cast log-odds occupancy, with the surface in each occupied voxel."""

from math import ceil, log

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.occupancy.cells import NONE, Cells, Odds, no_cells, voxel_of
from cfmpc_ros.mapping.occupancy.clearing import clear, mark_moving, sink
from cfmpc_ros.mapping.occupancy.filling import Returns, fill, returns_of
from cfmpc_ros.mapping.occupancy.patches import centres_of, sample_patches
from cfmpc_ros.mapping.occupancy.raycast import Marks, Source, cast_rays, is_any_numbered, no_marks
from cfmpc_ros.mapping.occupancy.visibility import Sight, free_lengths, look, make_sight
from cfmpc_ros.mapping.sensors.rays import Rays
from cfmpc_ros.mapping.window import Block, scroll
from cfmpc_ros.settings.mapping import MapSettings

_INSIDE_VOXEL = (1e-3, 1.0 - 1e-3)
_OVERHANG = 3  # [voxels] a patch may reach past its voxel, and a sign goes by its neighbours too


class Occupancy:
    """Each voxel takes at most one step a scan: up if a return lies in it, else down if the scan
    sees through the surface that it holds. Positions are in the world [m]."""

    def __init__(self, block: Block, settings: MapSettings) -> None:
        self.block = block
        self.cells = no_cells(block.corner, block.shape)
        self._settings = settings
        self._marks = no_marks(block.shape)
        depth = min(settings.solid_depth, settings.cap) / settings.resolution
        self._watched = ceil(depth) + _OVERHANG  # columns round a cell, in which it may give a sign
        self._sight = make_sight(settings.beam_gap, settings.clearing_depth)
        self._scans = 0
        self._odds = Odds(
            hit=_logit(settings.hit_probability),
            miss=_logit(settings.miss_probability),
            lowest=_logit(settings.min_probability),
            highest=_logit(settings.max_probability),
            occupied=_logit(settings.occupied_probability),
        )

    def integrate(self, rays: Rays, ground: Floats, sensor: Floats, time: float) -> None:
        """Adds a scan from `sensor`. `ground` holds the (n, 3) vectors to its returns on that."""
        source = self._next_source(sensor, time)
        if returns := returns_of(rays, source, self.block.shape):
            self.cells = fill(self.cells, returns, source, self._odds)
        room = self._sight, self._marks, self._watched
        _look_through(self.cells, room, (rays, ground), source, self._odds)

    def mark_moving(self, arrivals: Floats) -> None:
        """Notes that the surfaces at and around the (n, 3) `arrivals` have moved."""
        positions = arrivals / self._settings.resolution - self.block.corner
        mark_moving(self.cells, positions, self._settings.resolution)

    def restore(self, surface: Floats) -> Floats:
        """Adds the rows of a `surface` that lie in the block, as settled. Returns the others."""
        positions = surface[:, :3] / self._settings.resolution
        is_inside = self.block.contains(positions)
        local, views = positions[is_inside] - self.block.corner, surface[is_inside, 3:]
        returns = Returns(local, np.ascontiguousarray(views), np.zeros(len(local)))
        settled = self._odds._replace(hit=self._odds.highest - self._odds.lowest)
        # Its time is long past, so that no passer-by's trail takes it along.
        source = self._next_source(np.zeros(3), -np.inf)
        self.cells = fill(self.cells, returns, source, settled)
        return surface[~is_inside]

    def mark_known(self, block: Block, is_known: Bools) -> None:
        """Takes the voxels of another `block` for which `is_known` holds to have been reached."""
        self._scans += 1
        crossed_in = self.cells.crossed_in[self.block.part(block)]
        crossed_in[is_known[block.part(self.block)] & (crossed_in == 0)] = self._scans

    def move(self, block: Block) -> None:
        """Moves to a block of the same shape, forgetting what leaves."""
        cells, move = self.cells, block.corner - self.block.corner
        scroll(cells.row_at, move, NONE)
        scroll(cells.crossed_in, move, 0)
        if move[2]:
            self._marks.numbered[:] = 0
        scroll(self._marks.numbered, move[:2], 0)
        cells.is_live[~block.contains(centres_of(cells.state))] = False
        cells.is_occupied[~cells.is_live] = False
        self.block, self.cells = block, cells._replace(corner=block.corner)

    def restart(self, block: Block) -> None:
        """Moves to a block of the same shape, forgetting everything."""
        cells = self.cells
        cells.row_at[:], cells.crossed_in[:], self._marks.numbered[:] = NONE, 0, 0
        cells.is_live[:] = cells.is_occupied[:] = False
        self.block, self.cells = block, cells._replace(corner=block.corner)

    def erase(self, rows: Ints) -> None:
        """Takes back all that was learnt of those cells."""
        voxels = centres_of(self.cells.state[rows]).astype(np.int64) - self.block.corner
        self.cells.row_at[tuple(voxels.T)] = NONE
        self.cells.is_live[rows] = self.cells.is_occupied[rows] = False

    def born_at(self, time: float) -> Ints:
        """The rows of the cells that a scan of that time has begun."""
        return np.flatnonzero(self.cells.is_live & (self.cells.state["born_at"] == time))

    def unknown(self, block: Block) -> Bools:
        """The voxels of a `block` within this one that no ray has reached."""
        return np.asarray(self.cells.crossed_in[self.block.part(block)] == 0)

    def seen_columns(self, block: Block) -> Bools:
        """(nx, ny): whether a ray has reached any voxel of each column of such a `block`."""
        first = block.corner - self.block.corner
        return _any_in_columns(self.cells.crossed_in, self._marks, first, np.array(block.shape))

    def voxels(self) -> Floats:
        """The (n, 3) centres of the occupied voxels."""
        corners = centres_of(self.cells.state)[self.cells.is_occupied]
        return (corners[np.lexsort(corners.T[::-1])] + 0.5) * self._settings.resolution

    def centres(self) -> tuple[Ints, Floats]:
        """The rows of the occupied cells, and the (n, 3) centres of their surfaces."""
        rows = np.flatnonzero(self.cells.is_occupied)
        return rows, centres_of(self.cells.patch).take(rows, axis=0) * self._settings.resolution

    def surface(self) -> Floats:
        """(n, 6) points on the surfaces, each with the mean direction along which it was seen."""
        cells, rows = self.cells, self.cells.is_occupied
        corners, sums = centres_of(cells.state)[rows][:, None], cells.sums[rows]
        points = corners + (sample_patches(cells.patch[rows]) - corners).clip(*_INSIDE_VOXEL)
        views = np.column_stack([sums[f"view_{axis}"] / sums["weight"] for axis in "xyz"])
        parts = np.broadcast_arrays(points * self._settings.resolution, views[:, None])
        return np.concatenate(parts, axis=-1).reshape(-1, 6)

    def _next_source(self, sensor: Floats, time: float) -> Source:
        self._scans += 1
        resolution, max_range = self._settings.resolution, self._settings.max_range
        position = sensor / resolution - self.block.corner
        return Source(position, resolution, max_range, self._scans, float(time))


@kernel
def _look_through(
    cells: Cells,
    room: tuple[Sight, Marks, int],
    scan: tuple[Rays, Floats],
    source: Source,
    odds: Odds,
) -> None:
    """Casts the rays, and takes from the cells that they pass or show to be ground."""
    (sight, marks, watched), (rays, ground) = room, scan
    has_cell, is_watched = _columns_round_cells(cells, watched)
    look(sight, rays)
    cast_rays(cells.crossed_in, marks, is_watched, source, (rays, free_lengths(sight, rays)))
    clear(cells, sight, rays, source, odds)
    sink(cells, has_cell, ground, source, odds)


@kernel
def _columns_round_cells(cells: Cells, radius: int) -> tuple[Bools, Bools]:
    """(nx, ny) each: those with a cell, and those within `radius` of one along x and y."""
    nx, ny, _ = cells.row_at.shape
    has_cell, is_near = np.zeros((nx, ny), np.bool_), np.zeros((nx, ny), np.bool_)
    for row in range(len(cells.is_live)):
        i, j, _ = voxel_of(cells, row)
        if cells.is_live[row] and not has_cell[i, j]:
            has_cell[i, j] = True
            for x in range(np.uint64(max(i - radius, 0)), np.uint64(min(i + radius + 1, nx))):
                for y in range(np.uint64(max(j - radius, 0)), np.uint64(min(j + radius + 1, ny))):
                    is_near[x, y] = True
    return has_cell, is_near


@kernel
def _any_in_columns(grid: NDArray[np.int32], marks: Marks, first: Ints, shape: Ints) -> Bools:
    found = np.zeros((shape[0], shape[1]), np.bool_)
    for i in range(shape[0]):
        for j in range(shape[1]):
            x, y, top = first[0] + i, first[1] + j, first[2] + shape[2]
            found[i, j] = is_any_numbered(marks, x, y, (first[2], top)) or (
                grid[x, y, first[2] : top].any()
            )
    return found


def _logit(probability: float) -> float:
    return log(probability / (1.0 - probability))
