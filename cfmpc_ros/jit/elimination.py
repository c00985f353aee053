"""Gauss-Jordan elimination inside kernels, as rank-one updates that vectorise."""

import math

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.products import add_product


@lean_kernel
def pivot_on(matrix: Floats, row: int, column: int, scratch: Floats) -> None:
    """Makes `column` a unit vector with its 1 in `row`. `scratch` is (1, rows + columns)."""
    rows, columns = matrix.shape
    factors, pivot_row = scratch[:, :rows], scratch[:, rows : rows + columns]
    scale = 1.0 / matrix[row, column]
    for j in range(columns):
        pivot_row[0, j] = scale * matrix[row, j]
    for i in range(rows):
        factors[0, i] = -matrix[i, column]
    factors[0, row] += 1.0
    add_product(matrix, factors.T, pivot_row)


@lean_kernel
def solve_definite(system: Floats, scratch: Floats) -> bool:
    """Overwrites the B of [H B] with H⁻¹B. Returns False unless H is positive definite."""
    for i in range(len(system)):
        if not 0.0 < system[i, i] < math.inf:
            return False
        pivot_on(system[:, i:], i, 0, scratch)
    return True
