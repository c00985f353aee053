"""Ray-cast log-odds occupancy, with the surface in each occupied voxel."""

from math import ceil, log
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.occupancy.cells import NONE, Cells, Odds, no_cells, voxel_of
from cfmpc_ros.mapping.occupancy.clearing import clear, clear_ground, mark_moving
from cfmpc_ros.mapping.occupancy.filling import Returns, fill, returns_of
from cfmpc_ros.mapping.occupancy.patches import centres_of, sample_patches
from cfmpc_ros.mapping.occupancy.raycast import Marks, ScanOrigin, any_crossed, cast_rays, no_marks
from cfmpc_ros.mapping.occupancy.visibility import RangeImage, free_lengths, new_image, project
from cfmpc_ros.mapping.sensors.rays import Rays
from cfmpc_ros.mapping.window import Block, scroll
from cfmpc_ros.settings.mapping import MapSettings

_INSIDE_VOXEL = (1e-3, 1.0 - 1e-3)
_OVERHANG = 3  # [voxels] a patch may reach past its voxel, and a sign goes by its neighbours too


class _Workspace(NamedTuple):
    image: RangeImage
    marks: Marks
    watched: int  # the columns round a cell, in which it may give a sign


class Occupancy:
    """Each voxel takes at most one update a scan: a hit if a return lies in it, or else a miss if
    the scan sees through the surface that it holds. Positions are in the world [m]."""

    def __init__(self, block: Block, settings: MapSettings) -> None:
        self.block = block
        self.cells = no_cells(block.corner, block.shape)
        self._settings = settings
        depth = min(settings.solid_depth, settings.cap) / settings.resolution
        image = new_image(settings.beam_gap, settings.clearing_depth)
        self._workspace = _Workspace(image, no_marks(block.shape), ceil(depth) + _OVERHANG)
        self._scans = 0
        self._odds = Odds(
            hit=_logit(settings.hit_probability),
            miss=_logit(settings.miss_probability),
            lowest=_logit(settings.min_probability),
            highest=_logit(settings.max_probability),
            occupied=_logit(settings.occupied_probability),
        )

    def integrate(self, rays: Rays, ground: Floats, sensor: Floats, time: float) -> None:
        """Adds a scan from the (3,) `sensor`, with the (n, 3) vectors to its `ground` returns."""
        origin = self._next_origin(sensor, time)
        if returns := returns_of(rays, origin, self.block.shape):
            self.cells = fill(self.cells, returns, origin, self._odds)
        _add_misses(self.cells, rays, ground, origin, self._odds, self._workspace)

    def mark_moving(self, dynamic_points: Floats) -> None:
        """Notes that the surfaces at and around the (n, 3) `dynamic_points` have moved."""
        positions = dynamic_points / self._settings.resolution - self.block.corner
        mark_moving(self.cells, positions, self._settings.resolution)

    def restore(self, surface: Floats) -> Floats:
        """Adds the rows of a `surface` that lie in the block, as settled. Returns the others."""
        positions = surface[:, :3] / self._settings.resolution
        is_inside = self.block.contains(positions)
        local, views = positions[is_inside] - self.block.corner, surface[is_inside, 3:]
        returns = Returns(local, np.ascontiguousarray(views), np.zeros(len(local)))
        settled = self._odds._replace(hit=self._odds.highest - self._odds.lowest)
        # Its time is long past, so that no passer-by's trail takes it along.
        origin = self._next_origin(np.zeros(3), -np.inf)
        self.cells = fill(self.cells, returns, origin, settled)
        return surface[~is_inside]

    def mark_known(self, block: Block, is_known: Bools) -> None:
        """Marks as seen the voxels of another `block` for which `is_known` holds."""
        self._scans += 1
        crossed_in = self.cells.crossed_in[self.block.part(block)]
        crossed_in[is_known[block.part(self.block)] & (crossed_in == 0)] = self._scans

    def move(self, block: Block) -> None:
        """Moves to a block of the same shape, forgetting what leaves."""
        cells, move = self.cells, block.corner - self.block.corner
        scroll(cells.row_at, move, NONE)
        scroll(cells.crossed_in, move, 0)
        if move[2]:
            self._workspace.marks.numbered[:] = 0
        scroll(self._workspace.marks.numbered, move[:2], 0)
        cells.is_live[~block.contains(centres_of(cells.state))] = False
        cells.is_occupied[~cells.is_live] = False
        self.block, self.cells = block, cells._replace(corner=block.corner)

    def restart(self, block: Block) -> None:
        """Moves to a block of the same shape, forgetting everything."""
        cells = self.cells
        cells.row_at[:], cells.crossed_in[:], self._workspace.marks.numbered[:] = NONE, 0, 0
        cells.is_live[:] = cells.is_occupied[:] = False
        self.block, self.cells = block, cells._replace(corner=block.corner)

    def erase(self, rows: Ints) -> None:
        """Removes the cells in those rows."""
        voxels = centres_of(self.cells.state[rows]).astype(np.int64) - self.block.corner
        self.cells.row_at[tuple(voxels.T)] = NONE
        self.cells.is_live[rows] = self.cells.is_occupied[rows] = False

    def born_at(self, time: float) -> Ints:
        """Returns the rows of the cells that the scans stamped `time` created."""
        return np.flatnonzero(self.cells.is_live & (self.cells.state["born_at"] == time))

    def unknown(self, block: Block) -> Bools:
        """The voxels of a `block` within this one that no ray has reached."""
        return np.asarray(self.cells.crossed_in[self.block.part(block)] == 0)

    def seen_columns(self, block: Block) -> Bools:
        """(nx, ny): whether a ray has reached any voxel of each column of such a `block`."""
        first, marks = block.corner - self.block.corner, self._workspace.marks
        return any_crossed(self.cells.crossed_in, marks, first, np.array(block.shape))

    def voxels(self) -> Floats:
        """The (n, 3) centres of the occupied voxels."""
        corners = centres_of(self.cells.state)[self.cells.is_occupied]
        return (corners[np.lexsort(corners.T[::-1])] + 0.5) * self._settings.resolution

    def rows_in(self, box: Box) -> Ints:
        """Returns the rows of the occupied cells whose surface has its centre in the `box`."""
        rows = np.flatnonzero(self.cells.is_occupied)
        return rows[box.contains(centres_of(self.cells.patch)[rows] * self._settings.resolution)]

    def surface(self) -> Floats:
        """(n, 6) points on the surfaces, each with the mean direction along which it was seen."""
        cells, rows = self.cells, self.cells.is_occupied
        corners, sums = centres_of(cells.state)[rows][:, None], cells.sums[rows]
        points = corners + (sample_patches(cells.patch[rows]) - corners).clip(*_INSIDE_VOXEL)
        views = np.column_stack([sums[f"view_{axis}"] / sums["weight"] for axis in "xyz"])
        parts = np.broadcast_arrays(points * self._settings.resolution, views[:, None])
        return np.concatenate(parts, axis=-1).reshape(-1, 6)

    def _next_origin(self, sensor: Floats, time: float) -> ScanOrigin:
        self._scans += 1
        resolution, max_range = self._settings.resolution, self._settings.max_range
        position = sensor / resolution - self.block.corner
        return ScanOrigin(position, resolution, max_range, self._scans, float(time))


@kernel
def _add_misses(
    cells: Cells, rays: Rays, ground: Floats, origin: ScanOrigin, odds: Odds, workspace: _Workspace
) -> None:
    """Casts the rays, and lowers the log-odds of the cells that they pass or show to be ground."""
    image, marks, watched = workspace
    has_cell, is_watched = _columns_round_cells(cells, watched)
    project(image, rays)
    cast_rays(cells.crossed_in, marks, is_watched, origin, rays, free_lengths(image, rays))
    clear(cells, image, rays, origin, odds)
    clear_ground(cells, has_cell, ground, origin, odds)


@kernel
def _columns_round_cells(cells: Cells, radius: int) -> tuple[Bools, Bools]:
    """Returns (nx, ny) masks of the columns with a cell, and of those within `radius` of one."""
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


def _logit(probability: float) -> float:
    return log(probability / (1.0 - probability))
