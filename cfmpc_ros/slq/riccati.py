"""The backward pass: the discrete Riccati recursion on the projected LQ model."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import inlined, lean_kernel
from cfmpc_ros.core.lanes import LANES, padded_zeros
from cfmpc_ros.core.products import add_product, multiply
from cfmpc_ros.core.rows import add_scaled, set_scaled
from cfmpc_ros.slq.projection import Basis, clear_column, find_basis, split_row

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory, in the forms that `slq.problem` describes."""

    transitions: Floats  # (N, nx, nz + 1)
    equalities: Floats  # (N, rows, nz + 1)
    quadratics: Floats  # (N + 1, nz + 1, nz + 1)


class Scratch(NamedTuple):
    """Room for one step's matrices, with y = (δx, 1, w) at its longest."""

    lists: Ints  # for `find_basis`
    maps: Floats  # (δx⁺, 1, the bound inputs) = maps·y
    slopes: Floats  # the cost's gradient by those, as a map of y
    total: Floats  # the cost from this step on, as a quadratic in y: [Q ·; G H]
    value: Floats  # its least, as a quadratic in (δx, 1): [S s; sᵀ ·]
    work: Floats

    @classmethod
    def of_size(cls, nx: int, nu: int, row_count: int) -> "Scratch":
        full = nx + 1 + nu
        maps, slopes, total = (padded_zeros(full, full) for _ in range(3))
        value, work = padded_zeros(nx + 1, nx + 1), padded_zeros(max(full, row_count), full)
        return cls(np.empty((3, nu), np.int64), maps, slopes, total, value, work)


@lean_kernel
def sweep_riccati(model: LinearQuadratic, scratch: Scratch, laws: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the padded rows of the (N, nu, ·) `laws`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    If it succeeds it leaves the equalities and quadratics zeroed, which is cheap while they are
    in the processor's cache.
    """
    nx, last = model.transitions.shape[1], model.quadratics[-1]
    for i in range(nx):
        set_scaled(scratch.value[i], 1.0, last[i, :nx])
        scratch.value[i, nx] = scratch.value[nx, i] = last[-1, i]
    scratch.value[nx, nx] = 0.0
    _clear(last)
    for k in range(len(laws) - 1, -1, -1):
        basis = find_basis(model.equalities[k], scratch.work, scratch.lists, scratch.maps[nx + 1 :])
        _clear(model.equalities[k])
        _project_cost(model.quadratics[k], basis, scratch)
        _clear(model.quadratics[k])
        _add_future(model.transitions[k], basis, scratch)
        if not _minimise(scratch, len(basis.free)):
            return math.nan
        _write_law(basis, scratch, laws[k])
    return 0.5 * float(scratch.value[nx, nx])


@lean_kernel
def _project_cost(quadratic: Floats, basis: Basis, scratch: Scratch) -> None:
    """Writes the bound inputs' `slopes`, and the rest of the step's cost as `total`."""
    nx, count, total = basis.state_count, len(basis.bound), scratch.total
    size, gradient = nx + 1, quadratic[-1]
    width = size + len(basis.free)
    rows, slopes = scratch.maps[size : size + count], scratch.slopes[size : size + count]
    for i in range(nx):
        set_scaled(total[i], 1.0, quadratic[i, : i + 1])
    set_scaled(total[nx], 1.0, gradient[:nx])
    total[nx, nx] = 0.0
    for i, column in enumerate(basis.free):
        split_row(quadratic[column], gradient[column], basis, total[size + i], scratch.work[0])
    for i, column in enumerate(basis.bound):
        own = slopes[i]
        split_row(quadratic[column], gradient[column], basis, own, scratch.work[i])
        for j in range(np.uint64(width)):
            if own[j] != 0.0:  # few costs join a bound input to anything else
                add_scaled(total[j], own[j], rows[i, : np.int64(j) + 1])
    add_product(slopes[:, : _padded(width)], scratch.work[:count, :count], rows)


@lean_kernel
def _add_future(step: Floats, basis: Basis, scratch: Scratch) -> None:
    """Writes the next state's `maps` and `slopes`, and adds mapsᵀ·slopes to `total`."""
    nx, count, maps = basis.state_count, len(basis.bound), scratch.maps
    size = nx + 1
    width = size + len(basis.free)
    end = _padded(width)
    for i in range(nx):
        split_row(step[i], step[i, -1], basis, maps[i], scratch.work[i])
    add_product(maps[:nx, :end], scratch.work[:nx, :count], maps[size:])
    for j in range(end):
        maps[nx, j] = j == nx
    multiply(scratch.slopes[:size, :end], None, scratch.value[:, :size], maps, False)
    total = scratch.total[:width, :end]
    multiply(total, total, maps[: size + count, :width].T, scratch.slopes, True)


@lean_kernel
def _minimise(scratch: Scratch, free: int) -> bool:
    """Leaves L = −H⁻¹G in the first columns of `work`, and Q + GᵀL in `value`."""
    size, total, value, shift = len(scratch.value), scratch.total, scratch.value, 0.0
    system, rows = scratch.work[:free, : _padded(size + free)], total[size : size + free]
    _mirror(rows[:, size:])
    while True:
        for i in range(free):
            set_scaled(system[i], 1.0, rows[i, : size + free])
            system[i, size + i] += shift
        if _eliminate(system, size):
            break
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    multiply(value, total, rows[:, :size].T, system, True)
    _mirror(value)
    return True


@inlined
def _eliminate(system: Floats, first: int) -> bool:
    """Turns [G H] into −[H⁻¹G I], if H, from column `first` on, is positive definite."""
    for i in range(len(system)):
        if not 0.0 < system[i, first + i] < math.inf:
            return False
        clear_column(system, i, first + i)
    return True


@lean_kernel
def _write_law(basis: Basis, scratch: Scratch, law: Floats) -> None:
    nx, free, count = basis.state_count, len(basis.free), len(basis.bound)
    rows, bound_laws = scratch.maps[nx + 1 : nx + 1 + count], scratch.slopes[:count, : law.shape[1]]
    multiply(bound_laws, rows, rows[:, nx + 1 : nx + 1 + free], scratch.work, False)
    _clear(law)
    for i, column in enumerate(basis.free):
        set_scaled(law[column - nx], 1.0, scratch.work[i, : nx + 1])
    for i, column in enumerate(basis.bound):
        set_scaled(law[column - nx], 1.0, scratch.slopes[i, : nx + 1])


@inlined
def _mirror(matrix: Floats) -> None:
    """Copies the lower triangle of its first columns to the upper."""
    for i in range(np.uint64(len(matrix))):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@inlined
def _padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@lean_kernel
def _clear(matrix: Floats) -> None:
    flat = matrix.flat
    for i in range(matrix.size):
        flat[i] = 0.0
