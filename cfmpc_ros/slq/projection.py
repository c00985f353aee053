"""Removes the state-input equalities of one step, by writing δu = X δx + p + N w.

Everything is then a function of y = (δx, 1, w), in which w is free.
"""

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.core.products import add_product

_SMALLEST_PIVOT = 1e-7  # a row whose inputs all weigh less repeats others, or is unused
_FREE = -1


@lean_kernel
def find_basis(equalities: Floats, pivot_rows: Ints, basis: Floats) -> int:
    """Writes [X p N] into the first columns of `basis`, and returns how many those are.

    It is Gauss-Jordan elimination of [C D e], in place, on each row's largest input. So w is a
    subset of the inputs. `pivot_rows` is scratch, with an entry for each input.
    """
    nu = len(pivot_rows)
    nx = equalities.shape[1] - nu - 1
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

    fill(basis, 0.0)
    width = nx + 1
    for i in range(nu):
        if pivot_rows[i] != _FREE:
            _copy_state_part(equalities[pivot_rows[i]], nx, basis[i])
            continue
        basis[i, width] = 1.0
        for bound in range(nu):
            if pivot_rows[bound] != _FREE:
                basis[bound, width] = equalities[pivot_rows[bound], nx + i]
        width += 1
    return width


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
def project_map(matrix: Floats, basis: Floats, result: Floats) -> None:
    """Writes an affine map of (δx, δu, 1) as a map of y, into the first rows of `result`."""
    nx = matrix.shape[1] - len(basis) - 1
    fill(result, 0.0)
    for i in range(len(matrix)):
        _copy_state_part(matrix[i], nx, result[i])
    add_product(result[: len(matrix), : basis.shape[1]], matrix[:, nx:-1], basis)


@lean_kernel
def project_quadratic(matrix: Floats, basis: Floats, scratch: Floats, result: Floats) -> None:
    """Writes a quadratic in (δx, δu, 1), with its gradient in the last row, as one in y."""
    width = basis.shape[1]
    nx = len(matrix) - len(basis) - 1
    copy_state_block(matrix, nx, result)
    add_product(result[:nx, :width], matrix[:nx, nx:-1], basis)
    add_product(result[nx : nx + 1, :width], matrix[-1:, nx:-1], basis)
    project_map(matrix[nx:-1], basis, scratch)
    add_product(result[:width, :width], basis.T, scratch[:, :width])


@lean_kernel
def copy_state_block(matrix: Floats, nx: int, result: Floats) -> None:
    """Writes the part of a quadratic that is in (δx, 1) alone. It completes `matrix`'s symmetry."""
    for i in range(len(matrix) - 1):
        matrix[i, -1] = matrix[-1, i]
    fill(result, 0.0)
    for i in range(nx):
        _copy_state_part(matrix[i], nx, result[i])
    _copy_state_part(matrix[-1], nx, result[nx])


@lean_kernel
def _copy_state_part(row: Floats, nx: int, result: Floats) -> None:
    for j in range(np.uint64(nx)):  # unsigned skips the test for negative indices
        result[j] = row[j]
    result[nx] = row[-1]


@lean_kernel
def fill(matrix: Floats, value: float) -> None:
    flat = matrix.flat
    for i in range(matrix.size):
        flat[i] = value
