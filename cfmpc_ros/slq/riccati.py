"""The backward pass: the discrete Riccati recursion on the projected LQ model.

A step is δx⁺ = δx + G·y. Most rows of G are those of integrators, with an entry or two. So the
products are taken over the *dense* rows alone: those of the bound inputs, and the few of G that
are full. The other entries are added one at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import inlined, lean_kernel
from cfmpc_ros.core.lanes import LANES, STRIP, padded, padded_zeros, round_up
from cfmpc_ros.core.products import add_product, multiply
from cfmpc_ros.core.rows import add_scaled, combine, find_entries, set_scaled
from cfmpc_ros.slq.projection import LIST_COUNT, ZERO, Basis, find_basis, split_row

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9
_MOST_ENTRIES = 6  # in a row that is not dense, besides its defect


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory, in the forms that `slq.problem` describes."""

    transitions: Floats  # (N, nx, nz + 1)
    equalities: Floats  # (N, rows, nz + 1)
    quadratics: Floats  # (N + 1, nz + 1, nz + 1)


class Scratch(NamedTuple):
    """Room for one step's matrices, with y = (δx, 1, w) at its longest."""

    lists: Ints  # for `find_basis`, and two more
    entries: Ints  # (n, 2) of G outside its dense rows: the row, and the place as in `Basis`
    factors: Floats  # their values, and the defects of their rows
    dense: Floats  # the bound inputs and then G's dense rows, as maps of y
    slopes: Floats  # the cost's gradient by those, as maps of y
    future: Floats  # the value's gradient at the next node, as a map of y
    total: Floats  # the cost from this step on, as a quadratic in y: [Q ·; G H]
    value: Floats  # its least, as a quadratic in (δx, 1): [S s; sᵀ ·], and zeros to the right
    work: Floats

    @classmethod
    def of_size(cls, nx: int, nu: int, row_count: int) -> "Scratch":
        full, most = nx + 1 + nu, (_MOST_ENTRIES + 1) * nx
        return cls(
            np.empty((LIST_COUNT + 2, max(full, row_count, _MOST_ENTRIES)), np.int64),
            np.empty((most, 2), np.int64),
            np.empty((2, most)),
            *(padded_zeros(full + 1, full) for _ in range(6)),
        )


def make_laws(step_count: int, nx: int, nu: int) -> Floats:
    return np.empty((step_count, nu, round_up(nx + 1, LANES)))


@lean_kernel
def sweep_riccati(model: LinearQuadratic, scratch: Scratch, laws: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the rows of `laws`, from `make_laws`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    If it succeeds it zeroes what it reads of the equalities and quadratics, which is cheap while
    they are in the processor's cache.
    """
    nx, last = model.transitions.shape[1], model.quadratics[-1]
    for i in range(nx):
        set_scaled(scratch.value[i], 1.0, last[i, : i + 1])
    set_scaled(scratch.value[nx], 1.0, last[-1, :nx])
    scratch.value[nx, nx] = 0.0
    _mirror(scratch.value[: nx + 1])
    _clear(last)
    for k in range(len(laws) - 1, -1, -1):
        basis = find_basis(model.equalities[k], nx, scratch.work, scratch.lists, scratch.dense)
        _clear(model.equalities[k])
        counts = _split_step(model.transitions[k], basis, scratch)
        _look_ahead(basis, counts, scratch)
        _add_cost(model.quadratics[k], basis, scratch)
        width = nx + 1 + len(basis.free)
        total = scratch.total[:width, : padded(width, LANES)]
        multiply(total, total, scratch.dense[: counts[0], :width].T, scratch.slopes, True)
        if not _minimise(scratch, nx + 1, len(basis.free)):
            return math.nan
        _write_law(basis, scratch, laws[k])
    return 0.5 * float(scratch.value[nx, nx])


@lean_kernel
def _split_step(step: Floats, basis: Basis, scratch: Scratch) -> tuple[int, int]:
    """Writes G's `dense` rows and its other `entries`, and returns how many there are of each."""
    nx, bound = basis.state_count, len(basis.bound)
    columns, dense_rows = scratch.lists[-1, :_MOST_ENTRIES], scratch.lists[-2]
    factors, defects, dense_count, entry_count = scratch.factors[0], scratch.factors[1], bound, 0
    width = nx + 1 + len(basis.free)
    for i in range(nx):
        row = step[i]
        found = find_entries(row[:-1], columns)
        if found > _MOST_ENTRIES or row[i] == 0.0:
            own = scratch.dense[dense_count, : padded(width, STRIP)]
            split_row(row, basis, own, scratch.work[dense_count])
            own[i] -= 1.0
            dense_rows[dense_count], defects[i], dense_count = i, 0.0, dense_count + 1
            continue
        defects[i] = row[-1]
        for n in range(np.uint64(found)):
            column, at = np.uint64(columns[n]), np.uint64(entry_count)
            place, factors[at] = basis.places[column], row[column] - (column == np.uint64(i))
            scratch.entries[at, 0], scratch.entries[at, 1] = i, place
            entry_count += (place != ZERO) & (factors[at] != 0.0)
    rows = scratch.dense[bound:dense_count, : padded(width, LANES)]
    add_product(rows, scratch.work[bound:dense_count, :bound], scratch.dense)
    return dense_count, entry_count


@lean_kernel
def _look_ahead(basis: Basis, counts: tuple[int, int], scratch: Scratch) -> None:
    """Writes the next node's value as `total` and `slopes`."""
    (dense_count, entry_count), nx, bound = counts, basis.state_count, len(basis.bound)
    size, value, future, total = nx + 1, scratch.value, scratch.future, scratch.total
    width = size + len(basis.free)
    end, dense_rows = padded(width, LANES), scratch.lists[-2]
    factors, defects = scratch.factors[0], scratch.factors[1, :nx]

    # future = S·(δx⁺, 1), with S times the dense rows' share of δx⁺ gathered in `work`.
    gathered = scratch.work
    for n in range(bound):
        set_scaled(gathered[n], 0.0, value[nx, :size])
    for n in range(bound, dense_count):
        set_scaled(gathered[n], 1.0, value[dense_rows[n], :size])
    for n in range(entry_count):
        place = scratch.entries[n, 1]
        if place >= width:
            add_scaled(gathered[place - width], factors[n], value[scratch.entries[n, 0], :size])
    multiply(future[:size, :end], value, gathered[:dense_count, :size].T, scratch.dense, False)
    combine(gathered[0, :size], None, defects, value)
    _add_column(future, nx, 1.0, gathered[0, :size])
    for n in range(entry_count):
        place = scratch.entries[n, 1]
        if place < width:
            _add_column(future, place, factors[n], value[scratch.entries[n, 0], :size])

    # The same map, transposed, from the left.
    for i in range(nx):
        set_scaled(total[i], 1.0, future[i, : padded(i + 1, LANES)])
    combine(total[nx, :size], future[nx], defects, future)
    for i in range(size, width):
        set_scaled(total[i], 0.0, future[nx, :end])
    for n in range(bound):
        set_scaled(scratch.slopes[n], 0.0, future[nx, :end])
    for n in range(bound, dense_count):
        set_scaled(scratch.slopes[n], 1.0, future[dense_rows[n], :end])
    for n in range(entry_count):
        place = scratch.entries[n, 1]
        target = total[place] if place < width else scratch.slopes[place - width]
        add_scaled(target, factors[n], future[scratch.entries[n, 0], :end])


@lean_kernel
def _add_cost(quadratic: Floats, basis: Basis, scratch: Scratch) -> None:
    """Adds the step's own cost to `total` and to the bound inputs' `slopes`, and zeroes it."""
    nx, total, gradient = basis.state_count, scratch.total, quadratic[-1]
    width, columns, by_bound = nx + 1 + len(basis.free), scratch.lists[-1], scratch.work[0]
    end = padded(width, LANES)
    for i in range(nx):
        add_scaled(total[i], 1.0, quadratic[i, : i + 1])
        set_scaled(quadratic[i], 0.0, quadratic[i, : i + 1])
    add_scaled(total[nx], 1.0, gradient[:nx])
    for column in range(nx, len(quadratic) - 1):
        row, own = quadratic[column], basis.places[column]
        is_bound = own >= width
        target = scratch.slopes[own - width] if is_bound else total[own]
        for n in range(np.uint64(find_entries(row, columns))):
            other = np.uint64(columns[n])
            place, factor, row[other] = basis.places[other], row[other], 0.0
            if ZERO in (own, place):
                continue
            if place < width:
                target[np.uint64(place)] += factor
                if is_bound:
                    add_scaled(total[place], factor, scratch.dense[own - width, :end])
            elif is_bound:
                add_scaled(target, factor, scratch.dense[place - width, :end])
        if own != ZERO:
            target[nx] += gradient[column]
        if is_bound:
            by_bound[own - width] = gradient[column]
    combine(total[nx, : nx + 1], total[nx], by_bound[: len(basis.bound)], scratch.dense)
    _clear(quadratic[-1:])


@lean_kernel
def _minimise(scratch: Scratch, size: int, free: int) -> bool:
    """Leaves L = −H⁻¹G in the first columns of `work`, and Q + GᵀL in `value`."""
    rows, upper, laws = scratch.total[size : size + free], scratch.future[:free], scratch.work
    _mirror(rows[:, size:])
    shift = 0.0
    while not _eliminate(rows, size, shift, upper, laws):
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    value = scratch.value[:size, :size]
    multiply(value, scratch.total, upper[:, :size].T, laws, True)
    _mirror(value)
    for i in range(free - 2, -1, -1):
        set_scaled(upper[0], 1.0, laws[i, size + i + 1 : size + free])
        combine(laws[i, :size], laws[i], upper[0, : free - 1 - i], laws[i + 1 :])
    return True


@inlined
def _eliminate(rows: Floats, first: int, shift: float, upper: Floats, scaled: Floats) -> bool:
    """Makes [G H + shift·I] `upper` triangular, if that H, from column `first` on, is positive
    definite. `scaled` gets the same rows with pivots of −1."""
    width = padded(first + len(rows), LANES)
    for i in range(len(rows)):
        combine(upper[i, :width], rows[i], scaled[:i, first + i], upper)
        pivot = upper[i, first + i] + shift
        if not 0.0 < pivot < math.inf:
            return False
        set_scaled(scaled[i], -1.0 / pivot, upper[i, :width])
    return True


@lean_kernel
def _write_law(basis: Basis, scratch: Scratch, law: Floats) -> None:
    nx, free, count = basis.state_count, len(basis.free), len(basis.bound)
    size, rows = nx + 1, scratch.dense[:count]
    multiply(
        scratch.slopes[:count, : law.shape[1]],
        rows,
        rows[:, size : size + free],
        scratch.work,
        False,
    )
    for i in range(len(law)):
        place = basis.places[nx + i] - size
        source = scratch.slopes[place - free] if place >= free else scratch.work[max(place, 0)]
        set_scaled(law[i], 1.0 * (place >= 0), source[:size])


@inlined
def _add_column(matrix: Floats, column: int, factor: float, source: Floats) -> None:
    for i in range(np.uint64(len(source))):
        matrix[i, np.uint64(column)] += factor * source[i]


@inlined
def _mirror(matrix: Floats) -> None:
    """Copies the lower triangle of its first columns to the upper."""
    for i in range(np.uint64(len(matrix))):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@lean_kernel
def _clear(matrix: Floats) -> None:
    flat = matrix.flat
    for i in range(matrix.size):
        flat[i] = 0.0
