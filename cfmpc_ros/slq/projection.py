"""Removes the state-input equalities of one step, by writing δu as a function of y = (δx, 1, w).

The free inputs make up w. Each other input is bound to y by a row, or is zero. Matrices with a
column for each entry of y are scratch, with padded rows (see `jit.rows`).
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.jit.lanes import STRIP, padded
from cfmpc_ros.jit.rows import clear, combine, set_scaled
from cfmpc_ros.slq.problem import FULL_ROW, UNUSED_ROW

_SMALLEST_PIVOT = 1e-7  # a row whose inputs all weigh less repeats others
ZERO, _FREE = -1, -2
LIST_COUNT = 4


class Basis(NamedTuple):
    state_count: int
    free: Ints  # the free inputs' columns in z = (x, u)
    bound: Ints  # the bound inputs' columns in z
    places: Ints  # for each column of z, its place in (y, the bound inputs), or `ZERO`


@lean_kernel
def find_basis(
    equalities: tuple[Floats, Ints, Floats], nx: int, work: Floats, lists: Ints, rows: Floats
) -> Basis:
    """Writes the bound inputs' `rows`. The basis is a view of the (`LIST_COUNT`, ·) `lists`.

    It is Gaussian elimination of [C D e], in `work`, on each row's largest input. The `equalities`
    are one step's Jacobian, kinds and residuals.
    """
    (jacobian, kinds, residuals), last = equalities, equalities[0].shape[1]
    places, free, bound, pending, pending_count = lists[0], lists[1], lists[2], lists[3], 0
    for column in range(np.uint64(last)):
        places[column] = np.int64(column) if column < np.uint64(nx) else _FREE
    for row, kind in enumerate(kinds):
        if kind >= 0 and residuals[row] == 0.0:
            places[nx + kind] = ZERO  # such as the force of a foot in the air
        elif kind != UNUSED_ROW:
            pending[pending_count] = row
            pending_count += 1
    free_count = _list_free(places[:last], nx, free)

    count, factors = 0, work[-1]
    for row in pending[:pending_count]:
        own = work[count, : last + 1]
        if kinds[row] == FULL_ROW:
            set_scaled(own, 1.0, jacobian[row])
        else:
            clear(own)
            own[nx + kinds[row]] = 1.0
        own[last] = residuals[row]
        for j in range(np.uint64(count)):
            pivot = np.uint64(bound[j])
            factor = own[pivot]
            for earlier in range(j):
                factor += factors[earlier] * work[earlier, pivot]
            factors[j] = factor
        combine(own, own, factors[:count], work)
        best = _largest_of(own, free[:free_count])
        if best >= 0:
            bound[count], free[best] = free[best], free[free_count - 1]
            set_scaled(own, -1.0 / own[bound[count]], own)
            places[bound[count]] = ZERO
            count, free_count = count + 1, free_count - 1

    _list_free(places[:last], nx, free)
    width = nx + 1 + free_count
    for i in range(free_count):
        places[free[i]] = nx + 1 + i
    basis = Basis(nx, free[:free_count], bound[:count], places)
    for i in range(count - 1, -1, -1):
        places[bound[i]] = width + i
        split_row(work[i], work[i, last], basis, rows[i, : padded(width, STRIP)], factors)
        combine(rows[i, :width], rows[i], factors[i + 1 : count], rows[i + 1 :])
    return basis


@inlined
def _list_free(places: Ints, nx: int, free: Ints) -> int:
    count = 0
    for column in range(np.uint64(nx), np.uint64(len(places))):
        free[np.uint64(count)] = column
        count += places[column] == _FREE
    return count


@inlined
def _largest_of(row: Floats, columns: Ints) -> int:
    """Which of the `columns` has the best pivot, or −1. NaN wins, so that it fails the sweep."""
    best, size = -1, _SMALLEST_PIVOT
    for n, column in enumerate(columns):
        value = abs(row[np.uint64(column)])
        if value != value:
            return n
        best, size = n if value > size else best, max(size, value)
    return best


@inlined
def split_row(source: Floats, constant: float, basis: Basis, own: Floats, rest: Floats) -> None:
    """Writes source·δz + constant as own·y + rest·(the bound inputs)."""
    nx = basis.state_count
    set_scaled(own, 1.0, source[:nx])
    own[nx], by_free = constant, own[nx + 1 :]
    for j in range(np.uint64(len(basis.free))):
        by_free[j] = source[np.uint64(basis.free[j])]
    for j in range(np.uint64(len(basis.free)), np.uint64(len(by_free))):
        by_free[j] = 0.0  # what is left in the padding would dwindle to slow, subnormal numbers
    for j in range(np.uint64(len(basis.bound))):
        rest[j] = source[np.uint64(basis.bound[j])]
