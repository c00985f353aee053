"""The backward pass: the discrete Riccati recursion on the projected LQ model."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.core.products import add_product
from cfmpc_ros.slq.projection import (
    copy_state_block,
    fill,
    find_basis,
    project_map,
    project_quadratic,
)

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory, in the forms that `slq.problem` describes."""

    transitions: Floats  # (N, nx, nz + 1)
    equalities: Floats  # (N, rows, nz + 1)
    quadratics: Floats  # (N + 1, nz + 1, nz + 1)


class _Step(NamedTuple):
    """One step's matrices, with room for y = (δx, 1, w) at its longest."""

    pivot_rows: Ints
    basis: Floats  # δu = basis·y
    transition: Floats  # (δx⁺, 1) = transition·y
    total: Floats  # the cost from this step on, as a quadratic in y: [Q Gᵀ; G H]
    value: Floats  # its least, as a quadratic in (δx, 1): [S s; sᵀ ·]
    free_law: Floats  # w = free_law·(δx, 1)
    by_input: Floats  # scratch, as are the next two
    by_state: Floats
    lower: Floats


def sweep_riccati(model: LinearQuadratic, laws: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the (N, nu, nx + 1) `laws`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    The model's equalities are overwritten.
    """
    nu, size = laws.shape[1:]
    full = size + nu
    shapes = [
        (nu, full),
        (size, full),
        (full, full),
        (size, size),
        (nu, size),
        (nu, full),
        (size, full),
        (nu, nu),
    ]
    return _sweep(model, _Step(np.empty(nu, np.int64), *map(np.empty, shapes)), laws)


@lean_kernel
def _sweep(model: LinearQuadratic, step: _Step, laws: Floats) -> float:
    nx = model.transitions.shape[1]
    copy_state_block(model.quadratics[-1], nx, step.value)
    for k in range(len(laws) - 1, -1, -1):
        width = find_basis(model.equalities[k], step.pivot_rows, step.basis)
        basis, transition = step.basis[:, :width], step.transition[:, :width]
        project_map(model.transitions[k], basis, step.transition)
        transition[nx, nx] = 1.0
        project_quadratic(model.quadratics[k], basis, step.by_input, step.total)

        fill(step.by_state, 0.0)
        add_product(step.by_state[:, :width], step.value, transition)
        add_product(step.total[:width, :width], transition.T, step.by_state[:, :width])
        free_law = step.free_law[: width - nx - 1]
        if not _minimise(step.total, step.lower, free_law, step.value):
            return math.nan
        _copy_into(laws[k], basis)
        add_product(laws[k], basis[:, nx + 1 :], free_law)
    return 0.5 * float(step.value[nx, nx])


@lean_kernel
def _minimise(total: Floats, lower: Floats, law: Floats, value: Floats) -> bool:
    """For total = [Q Gᵀ; G H]: law = −H⁻¹G and value = Q + Gᵀ·law, by Cholesky's H = LLᵀ."""
    free, size = law.shape
    shift = 0.0
    while not _factor(total[size : size + free, size:], shift, lower):
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    coupling = total[size : size + free, :size]
    _copy_into(law, coupling)
    for i in range(free):  # law = L⁻¹G, and then −L⁻ᵀ of that
        add_product(law[i : i + 1], lower[i : i + 1, :i], law[:i])
        _scale(law[i], lower[i, i])
    for i in range(free - 1, -1, -1):
        _scale(law[i], -1.0)
        add_product(law[i : i + 1], lower[i + 1 : free, i : i + 1].T, law[i + 1 :])
        _scale(law[i], lower[i, i])
    add_product(total[:size, :size], coupling.T, law)
    for i in range(size):
        for j in range(i + 1):
            value[i, j] = value[j, i] = 0.5 * (total[i, j] + total[j, i])
    return True


@lean_kernel
def _factor(matrix: Floats, shift: float, lower: Floats) -> bool:
    """The Cholesky factor of `matrix` + shift·I, if that is definite.

    It is stored ready for substitution: with its diagonal inverted and the rest negated.
    """
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= lower[i, m] * lower[j, m]
            if j < i:
                lower[i, j] = -rest * lower[j, j]
            elif 0.0 < rest + shift < math.inf:
                lower[i, i] = 1.0 / math.sqrt(rest + shift)
            else:
                return False
    return True


@lean_kernel
def _copy_into(target: Floats, source: Floats) -> None:
    """Copies the top left corner of `source`."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@lean_kernel
def _scale(row: Floats, factor: float) -> None:
    for j in range(len(row)):
        row[j] *= factor
