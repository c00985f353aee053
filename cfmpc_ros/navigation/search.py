"""Dijkstra's search on a square grid of cell costs."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel

CELL = 0.1  # [m]
RANGE = 4.0  # [m] from the middle to each side
SIDE = 2 * round(RANGE / CELL) + 1


@kernel
def search(cell_costs: Floats, start: int) -> tuple[Floats, Ints]:
    """Each cell's least cost from `start` for cells of side `CELL`, and the cell before it.

    `cell_costs`, one for each cell, are finite and positive.

    The frontier is a ring of buckets (Dial's), which takes a third of a heap's time. A bucket is
    narrower than any step, so its cells cannot lower one another's costs and need no order.
    """
    costs, parents = np.full(len(cell_costs), np.inf), np.full(len(cell_costs), -1)
    per_cost = 1.01 / (CELL * cell_costs.min())
    ring = 1 << math.ceil(math.log2(2 * CELL * cell_costs.max() * per_cost + 2))
    heads, entries = np.full(ring, -1), np.empty((8 * len(cell_costs), 2), np.int64)  # (cell, next)
    costs[start], heads[0], entries[0, 0], entries[0, 1] = 0.0, 0, start, -1
    is_done, bucket, made, taken = np.zeros(len(cell_costs), np.bool_), 0, 1, 0
    while taken < made:
        while heads[bucket & (ring - 1)] < 0:
            bucket += 1
        entry = heads[bucket & (ring - 1)]
        cell, heads[bucket & (ring - 1)], taken = entries[entry, 0], entries[entry, 1], taken + 1
        if is_done[cell]:
            continue
        cost, row, column, is_done[cell] = costs[cell], cell // SIDE, cell % SIDE, True
        for i in range(max(row - 1, 0), min(row + 2, SIDE)):
            for j in range(max(column - 1, 0), min(column + 2, SIDE)):
                length = CELL if i == row or j == column else CELL * math.sqrt(2.0)
                other = np.uint64(i * SIDE + j)  # unsigned skips the test for negative indices
                total = cost + length * cell_costs[other]
                if total < costs[other]:
                    costs[other], parents[other] = total, cell
                    slot = int(total * per_cost) & (ring - 1)
                    entries[made, 0], entries[made, 1], heads[slot] = other, heads[slot], made
                    made += 1
                elif total == costs[other] and _is_before(costs, cell, parents[other]):
                    parents[other] = cell  # a tie must not depend on the order in a bucket
    return costs, parents


@inlined
def _is_before(costs: Floats, cell: int, other: int) -> bool:
    return bool(costs[cell] < costs[other] or (costs[cell] == costs[other] and cell < other))


def trace_back(parents: Ints, last: int) -> Ints:
    cells = [last]
    while parents[cells[-1]] >= 0:
        cells.append(parents[cells[-1]])
    return np.array(cells[::-1])
