"""A basis of nested null spaces, in which prioritised least squares falls apart into blocks."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.elimination import solve_definite
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.products import add_product

_RANK_TOLERANCE = 1e-7  # share of a task's longest row


class Tasks(NamedTuple):
    """Tasks matrix·y = target, in order of priority. A row that is scaled up counts for more."""

    matrix: Floats
    target: Floats
    starts: Ints  # (tasks + 1,) the first row of each, and the end


class NullSpaces(NamedTuple):
    """With y = basis·w, task i depends on no entry of w from `starts[i + 1]` on."""

    matrix: Floats  # the tasks', by w
    basis: Floats  # orthonormal
    starts: Ints  # (tasks + 1,) the first entry of w that each task settles, and the end


@kernel
def find_null_spaces(tasks: Tasks) -> NullSpaces:
    """Finds the basis by Householder's reflections, pivoting on each task's longest row."""
    rows, size = tasks.matrix.shape
    stacked = np.zeros((rows + size, size))
    for j in range(size):
        stacked[rows + j, j] = 1.0
        for i in range(rows):
            stacked[i, j] = tasks.matrix[i, j]
    starts, column = np.zeros(len(tasks.starts), np.int64), 0
    scratch = (np.empty((1, size)), np.empty((1, rows + size)))
    for task in range(len(starts) - 1):
        first, end = tasks.starts[task], tasks.starts[task + 1]
        least = _RANK_TOLERANCE * _longest_row(stacked[first:end], 0)[1]
        while column < size:
            row, length = _longest_row(stacked[first:end], column)
            if not length > least:
                break
            _reflect(stacked[first:, column:], row, length, scratch)
            column += 1
        starts[task + 1] = column
    return NullSpaces(stacked[:rows], stacked[rows:], starts)


@kernel
def solve_unbounded(tasks: Tasks, spaces: NullSpaces) -> Floats:
    """The y that solves each task in turn, as if there were no inequalities."""
    w = np.zeros((len(spaces.basis), 1))
    for task in range(len(tasks.starts) - 1):
        first, end = spaces.starts[task], spaces.starts[task + 1]
        system = normal_equations(tasks, spaces, task, w[:, 0])
        solve_definite(system, np.empty((1, system.shape[1] + len(system))))
        for i in range(end - first):
            w[first + i, 0] = system[i, -1]
    y = np.zeros_like(w)
    add_product(y, spaces.basis, w)
    return y.ravel()


@kernel
def normal_equations(tasks: Tasks, spaces: NullSpaces, task: int, w: Floats) -> Floats:
    """Returns [AᵀA Aᵀr] for a step from `w` in the entries that one task settles."""
    rows = spaces.matrix[tasks.starts[task] : tasks.starts[task + 1]]
    first, end = spaces.starts[task], spaces.starts[task + 1]
    block = np.empty((len(rows), end - first + 1))
    for i in range(len(rows)):
        block[i, -1] = tasks.target[tasks.starts[task] + i]
        for j in range(end):
            block[i, -1] -= rows[i, j] * w[j]
            if j >= first:
                block[i, j - first] = rows[i, j]
    system = np.zeros((end - first, end - first + 1))
    add_product(system, block[:, :-1].T, block)
    return system


@lean_kernel
def _longest_row(matrix: Floats, first_column: int) -> tuple[int, float]:
    longest, most = 0, 0.0
    for i in range(len(matrix)):
        square = 0.0
        for value in matrix[i, first_column:]:
            square += value * value
        if square > most:
            longest, most = i, square
    return longest, math.sqrt(most)


@lean_kernel
def _reflect(matrix: Floats, row: int, length: float, scratch: tuple[Floats, Floats]) -> None:
    """Reflects all rows so that `row`, which has `length`, keeps its first entry alone."""
    normal, along = scratch[0][:, : matrix.shape[1]], scratch[1][:, : len(matrix)]
    for j in range(matrix.shape[1]):
        normal[0, j] = matrix[row, j]
    normal[0, 0] += math.copysign(length, normal[0, 0])
    scale = -1.0 / (length * abs(normal[0, 0]))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(np.uint64(matrix.shape[1])):
            total += matrix[i, j] * normal[0, j]
        along[0, i] = scale * total
    add_product(matrix, along.T, normal)
