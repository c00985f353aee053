"""The backward pass: the discrete Riccati recursion on the projected LQ model."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel
from cfmpc_ros.slq.projection import (
    Projection,
    add_into,
    eliminate,
    project_map,
    project_quadratic,
    take,
)

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory, in the forms that `slq.problem` describes."""

    transitions: Floats  # (N, nx, nz + 1)
    equalities: Floats  # (N, rows, nz + 1)
    quadratics: Floats  # (N + 1, nz + 1, nz + 1)


@kernel
def sweep_riccati(model: LinearQuadratic, laws: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the (N, nu, nx + 1) `laws`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    The model's equalities are overwritten.
    """
    nx = model.transitions.shape[1]
    state = np.arange(nx + 1)
    state[nx] = model.quadratics.shape[1] - 1
    value = take(_symmetric(model.quadratics[-1]), state, state)  # [S s; sᵀ ·]
    for k in range(len(laws) - 1, -1, -1):
        projection = eliminate(model.equalities[k], nx)
        transition = _with_constant_row(project_map(model.transitions[k], projection))
        total = project_quadratic(_symmetric(model.quadratics[k]), projection)
        add_into(total, np.dot(transition.T, np.dot(value, transition)))
        free_law = np.empty((len(total) - nx - 1, nx + 1))
        if not _minimise(total, free_law, value):
            return math.nan
        _restore_inputs(projection, free_law, laws[k])
    return 0.5 * value[nx, nx]


@kernel
def _symmetric(quadratic: Floats) -> Floats:
    """Mirrors the gradient from the last row into the last column, in place."""
    for i in range(len(quadratic) - 1):
        quadratic[i, -1] = quadratic[-1, i]
    return quadratic


@kernel
def _with_constant_row(transition: Floats) -> Floats:
    """Extends a map onto δx⁺ to one onto (δx⁺, 1)."""
    nx, width = transition.shape
    extended = np.zeros((nx + 1, width))
    add_into(extended[:nx], transition)
    extended[nx, nx] = 1.0
    return extended


@kernel
def _minimise(total: Floats, law: Floats, value: Floats) -> bool:
    """For total = [Q Gᵀ; G H]: law = −H⁻¹G and value = Q − GᵀH⁻¹G, by Cholesky's H = LLᵀ."""
    free, size = law.shape
    lower, shift = np.empty((free, free)), 0.0
    while not _factor(total, shift, lower):
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    inverse = _invert_lower(lower)
    half = np.dot(inverse, take(total, np.arange(size, size + free), np.arange(size)))
    gained, solved = np.dot(half.T, half), np.dot(inverse.T, half)
    for i in range(size):
        for j in range(size):
            value[i, j] = 0.5 * (total[i, j] + total[j, i]) - gained[i, j]
    for i in range(free):
        for j in range(size):
            law[i, j] = -solved[i, j]
    return True


@kernel
def _factor(matrix: Floats, shift: float, lower: Floats) -> bool:
    """The Cholesky factor of the last block of `matrix` plus shift·I, if that is definite."""
    start = len(matrix) - len(lower)
    for i in range(len(lower)):
        for j in range(i + 1):
            rest = matrix[start + i, start + j]
            for m in range(j):
                rest -= lower[i, m] * lower[j, m]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            elif 0.0 < rest + shift < math.inf:
                lower[i, i] = math.sqrt(rest + shift)
            else:
                return False
    return True


@kernel
def _invert_lower(lower: Floats) -> Floats:
    inverse = np.zeros(lower.shape)
    for i in range(len(lower)):
        inverse[i, i] = 1.0 / lower[i, i]
        for j in range(i):
            total = 0.0
            for m in range(j, i):
                total += lower[i, m] * inverse[m, j]
            inverse[i, j] = -total * inverse[i, i]
    return inverse


@kernel
def _restore_inputs(projection: Projection, free_law: Floats, law: Floats) -> None:
    """The law of all inputs, from that of the free ones."""
    free, size = free_law.shape
    nx = size - 1
    for i in range(free):
        row = law[projection.kept[size + i] - nx]
        for j in range(size):
            row[j] = free_law[i, j]
    bound_count = len(projection.bound)
    if bound_count:
        by_free = take(projection.basis, np.arange(bound_count), np.arange(size, size + free))
        through = np.dot(by_free, free_law)
        for i in range(bound_count):
            row = law[projection.bound[i] - nx]
            for j in range(size):
                row[j] = projection.basis[i, j] + through[i, j]
