"""The global costmap: what the robot remembers beyond its field, on a coarser, wider grid."""

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.mapping.window import scroll
from cfmpc_ros.navigation.search import CELL, SIDE, search

_COARSENESS = 3  # an obstacle, widened by the robot, still fills a cell of this many
_UNKNOWN_COST = 1.6  # open floor costs 1, as a path that was seen is the safer bet
_STRIDE = _COARSENESS * CELL


class GlobalCostmap:
    """It covers 12 m to each side of the robot."""

    def __init__(self) -> None:
        self._cell_costs = np.full((SIDE, SIDE), _UNKNOWN_COST)
        self._corner = np.zeros(2, np.int64)  # in strides

    def record(self, corner: Floats, cell_costs: Floats, is_seen: Bools) -> None:
        """Takes in the (SIDE, SIDE) cells of a costmap, the first of which is at `corner`."""
        first = np.round(corner / CELL + 0.25).astype(np.int64)  # a half is as common as a whole
        skipped, count = -first % _COARSENESS, SIDE // _COARSENESS - 1
        start = (first + skipped) // _COARSENESS
        middle = start - (SIDE - count) // 2
        scroll(self._cell_costs, middle - self._corner, _UNKNOWN_COST)
        self._corner = middle

        def least(values: Floats | Bools) -> Floats:
            i, j = skipped
            part = values[i : i + _COARSENESS * count, j : j + _COARSENESS * count]
            rows = np.minimum.reduce([part[n::_COARSENESS] for n in range(_COARSENESS)])
            return np.asarray(
                np.minimum.reduce([rows[:, n::_COARSENESS] for n in range(_COARSENESS)])
            )

        inner = slice((SIDE - count) // 2, (SIDE - count) // 2 + count)
        old, new = self._cell_costs[inner, inner], least(cell_costs)
        old[:] = np.where(least(is_seen), new, np.maximum(old, new))

    def costs_to_go(self, points: Floats, goal: Floats) -> Floats:
        """The cost from each of the (n, 2) points to `goal`, in metres of open floor."""
        costs, _ = search(self._cell_costs.reshape(-1), int(self._cells(goal)))
        return _COARSENESS * costs[self._cells(points)]

    def _cells(self, points: Floats) -> Ints:
        indices = np.clip(np.floor(points / _STRIDE) - self._corner, 0, SIDE - 1).astype(np.int64)
        return indices[..., 0] * SIDE + indices[..., 1]
