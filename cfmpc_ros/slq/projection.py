"""Removes the state-input equalities of one step, by writing δu = X δx + p + N w.

Everything is then a function of y = (δx, 1, w), in which w is free.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.core.products import multiply

_SMALLEST_PIVOT = 1e-7  # a row whose inputs all weigh less repeats others, or is unused
_FREE = -1


class Basis(NamedTuple):
    """δu = X δx + [p N] (1, w). Most rows of both are zero, so those that are not are listed."""

    by_state: Floats  # X
    by_rest: Floats  # [p N]
    state_rows: Ints
    rest_rows: Ints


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
    state_rows, width = 0, nx + 1
    for i in range(nu):
        if pivot_rows[i] == _FREE:
            matrix[i, width] = 1.0
            for bound in range(nu):
                if pivot_rows[bound] != _FREE:
                    matrix[bound, width] = equalities[pivot_rows[bound], nx + i]
            width += 1
            continue
        row_of_i = equalities[pivot_rows[i]]
        matrix[i, nx] = row_of_i[-1]
        if _is_any(row_of_i[:nx]):
            for j in range(np.uint64(nx)):  # unsigned skips the test for negative indices
                matrix[i, j] = row_of_i[j]
            lists[1, state_rows] = i
            state_rows += 1
    rest_rows = 0
    for i in range(nu):
        if pivot_rows[i] == _FREE or _is_any(matrix[i, nx:width]):
            lists[2, rest_rows] = i
            rest_rows += 1
    return Basis(matrix[:, :nx], matrix[:, nx:width], lists[1, :state_rows], lists[2, :rest_rows])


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
def _is_any(values: Floats) -> bool:
    for value in values:  # noqa: SIM110 (Numba has no `any` for generators)
        if value != 0.0:
            return True
    return False


@lean_kernel
def project_map(matrix: Floats, constant: Floats, basis: Basis, result: Floats) -> None:
    """Writes the affine map matrix·(δx, δu) + constant as a map of y."""
    nx = basis.by_state.shape[1]
    multiply(result[:, :nx], matrix, matrix[:, nx:], basis.by_state, basis.state_rows, False)
    multiply(result[:, nx:], None, matrix[:, nx:], basis.by_rest, basis.rest_rows, False)
    for i in range(len(result)):
        result[i, nx] += constant[i]


@lean_kernel
def project_quadratic(matrix: Floats, basis: Basis, scratch: Floats, result: Floats) -> None:
    """Writes a quadratic in (δx, δu, 1), with its gradient in the last row, as one in y.

    The rows of δx are written up to the diagonal only. `scratch` is (nu + 1, len(y)).
    """
    nx = basis.by_state.shape[1]
    by_input, gradient = scratch[:-1], scratch[-1]
    project_map(matrix[nx:], matrix[-1, nx:], basis, scratch)
    states = result[:nx, :nx]
    multiply(states, matrix, basis.by_state.T, by_input, basis.state_rows, True)
    multiply(states, states, matrix[:nx, nx:], basis.by_state, basis.state_rows, True)
    multiply(result[nx:], None, basis.by_rest.T, by_input, basis.rest_rows, False)
    for j in range(len(gradient)):
        result[nx, j] += gradient[j]


@lean_kernel
def clear(matrix: Floats) -> None:
    flat = matrix.flat
    for i in range(matrix.size):
        flat[i] = 0.0
