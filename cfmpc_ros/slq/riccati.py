"""The backward pass: the discrete Riccati recursion on the projected LQ model."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.elimination import solve_definite
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.core.products import add_product
from cfmpc_ros.slq.projection import clear, copy_state_block, find_basis, project_map, project_quadratic

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory, in the forms that `slq.problem` describes."""

    transitions: Floats  # (N, nx, nz + 1)
    equalities: Floats  # (N, rows, nz + 1)
    quadratics: Floats  # (N + 1, nz + 1, nz + 1)


class _Step(NamedTuple):
    """One step's matrices, with room for y = (δx, 1, w) at its longest."""

    lists: Ints  # with `basis`, the scratch of `find_basis`
    basis: Floats
    transition: Floats  # (δx⁺, 1) = transition·y
    total: Floats  # the cost from this step on, as a quadratic in y: [Q ·; G H]
    value: Floats  # its least, as a quadratic in (δx, 1): [S s; sᵀ ·]
    by_input: Floats  # scratch, as are the next two
    by_state: Floats
    line: Floats


def sweep_riccati(model: LinearQuadratic, laws: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the (N, nu, nx + 1) `laws`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    The model's equalities are overwritten.
    """
    nu, size = laws.shape[1:]
    full = size + nu
    step = _Step(
        lists=np.empty((3, nu), np.int64),
        basis=np.empty((nu, full)),
        transition=np.empty((size, full)),
        total=np.empty((full, full)),
        value=np.empty((size, size)),
        by_input=np.empty((nu, full)),
        by_state=np.empty((size, full)),
        line=np.empty((1, nu + full)),
    )
    return _sweep(model, step, laws)


@lean_kernel
def _sweep(model: LinearQuadratic, step: _Step, laws: Floats) -> float:
    nx = model.transitions.shape[1]
    size = nx + 1
    copy_state_block(model.quadratics[-1], nx, step.value)
    for k in range(len(laws) - 1, -1, -1):
        basis = find_basis(model.equalities[k], step.basis, step.lists)
        free = basis.by_free.shape[1]
        project_map(model.transitions[k], basis, step.transition)
        step.transition[nx, nx] = 1.0
        project_quadratic(model.quadratics[k], basis, step.by_input, step.total)
        _add_future(step, free)
        if not _minimise(step, free):
            return math.nan
        for i in range(laws.shape[1]):
            for j in range(np.uint64(size)):
                laws[k, i, j] = step.basis[i, j]
        add_product(laws[k], basis.by_free, step.by_input[:free, free : free + size])
    return 0.5 * float(step.value[nx, nx])


@lean_kernel
def _add_future(step: _Step, free: int) -> None:
    """total += transitionᵀ·value·transition"""
    size = len(step.value)
    transition, future = step.transition[:, : size + free], step.by_state[:, : size + free]
    clear(step.by_state)
    add_product(future, step.value, transition)
    add_product(step.total[:size, :size], transition[:, :size].T, future[:, :size])
    add_product(step.total[size : size + free, : size + free], transition[:, size:].T, future)


@lean_kernel
def _minimise(step: _Step, free: int) -> bool:
    """Leaves L = −H⁻¹G in `by_input`, after `free` columns, and Q + GᵀL in `value`."""
    size, total = len(step.value), step.total
    system, shift = step.by_input[:free, : free + size], 0.0
    while True:
        for i in range(free):
            row, target = total[size + i], step.by_input[i]
            for j in range(np.uint64(free)):
                target[j] = row[np.uint64(size) + j]
            for j in range(np.uint64(size)):
                target[np.uint64(free) + j] = -row[j]
            target[i] += shift
        if solve_definite(system, step.line):
            break
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    add_product(total[:size, :size], total[size : size + free, :size].T, system[:, free:])
    for i in range(np.uint64(size)):
        for j in range(i + np.uint64(1)):
            step.value[i, j] = step.value[j, i] = total[i, j]
    return True
