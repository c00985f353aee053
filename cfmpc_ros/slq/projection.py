"""Removes the state-input equalities of one step, by writing δu as a function of y = (δx, 1, w).

The free inputs make up w. Each other input is bound to y by a row, or is zero. Matrices with a
column for each entry of y are scratch, with padded rows (see `core.rows`).
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import inlined, lean_kernel
from cfmpc_ros.core.rows import add_scaled, dot, largest, set_scaled

_SMALLEST_PIVOT = 1e-7  # a row whose inputs all weigh less repeats others, or is unused
_FREE = -1


class Basis(NamedTuple):
    """The columns of z = (δx, δu) that the free and the bound inputs have."""

    state_count: int
    free: Ints
    bound: Ints


@lean_kernel
def find_basis(equalities: Floats, work: Floats, lists: Ints, rows: Floats) -> Basis:
    """Writes the bound inputs' `rows`. The basis is a view of the (3, nu) `lists`.

    It is Gauss-Jordan elimination of [C D e], copied to `work`, on each row's largest input.
    """
    nu = lists.shape[1]
    nx = equalities.shape[1] - nu - 1
    pivot_rows, count = lists[0], 0
    for i in range(nu):
        pivot_rows[i] = _FREE
    for row in range(len(equalities)):
        set_scaled(work[count], 1.0, equalities[row])
        count += largest(equalities[row, nx : nx + nu]) > 0.0
    for row in range(count):
        inputs = work[row, nx : nx + nu]
        size, pivot = largest(inputs), np.uint64(0)  # unsigned skips the test for negative indices
        if size > _SMALLEST_PIVOT:
            while abs(inputs[pivot]) != size:
                pivot += np.uint64(1)
            clear_column(work[:count], row, nx + np.int64(pivot))
            pivot_rows[pivot] = row
    free = bound = 0
    for i in range(nu):
        lists[1, free] = nx + i
        free += pivot_rows[i] == _FREE
    for i in range(nu):
        if pivot_rows[i] != _FREE:
            source = work[pivot_rows[i]]
            source[nx + i] = 0.0
            if dot(source, source) != 0.0:  # also if it is NaN, which must fail the sweep
                _select(source, source[nx + nu], nx, lists[1, :free], rows[bound])
                lists[2, bound] = nx + i
                bound += 1
    return Basis(nx, lists[1, :free], lists[2, :bound])


@inlined
def clear_column(matrix: Floats, row: int, column: int) -> None:
    """Scales `row` so that its entry in `column` is −1, and zeroes the rest of the column."""
    pivot_row, at = matrix[row], np.uint64(column)
    set_scaled(pivot_row, -1.0 / pivot_row[at], pivot_row)
    for other in range(np.uint64(len(matrix))):
        target = matrix[other]
        if target[at] != 0.0 and other != np.uint64(row):
            add_scaled(target, target[at], pivot_row)
            target[at] = 0.0


@inlined
def split_row(source: Floats, constant: float, basis: Basis, own: Floats, rest: Floats) -> None:
    """Writes source·z + constant as own·y + rest·(the bound inputs)."""
    _select(source, constant, basis.state_count, basis.free, own)
    for j in range(np.uint64(len(basis.bound))):
        rest[j] = source[np.uint64(basis.bound[j])]


@inlined
def _select(source: Floats, constant: float, nx: int, free: Ints, target: Floats) -> None:
    set_scaled(target, 1.0, source[:nx])
    target[nx], by_free = constant, target[nx + 1 :]
    for j in range(np.uint64(len(free))):
        by_free[j] = source[np.uint64(free[j])]
