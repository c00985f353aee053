"""The cheapest ways through a plan view of the field, by Dijkstra's search.

A one-second horizon cannot see round an obstacle, and one dead ahead gives it no gradient to either
side. The route only shapes the reference; the MPC's barriers still judge the motion.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import inlined, kernel
from cfmpc_ros.mapping.field import DistanceField

CELL = 0.1  # [m]
RANGE = 4.0  # [m] from the robot to each side of the searched square
_SIDE = 2 * round(RANGE / CELL) + 1
_TIGHT_TOLL = 4.0  # what a metre costs in addition, where the robot only just fits
_BLOCKED_TOLL = 100.0  # finite, so that there is always a way out of a tight place
_GREATEST_TOLL = 1e4  # it bounds the search's memory, whatever the field holds
_HABIT = 0.85  # the last route's cells cost this share, or near ties would make it dither


class Footprint(NamedTuple):
    """What the base needs, from its centre [m]."""

    narrowest: float  # to pass lengthways
    widest: float  # to turn freely
    lowest: float  # above the ground: the band in which obstacles count
    highest: float


class RouteMap:
    """The cost, in metres of open floor, from `start` to every place within `RANGE` of it."""

    def __init__(
        self,
        field: DistanceField,
        footprint: Footprint,
        ground: float,
        start: Floats,
        habit: Floats,
    ) -> None:
        self._corner = (np.round(start / CELL) - _SIDE // 2) * CELL
        self._start, self._narrowest = start, footprint.narrowest
        band = (ground + footprint.lowest, ground + footprint.highest)
        self._clearance = _plan_view(field, self._corner, band)
        squeeze = (footprint.widest - self._clearance) / (footprint.widest - footprint.narrowest)
        tolls = 1.0 + _TIGHT_TOLL * np.maximum(squeeze, 0.0) ** 2
        tolls += _BLOCKED_TOLL * np.clip((footprint.narrowest - self._clearance) / CELL, 0.0, 1.0)
        tolls[self._cells(habit)] *= _HABIT
        self._costs, self._parents = search(np.fmin(tolls, _GREATEST_TOLL), _SIDE**2 // 2)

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
        least = min(self._narrowest, self._clearance[cells[0]]) - 1.5 * CELL
        blocked = np.flatnonzero(self._clearance[cells] < least)
        if len(blocked):
            return np.vstack((self._start, self._points(cells[: max(blocked[0] - 2, 1)]))), False
        return np.vstack((self._start, self._points(cells[1:-1]), goal)), True

    def _cells(self, points: Floats) -> Ints:
        indices = np.clip(np.round((points - self._corner) / CELL), 0, _SIDE - 1).astype(np.int64)
        return indices[..., 0] * _SIDE + indices[..., 1]

    def _points(self, cells: Ints) -> Floats:
        return self._corner + CELL * np.stack(np.divmod(cells, _SIDE), axis=-1)


@kernel
def _plan_view(field: DistanceField, corner: Floats, band: tuple[float, float]) -> Floats:
    """The least distance in the column above each cell, between two heights."""
    clearance = np.empty(_SIDE * _SIDE)
    low, high = _voxel(field, band[0], 2), _voxel(field, band[1], 2)
    for row in range(_SIDE):
        i = _voxel(field, corner[0] + row * CELL, 0)
        for column in range(_SIDE):
            j, least = _voxel(field, corner[1] + column * CELL, 1), field.cap
            for k in range(low, high + 1):
                least = min(least, field.distance[i, j, k])
            clearance[row * _SIDE + column] = least
    return clearance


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
