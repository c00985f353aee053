"""The backward pass: the discrete Riccati recursion on the projected LQ model."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.elimination import solve_definite
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.core.products import add_product, multiply
from cfmpc_ros.slq.projection import Basis, clear, find_basis, project_map, project_quadratic

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory, in the forms that `slq.problem` describes."""

    transitions: Floats  # (N, nx, nz + 1)
    equalities: Floats  # (N, rows, nz + 1)
    quadratics: Floats  # (N + 1, nz + 1, nz + 1)


class _Scratch(NamedTuple):
    """Room for one step's matrices, with y = (δx, 1, w) at its longest."""

    lists: Ints  # with `basis`, for `find_basis`
    basis: Floats
    transition: Floats  # (δx⁺, 1) = transition·y
    total: Floats  # the cost from this step on, as a quadratic in y: [Q ·; G H]
    value: Floats  # its least, as a quadratic in (δx, 1): [S s; sᵀ ·]
    work: Floats
    line: Floats


def sweep_riccati(model: LinearQuadratic, laws: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the (N, nu, nx + 1) `laws`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    If it succeeds it leaves the equalities and quadratics zeroed, which is cheap while they are
    in the processor's cache.
    """
    nu, size = laws.shape[1:]
    full = size + nu
    scratch = _Scratch(
        lists=np.empty((4, nu), np.int64),
        basis=np.empty((nu, full)),
        transition=np.empty((size, full)),
        total=np.empty((full, full)),
        value=np.empty((size, size)),
        work=np.empty((full, full)),
        line=np.empty((1, nu + full)),
    )
    return _sweep(model, scratch, laws)


@lean_kernel
def _sweep(model: LinearQuadratic, scratch: _Scratch, laws: Floats) -> float:
    nx, last = model.transitions.shape[1], model.quadratics[-1]
    for i in range(nx):
        scratch.value[i, nx] = scratch.value[nx, i] = last[-1, i]
        for j in range(nx):
            scratch.value[i, j] = last[i, j]
    scratch.value[nx, nx] = 0.0
    clear(last)
    for k in range(len(laws) - 1, -1, -1):
        basis = find_basis(model.equalities[k], scratch.basis, scratch.lists)
        free = basis.by_rest.shape[1] - 1
        _add_up(model.transitions[k], model.quadratics[k], basis, scratch)
        clear(model.equalities[k])
        clear(model.quadratics[k])
        if not _minimise(scratch, free):
            return math.nan
        free_law = scratch.work[:free, free : free + nx + 1]
        multiply(laws[k], scratch.basis, basis.by_rest[:, 1:], free_law, None, False)
    return 0.5 * float(scratch.value[nx, nx])


@lean_kernel
def _add_up(step: Floats, quadratic: Floats, basis: Basis, scratch: _Scratch) -> None:
    """total = the step's cost + transitionᵀ·value·transition"""
    nx, nu = len(step), len(basis.by_state)
    width = nx + basis.by_rest.shape[1]
    total, transition = scratch.total[:width, :width], scratch.transition[:, :width]
    project_quadratic(quadratic, basis, scratch.work[: nu + 1, :width], total)
    project_map(step, step[:, -1], basis, transition[:nx])
    for j in range(width):
        transition[nx, j] = j == nx
    future = scratch.work[: nx + 1, :width]
    multiply(future, None, scratch.value, transition, None, False)
    states = total[:nx, :nx]
    multiply(states, states, transition[:, :nx].T, future, None, True)
    add_product(total[nx:], transition[:, nx:].T, future)


@lean_kernel
def _minimise(scratch: _Scratch, free: int) -> bool:
    """Leaves L = −H⁻¹G in `work`, after `free` columns, and Q + GᵀL in `value`."""
    size, total = len(scratch.value), scratch.total
    system, shift = scratch.work[:free, : free + size], 0.0
    while True:
        for i in range(free):
            row, target = total[size + i], scratch.work[i]
            for j in range(np.uint64(free)):
                target[j] = row[np.uint64(size) + j]
            for j in range(np.uint64(size)):
                target[np.uint64(free) + j] = -row[j]
            target[i] += shift
        if solve_definite(system, scratch.line):
            break
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    value = scratch.value
    multiply(value, total, total[size : size + free, :size].T, system[:, free:], None, True)
    for i in range(np.uint64(size)):  # only the lower triangle is right
        for j in range(i):
            value[j, i] = value[i, j]
    return True
