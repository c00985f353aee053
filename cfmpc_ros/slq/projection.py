"""Removes the state-input equalities of one step, by writing δu = X δx + p + N w.

Everything is then a function of y = (δx, 1, w), in which w is free.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.core.products import add_sparse_product

_SMALLEST_PIVOT = 1e-7  # a row whose inputs all weigh less repeats others, or is unused
_FREE = -1


class Basis(NamedTuple):
    """δu = [X p] (δx, 1) + N w. Most rows of both are zero, so those that are not are listed."""

    by_state: Floats  # [X p]
    by_free: Floats  # N
    state_rows: Ints
    free_rows: Ints


@lean_kernel
def find_basis(equalities: Floats, matrix: Floats, lists: Ints) -> Basis:
    """The basis, as views of the scratch `matrix` (nu, nz + 1) and `lists` (3, nu).

    It is Gauss-Jordan elimination of [C D e], in place, on each row's largest input. So w is a
    subset of the inputs.
    """
    nu = len(matrix)
    nx = equalities.shape[1] - nu - 1
    pivot_rows = lists[0]
    for i in range(nu):
        pivot_rows[i] = _FREE
    for row in range(len(equalities)):
        pivot, largest = _FREE, _SMALLEST_PIVOT
        for i in range(nu):
            if abs(equalities[row, nx + i]) > largest:
                pivot, largest = i, abs(equalities[row, nx + i])
        if pivot != _FREE:
            _clear_column(equalities, row, nx + pivot)
            pivot_rows[pivot] = row

    clear(matrix)
    width = nx + 1
    for i in range(nu):
        if pivot_rows[i] != _FREE:
            _copy_state_part(equalities[pivot_rows[i]], nx, matrix[i])
            continue
        matrix[i, width] = 1.0
        for bound in range(nu):
            if pivot_rows[bound] != _FREE:
                matrix[bound, width] = equalities[pivot_rows[bound], nx + i]
        width += 1
    state_rows = _list_rows(matrix, 0, nx + 1, lists[1])
    free_rows = _list_rows(matrix, nx + 1, width, lists[2])
    return Basis(matrix[:, : nx + 1], matrix[:, nx + 1 : width], lists[1, :state_rows], lists[2, :free_rows])


@lean_kernel
def _clear_column(matrix: Floats, row: int, column: int) -> None:
    """Scales `row` so that its entry in `column` is −1, and zeroes the rest of the column."""
    pivot_row, scale = matrix[row], -1.0 / matrix[row, column]
    for j in range(len(pivot_row)):
        pivot_row[j] *= scale
    for other in range(len(matrix)):
        factor = matrix[other, column]
        if other != row and factor != 0.0:
            target = matrix[other]
            for j in range(len(target)):
                target[j] += factor * pivot_row[j]
            target[column] = 0.0


@lean_kernel
def _list_rows(matrix: Floats, first: int, end: int, rows: Ints) -> int:
    """Lists the rows that are not zero between two columns, and counts them."""
    count = 0
    for i in range(len(matrix)):
        size = 0.0
        for j in range(np.uint64(first), np.uint64(end)):
            size += abs(matrix[i, j])
        if size != 0.0:
            rows[count] = i
            count += 1
    return count


@lean_kernel
def project_map(matrix: Floats, basis: Basis, result: Floats) -> None:
    """Writes an affine map of (δx, δu, 1) as a map of y, into the first rows of `result`."""
    nx = basis.by_state.shape[1] - 1
    clear(result)
    for i in range(len(matrix)):
        _copy_state_part(matrix[i], nx, result[i])
    _add_through(matrix[:, nx:-1], basis, result[: len(matrix)])


@lean_kernel
def project_quadratic(matrix: Floats, basis: Basis, scratch: Floats, result: Floats) -> None:
    """Writes a quadratic in (δx, δu, 1), with its gradient in the last row, as one in y.

    Of the result [Q Gᵀ; G H], the block Gᵀ is left out.
    """
    size, free = basis.by_state.shape[1], basis.by_free.shape[1]
    nx = size - 1
    copy_state_block(matrix, nx, result)
    project_map(matrix[nx:-1], basis, scratch)
    by_state, rows = basis.by_state, basis.state_rows
    add_sparse_product(result[:nx, :size], matrix[:nx, nx:-1], by_state, rows)
    add_sparse_product(result[nx:size, :size], matrix[-1:, nx:-1], by_state, rows)
    add_sparse_product(result[:size, :size], by_state.T, scratch[:, :size], rows)
    lower = result[size : size + free, : size + free]
    add_sparse_product(lower, basis.by_free.T, scratch[:, : size + free], basis.free_rows)


@lean_kernel
def _add_through(by_input: Floats, basis: Basis, result: Floats) -> None:
    size, free = basis.by_state.shape[1], basis.by_free.shape[1]
    add_sparse_product(result[:, :size], by_input, basis.by_state, basis.state_rows)
    add_sparse_product(result[:, size : size + free], by_input, basis.by_free, basis.free_rows)


@lean_kernel
def copy_state_block(matrix: Floats, nx: int, result: Floats) -> None:
    """Writes the part of a quadratic in (δx, 1) alone. It completes `matrix`'s symmetry."""
    for i in range(len(matrix) - 1):
        matrix[i, -1] = matrix[-1, i]
    clear(result)
    for i in range(nx):
        _copy_state_part(matrix[i], nx, result[i])
    _copy_state_part(matrix[-1], nx, result[nx])


@lean_kernel
def _copy_state_part(row: Floats, nx: int, result: Floats) -> None:
    for j in range(np.uint64(nx)):  # unsigned skips the test for negative indices
        result[j] = row[j]
    result[nx] = row[-1]


@lean_kernel
def clear(matrix: Floats) -> None:
    flat = matrix.flat
    for i in range(matrix.size):
        flat[i] = 0.0
