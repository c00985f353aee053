"""The cheapest ways through a plan view of the field, by Dijkstra's search.

A one-second horizon cannot see round an obstacle, and one dead ahead gives it no gradient to either
side. The route only shapes the reference; the MPC's barriers still judge the motion.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.field import DistanceField

CELL = 0.1  # [m]
RANGE = 4.0  # [m] from the robot to each side of the searched square
_SIDE = 2 * round(RANGE / CELL) + 1
_TIGHT_TOLL = 4.0  # what a metre costs in addition, where the robot only just fits
_BLOCKED_TOLL = 100.0  # finite, so that there is always a way out of a tight place
_GREATEST_TOLL = 1e4  # it bounds the search's memory, whatever the field holds
_HABIT = 0.85  # the last route's cells cost this share, or near ties would make it dither


class Footprint(NamedTuple):
    """What the robot needs, from the upright axis through its base [m]."""

    narrowest: float  # to pass lengthways
    widest: float  # to turn freely
    levels: Floats  # (n, 2): heights above the ground, each with what it needs there to pass
    give: float = 0.06  # a place that reads this much too narrow may yet do, as the grid is coarse


class RouteMap:
    """The cost, in metres of open floor, from `start` to every place within `RANGE` of it.

    Each place is priced for the cheapest of the `footprints`, of which the first is preferred.
    """

    def __init__(
        self,
        field: DistanceField,
        footprints: Sequence[Footprint],
        ground: float,
        start: Floats,
        habit: Floats,
    ) -> None:
        # The cells lie on the voxels' centres, if both are of one size.
        steps = np.round((start - field.origin[:2]) / CELL) - _SIDE // 2
        self._start, self._corner = start, field.origin[:2] + steps * CELL
        tolls, self._spare = np.full(_SIDE**2, _GREATEST_TOLL), np.full(_SIDE**2, -np.inf)
        for rank, footprint in enumerate(footprints):
            spare = _plan_view(field, self._corner, ground, footprint.levels)
            toll = 1.0 + (rank and _TIGHT_TOLL + rank - 1)
            _lower_tolls(tolls, spare, toll, footprint.widest - footprint.narrowest)
            self._spare = np.fmax(self._spare, spare + footprint.give)
            if rank == 0:
                self._is_roomy = spare >= 0.0
                if self._is_roomy.all():
                    break
        tolls[self._cells(habit)] *= _HABIT
        self._costs, self._parents = search(tolls, _SIDE**2 // 2)

    def contains(self, point: Floats, inset: float = 0.0) -> bool:
        return bool(np.abs(point - self._start).max() <= RANGE - CELL - inset)

    def costs(self, points: Floats) -> Floats:
        """For (..., 2) points that the map contains."""
        return self._costs[self._cells(points)]

    def route(self, goal: Floats) -> tuple[Floats, bool]:
        """(n ≥ 2, 2) points towards `goal`, and whether they get there or stop at an obstacle."""
        if self.contains(goal):
            last = int(self._cells(goal))
        else:
            border = np.flatnonzero(np.pad(np.zeros((_SIDE - 2,) * 2), 1, constant_values=1))
            onwards = np.linalg.norm(self._points(border) - goal, axis=1)
            last = border[np.argmin(self._costs[border] + onwards)]
        cells = _trace_back(self._parents, last)
        # A robot that starts in a tight place may leave it, but not enter a tighter one.
        blocked = np.flatnonzero(self._spare[cells] < min(self._spare[cells[0]] - CELL, 0.0))
        if len(blocked):
            end = np.flatnonzero(self._is_roomy[cells[: blocked[0]]]).max(initial=0)
            return np.vstack((self._start, self._points(cells[: end + 1]))), False
        return np.vstack((self._start, self._points(cells[1:-1]), goal)), True

    def _cells(self, points: Floats) -> Ints:
        indices = np.clip(np.round((points - self._corner) / CELL), 0, _SIDE - 1).astype(np.int64)
        return indices[..., 0] * _SIDE + indices[..., 1]

    def _points(self, cells: Ints) -> Floats:
        return self._corner + CELL * np.stack(np.divmod(cells, _SIDE), axis=-1)


@kernel
def _plan_view(field: DistanceField, corner: Floats, ground: float, levels: Floats) -> Floats:
    """The least that the field has to spare above each cell, over the `levels` [m]."""
    spare, top = np.empty(_SIDE * _SIDE), field.distance.shape[2] - 1
    heights = np.clip((ground + levels[:, 0] - field.origin[2]) / field.resolution, 0.0, top)
    below = heights.astype(np.int64)
    for row in range(_SIDE):
        i = _voxel(field, corner[0] + row * CELL, 0)
        for column in range(_SIDE):
            least, values = math.inf, field.distance[i, _voxel(field, corner[1] + column * CELL, 1)]
            for n, k in enumerate(below):
                distance = values[k] + (heights[n] - k) * (values[min(k + 1, top)] - values[k])
                least = min(least, distance - levels[n, 1])
            spare[row * _SIDE + column] = least
    return spare


@lean_kernel
def _lower_tolls(tolls: Floats, spare: Floats, least: float, comfort: float) -> None:
    """To those of a footprint that costs `least` with `comfort` to spare [m]."""
    for cell in range(len(tolls)):
        toll = least + _TIGHT_TOLL * max(1.0 - spare[cell] / comfort, 0.0) ** 2
        toll += _BLOCKED_TOLL * min(max(-spare[cell] / CELL, 0.0), 1.0)
        tolls[cell] = toll if toll < tolls[cell] else tolls[cell]


@kernel
def _voxel(field: DistanceField, position: float, axis: int) -> int:
    nearest = math.floor((position - field.origin[axis]) / field.resolution + 0.5)
    return min(max(nearest, 0), field.distance.shape[axis] - 1)


@kernel
def search(tolls: Floats, start: int) -> tuple[Floats, Ints]:
    """Each cell's least cost from `start`, and the cell before it, for finite positive `tolls`.

    The frontier is a ring of buckets (Dial's), which takes a third of a heap's time. A bucket is
    narrower than any step, so its cells cannot lower one another's costs and need no order.
    """
    costs, parents = np.full(len(tolls), np.inf), np.full(len(tolls), -1)
    per_cost = 1.01 / (CELL * tolls.min())
    ring = 1 << math.ceil(math.log2(2 * CELL * tolls.max() * per_cost + 2))
    heads, entries = np.full(ring, -1), np.empty((8 * len(tolls), 2), np.int64)  # (cell, next)
    costs[start], heads[0], entries[0, 0], entries[0, 1] = 0.0, 0, start, -1
    is_done, bucket, made, taken = np.zeros(len(tolls), np.bool_), 0, 1, 0
    while taken < made:
        while heads[bucket & (ring - 1)] < 0:
            bucket += 1
        entry = heads[bucket & (ring - 1)]
        cell, heads[bucket & (ring - 1)], taken = entries[entry, 0], entries[entry, 1], taken + 1
        if is_done[cell]:
            continue
        cost, row, column, is_done[cell] = costs[cell], cell // _SIDE, cell % _SIDE, True
        for i in range(max(row - 1, 0), min(row + 2, _SIDE)):
            for j in range(max(column - 1, 0), min(column + 2, _SIDE)):
                length = CELL if i == row or j == column else CELL * math.sqrt(2.0)
                other = np.uint64(i * _SIDE + j)  # unsigned skips the test for negative indices
                reached = cost + length * tolls[other]
                if reached < costs[other]:
                    costs[other], parents[other] = reached, cell
                    slot = int(reached * per_cost) & (ring - 1)
                    entries[made, 0], entries[made, 1], heads[slot] = other, heads[slot], made
                    made += 1
                elif reached == costs[other] and _is_before(costs, cell, parents[other]):
                    parents[other] = cell  # a tie must not depend on the order in a bucket
    return costs, parents


@inlined
def _is_before(costs: Floats, cell: int, other: int) -> bool:
    return bool(costs[cell] < costs[other] or (costs[cell] == costs[other] and cell < other))


def _trace_back(parents: Ints, last: int) -> Ints:
    cells = [last]
    while parents[cells[-1]] >= 0:
        cells.append(parents[cells[-1]])
    return np.array(cells[::-1])
