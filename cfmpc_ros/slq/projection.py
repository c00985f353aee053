"""Removes the state-input equalities of one step by solving them for some of the inputs."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import kernel

_SMALLEST_PIVOT = 1e-7  # a row whose inputs all weigh less repeats others, or is unused


class Projection(NamedTuple):
    """With v = (δx, δu, 1), the equalities say v[bound] = basis · v[kept]."""

    kept: Ints  # the states, then the constant, then the free inputs
    bound: Ints
    basis: Floats  # (bound, kept)


@kernel
def take(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    """matrix[rows][:, columns], as a new contiguous array."""
    block = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        source = matrix[np.uint64(rows[i])]
        for j in range(len(columns)):
            block[i, j] = source[np.uint64(columns[j])]  # unsigned skips the test for negatives
    return block


@kernel
def eliminate(equalities: Floats, nx: int) -> Projection:
    """Gauss-Jordan elimination of [C D e], in place, pivoting on each row's largest input."""
    width = equalities.shape[1]
    pivot_rows, bound = np.empty(len(equalities), np.int64), np.empty(len(equalities), np.int64)
    is_bound, rank = np.zeros(width, np.bool_), 0
    for row in range(len(equalities)):
        pivot, largest = -1, _SMALLEST_PIVOT
        for column in range(nx, width - 1):
            if abs(equalities[row, column]) > largest:
                pivot, largest = column, abs(equalities[row, column])
        if pivot >= 0:
            _clear_column(equalities, row, pivot)
            pivot_rows[rank], bound[rank], is_bound[pivot] = row, pivot, True
            rank += 1

    kept, count = np.empty(width - rank, np.int64), nx + 1
    for column in range(width - 1):
        if column < nx:
            kept[column] = column
        elif not is_bound[column]:
            kept[count] = column
            count += 1
    kept[nx] = width - 1
    return Projection(kept, bound[:rank], take(equalities, pivot_rows[:rank], kept))


@kernel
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


@kernel
def project_map(matrix: Floats, projection: Projection) -> Floats:
    """An affine map of v, as a map of v[kept]."""
    rows = np.arange(len(matrix))
    result = take(matrix, rows, projection.kept)
    if len(projection.bound):
        add_into(result, np.dot(take(matrix, rows, projection.bound), projection.basis))
    return result


@kernel
def project_quadratic(matrix: Floats, projection: Projection) -> Floats:
    """A symmetric quadratic form in v, as one in v[kept]."""
    kept, bound, basis = projection
    result = take(matrix, kept, kept)
    if len(bound):
        cross = take(matrix, bound, kept)
        through = np.dot(take(matrix, bound, bound), basis)
        add_into(through, cross)
        add_into(result, np.dot(basis.T, through))
        add_into(result, np.dot(cross.T, basis))
    return result


@kernel
def add_into(total: Floats, part: Floats) -> None:
    """total += part, for contiguous matrices of one shape."""
    flat_total, flat_part = total.reshape(-1), part.reshape(-1)
    for i in range(len(flat_total)):
        flat_total[i] += flat_part[i]
