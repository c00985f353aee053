"""The costmap: a plan view of the field round the robot, and the cheapest paths through it.

A one-second horizon cannot see round an obstacle, and one dead ahead gives it no gradient to either
side. A path only shapes the reference; the MPC's barriers still judge the motion.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.prefetch import prefetch
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.navigation.edges import edge_clearance
from cfmpc_ros.navigation.global_costmap import GlobalCostmap
from cfmpc_ros.navigation.search import CELL, RANGE, SIDE, search, trace_back

# For each profile in turn: what a metre costs with room to spare, and where it only just fits.
_CELL_COSTS = ((1.0, 5.0), (3.0, 5.0), (3.5, 5.5))
_BLOCKED_COST = 100.0  # finite, so that there is always a way out of a tight place
_GREATEST_COST = 1e4  # it bounds the search's memory, whatever the field holds
_GRAIN = 0.03  # [m] that the best cell of a gap may read too narrow by, at no cost
_HYSTERESIS = 0.85  # the last path's cells cost this share, or near ties would make it dither
_LONGEST_DETOUR = 30.0  # [m] beyond the field, to a goal that has no path to it within
_FACING_SHARE = 0.7  # of the spare that a free turn needs, to turn towards a target
_TRAVEL_WEIGHT = 0.4  # of the way to a place, against its miss of the wanted distance
_ARM_SHADOW = 2  # [cells] the arm hides what is dead ahead of it, so holes up there are closed
_OFFSETS = CELL * np.indices((SIDE, SIDE)).reshape(2, -1).T  # [m] of the cells from the first
_BORDER = np.flatnonzero(np.pad(np.zeros((SIDE - 2,) * 2), 1, constant_values=1))


class Profile(NamedTuple):
    """The clearance that the robot needs round the upright axis through its base [m]."""

    narrowest: float  # to pass lengthways
    widest: float  # to turn freely
    radii: Floats  # (n, 2): heights above the ground, each with what it needs there to pass
    feet: Floats  # (n, 3): x and y from the base, each with what it needs from an edge
    slack: float = 0.06  # a place that reads this much too narrow may yet do, as the grid is coarse


class Costmap:
    """The cost, in metres of open floor, from `start` to every place within `RANGE` of it.

    Each place is costed for the cheapest of the `profiles`, of which the first is preferred.
    """

    def __init__(
        self, field: DistanceField, profiles: Sequence[Profile], ground: float, start: Floats
    ) -> None:
        # The cells lie on the voxels' centres, if both are of one size.
        steps = np.round((start - field.origin[:2]) / CELL) - SIDE // 2
        self._start, self._corner = start, field.origin[:2] + steps * CELL
        self._field, self._cell_costs = field, np.full(SIDE**2, _GREATEST_COST)
        self._spare = np.full(SIDE**2, -np.inf)  # for the profile that has most
        floor = ground - float(field.origin[2])
        top = floor + max(max(profile.radii[:, 0].tolist()) for profile in profiles)
        layers = _layers(field, self._corner, (floor, top))
        self._feet = profiles[0].feet
        on_ground = self._spare_on_ground() if field.edges.size else None
        for rank, profile in enumerate(profiles):
            spare = _plan_view(layers, field.resolution, floor, profile)
            if on_ground is not None:
                spare = np.minimum(spare, on_ground)
            comfort = profile.widest - profile.narrowest
            _lower_costs(self._cell_costs, spare, _CELL_COSTS[rank], comfort)
            self._spare = np.fmax(self._spare, spare + profile.slack)
            if rank == 0:
                self._normal_spare, self._turning_spare = spare, _FACING_SHARE * comfort

    def search_from_start(self, last_path: Floats) -> None:
        """Call it before all that follows. The cells of the (n, 2) `last_path` are cheaper."""
        cell_costs = self._cell_costs.copy()
        cell_costs[self._cells(last_path)] *= _HYSTERESIS
        self._costs, self._parents = search(cell_costs, SIDE**2 // 2)

    def contains(self, point: Floats, inset: float = 0.0) -> bool:
        return bool(np.abs(point - self._start).max() <= RANGE - CELL - inset)

    def costs(self, points: Floats) -> Floats:
        """The cost of the cheapest path to each of the (..., 2) points."""
        return self._costs[self._cells(points)]

    def admits(self, points: Floats) -> Bools:
        """Whether the robot fits at each of the (..., 2) points."""
        return self._spare[self._cells(points)] >= 0.0

    def has_footing(self, points: Floats, yaws: Floats) -> Bools:
        """Whether the feet keep from the edges at (n, m, 2) points, with n `yaws`."""
        poses = np.empty((*points.shape[:2], 3))
        poses[..., :2], poses[..., 2] = points, yaws[:, None]
        spares = edge_clearance(self._field, self._feet, poses.reshape(-1, 3))
        return spares.reshape(points.shape[:2]) >= 0.0

    def place_near(self, goal: Floats, distance: float) -> Floats:
        """A place about `distance` from `goal` that is cheap to get to, with space to face it."""
        points = self._points(np.arange(SIDE**2))
        misses = np.abs(np.hypot(*(points - goal).T) - distance)
        lacks = np.maximum(self._turning_spare - self._normal_spare, 0.0)
        totals = misses + _TRAVEL_WEIGHT * self._costs + _BLOCKED_COST * lacks
        return np.asarray(points[np.argmin(np.fmin(totals, np.inf))])

    def record_in(self, global_costmap: GlobalCostmap) -> None:
        is_seen = _seen_cells(self._field, self._corner)
        global_costmap.record(self._corner, self._cell_costs.reshape(SIDE, SIDE), is_seen)

    def path(
        self, goal: Floats, global_costmap: GlobalCostmap | None, bias: Floats
    ) -> tuple[Floats, bool]:
        """(n ≥ 2, 2) points towards `goal`, and whether they get there or stop at an obstacle.

        A path out of the map is cheaper by its direction's product with `bias` [m].
        """
        cells = None
        if self.contains(goal):
            cells = trace_back(self._parents, int(self._cells(goal)))
        is_cut_off = cells is not None and self._open_part(cells) < len(cells) and self.admits(goal)
        if cells is None or (is_cut_off and global_costmap):
            exits = self._points(_BORDER)
            totals = self._costs[_BORDER] + (
                global_costmap.costs_to_go(exits, goal)
                if global_costmap
                else np.hypot(*(exits - goal).T)
            )
            offsets = exits - self._start
            best = np.argmin(totals - offsets @ bias / np.hypot(*offsets.T))
            if cells is None or totals[best] < min(self._costs[cells[-1]], _LONGEST_DETOUR):
                cells = trace_back(self._parents, _BORDER[best])
        if (count := self._open_part(cells)) < len(cells):
            end = np.flatnonzero(self._normal_spare[cells[:count]] >= 0.0).max(initial=0)
            return np.vstack((self._start, self._points(cells[: end + 1]))), False
        return np.vstack((self._start, self._points(cells[1:-1]), goal)), True

    def _spare_on_ground(self) -> Floats:
        """What each cell has to spare from the edges, for a robot that passes lengthways [m]."""
        poses = np.zeros((SIDE**2, 3))
        poses[:, :2] = self._corner + _OFFSETS
        needed = (np.abs(self._feet[:, 1]) + self._feet[:, 2]).max()
        return edge_clearance(self._field, np.array([[0.0, 0.0, needed]]), poses)

    def _open_part(self, cells: Ints) -> int:
        """A robot that starts in too tight a place may leave it, but not enter a tighter one."""
        is_blocked = self._spare[cells] < min(self._spare[cells[0]] - CELL, 0.0)
        return int(np.argmax(is_blocked)) if is_blocked.any() else len(cells)

    def _cells(self, points: Floats) -> Ints:
        flat = np.array(points, np.float64, order="C").reshape(-1, 2)
        return _nearest_cells(flat, self._corner).reshape(points.shape[:-1])

    def _points(self, cells: Ints) -> Floats:
        return self._corner + _OFFSETS[cells]


@kernel
def _nearest_cells(points: Floats, corner: Floats) -> Ints:
    """The cells of (n, 2) points. One that is NaN gets the first row or column."""
    cells = np.zeros(len(points), np.int64)
    for n in range(len(points)):
        for axis, stride in enumerate((SIDE, 1)):
            place = np.rint((points[n, axis] - corner[axis]) / CELL)
            cells[n] += stride * int(min(place, SIDE - 1.0) if place > 0.0 else 0.0)
    return cells


@kernel
def _layers(field: DistanceField, corner: Floats, heights: tuple[float, float]) -> Singles:
    """The field's (nz, cells) distances above the cells, so that those of one height lie together.

    Only the layers round `heights` are written, which are from the lowest [m].
    """
    count, columns = field.distance.shape[2], _voxels(field, corner, 1)
    layers = np.empty((count, SIDE**2), np.float32)
    first = int(min(max(heights[0] / field.resolution - 1.0, 0.0), count - 1.0))
    end = int(min(max(heights[1] / field.resolution + 3.0, 2.0), float(count)))
    rows = _voxels(field, corner, 0)
    for row, i in enumerate(rows):
        prefetch(field.distance[rows[min(row + 1, SIDE - 1)]])
        for k in range(np.uint64(first), np.uint64(end)):
            for column in range(np.uint64(SIDE)):
                at = np.uint64(row * SIDE) + column
                layers[k, at] = field.distance[np.uint64(i), np.uint64(columns[column]), k]
    return layers


@kernel
def _plan_view(layers: Singles, spacing: float, ground: float, profile: Profile) -> Floats:
    """The least that the field has to spare above each cell, over the profile's heights [m].

    `ground` is a height above the lowest of the `layers`.
    """
    spares = np.full((2, SIDE, SIDE), np.inf)  # for the base and legs, and for what is above them
    for height, needed in profile.radii:
        z = min(max((ground + height) / spacing, 0.0), len(layers) - 1)
        k, spare = int(z), spares[int(needed < profile.narrowest)].reshape(-1)
        below, above = layers[k], layers[min(k + 1, len(layers) - 1)]
        for cell in range(np.uint64(len(spare))):
            here = below[cell] + (z - k) * (above[cell] - below[cell]) - needed
            spare[cell] = min(spare[cell], here)
    lower, upper, last = spares[0], spares[1], SIDE - 1
    for i in range(SIDE):
        for j in range(SIDE):
            along = min(upper[max(i - _ARM_SHADOW, 0), j], upper[min(i + _ARM_SHADOW, last), j])
            across = min(upper[i, max(j - _ARM_SHADOW, 0)], upper[i, min(j + _ARM_SHADOW, last)])
            lower[i, j] = min(lower[i, j], upper[i, j], along, across)
    return lower.ravel()


@kernel
def _seen_cells(field: DistanceField, corner: Floats) -> Bools:
    """Whether each cell has been seen. None beyond the field's window has."""
    is_seen = np.zeros((SIDE, SIDE), np.bool_)
    (nx, ny), columns = field.seen.shape, _voxels(field, corner, 1)
    for row, i in enumerate(_voxels(field, corner, 0)):
        for column, j in enumerate(columns):
            is_seen[row, column] = nx == 0 or (
                0 < i < nx - 1 and 0 < j < ny - 1 and field.seen[i, j]
            )
    return is_seen


@lean_kernel
def _lower_costs(
    cell_costs: Floats, spare: Floats, ends: tuple[float, float], comfort: float
) -> None:
    """Lowers them to those of a profile that is at ease with `comfort` to spare [m]."""
    for cell in range(len(cell_costs)):
        cost = ends[0] + (ends[1] - ends[0]) * max(1.0 - spare[cell] / comfort, 0.0) ** 2
        cost += _BLOCKED_COST * min(max((-spare[cell] - _GRAIN) / CELL, 0.0), 1.0)
        cell_costs[cell] = cost if cost < cell_costs[cell] else cell_costs[cell]


@kernel
def _voxels(field: DistanceField, corner: Floats, axis: int) -> Ints:
    """The index of the voxel that is nearest to each row or column of cells."""
    voxels = np.empty(SIDE, np.int64)
    for n in range(SIDE):
        nearest = math.floor(
            (corner[axis] + n * CELL - field.origin[axis]) / field.resolution + 0.5
        )
        voxels[n] = min(max(nearest, 0), field.distance.shape[axis] - 1)
    return voxels
