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
    """The basis, as views of the scratch `matrix` (nu, nz + 1) and `lists` (4, nu).

    It is Gauss-Jordan elimination of [C D e], in place, on each row's largest input. So w is a
    subset of the inputs.
    """
    nu = len(matrix)
    nx = equalities.shape[1] - nu - 1
    pivot_rows = lists[0]
    for i in range(nu):
        pivot_rows[i] = _FREE
    for row in range(np.uint64(len(equalities))):  # unsigned skips the test for negative indices
        pivot, largest = _FREE, _SMALLEST_PIVOT
        for i in range(nx, nx + nu):
            if abs(equalities[row, i]) > largest:
                pivot, largest = i, abs(equalities[row, i])
        if pivot != _FREE:
            _clear_column(equalities, row, pivot)
            pivot_rows[pivot - nx] = row
    clear(matrix)
    free, width = lists[3], nx + 1
    for i in range(nu):
        if pivot_rows[i] == _FREE:
            matrix[i, width], free[width - nx - 1] = 1.0, nx + i
            width += 1
    state_rows = rest_rows = 0
    for i in range(nu):
        size = 1.0
        if pivot_rows[i] != _FREE:
            source, target = equalities[pivot_rows[i]], matrix[i]
            size = 0.0
            for j in range(np.uint64(nx)):
                target[j] = source[j]
                size += abs(source[j])
            lists[1, state_rows] = i
            state_rows += size != 0.0
            target[nx], size = source[-1], abs(source[-1])
            for j in range(np.uint64(width - nx - 1)):
                value = target[np.uint64(nx + 1) + j] = source[np.uint64(free[j])]
                size += abs(value)
        lists[2, rest_rows] = i
        rest_rows += size != 0.0
    return Basis(matrix[:, :nx], matrix[:, nx:width], lists[1, :state_rows], lists[2, :rest_rows])


@lean_kernel
def _clear_column(matrix: Floats, row: int, column: int) -> None:
    """Scales `row` so that its entry in `column` is −1, and zeroes the rest of the column."""
    pivot_row, scale = matrix[row], -1.0 / matrix[row, column]
    for j in range(np.uint64(len(pivot_row))):
        pivot_row[j] *= scale
    for other in range(np.uint64(len(matrix))):
        factor = matrix[other, column]
        if other != row and factor != 0.0:
            target = matrix[other]
            for j in range(np.uint64(len(target))):
                target[j] += factor * pivot_row[j]
            target[column] = 0.0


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
