"""The backward pass: the discrete Riccati recursion on the projected LQ model.

A step is δx⁺ = δx + G·y. Most rows of G are those of integrators, with an entry or two. So the
products are taken over the *dense* rows alone: those of the bound inputs, and the few of G that
are full. The other entries are added one at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.jit.lanes import LANES, STRIP, padded, padded_zeros, round_up
from cfmpc_ros.jit.prefetch import prefetch
from cfmpc_ros.jit.products import add_product, multiply
from cfmpc_ros.jit.rows import add_scaled, clear, combine, find_entries, set_scaled
from cfmpc_ros.slq.problem import FULL_ROW
from cfmpc_ros.slq.projection import LIST_COUNT, ZERO, Basis, find_basis, split_row
from cfmpc_ros.slq.quadratics import InputRows, prefetch_states

_FIRST_SHIFT, _SHIFT_GROWTH, _LAST_SHIFT = 1e-9, 100.0, 1e9  # regularise an indefinite Hessian
_DENSE_LIST, _COLUMN_LIST = -2, -1  # which of G's rows are dense; the nonzero columns of one row
_MOST_ENTRIES = 6  # in a row that is not dense, besides its defect


class LinearQuadratic(NamedTuple):
    """The problem expanded about a trajectory."""

    steps: Floats
    sources: Ints  # as in `Dynamics`
    transitions: Floats  # as `linearize` writes these two
    defects: Floats
    equalities: tuple[Floats, Ints, Floats]  # as `Equalities.expand` gives them
    by_states: Floats  # the parts of `Quadratics`
    by_inputs: InputRows


class Scratch(NamedTuple):
    """The workspace for one step's matrices, sized for y = (δx, 1, w) at its longest."""

    lists: Ints  # those of `find_basis`, then `_DENSE_LIST` and `_COLUMN_LIST`
    entries: Ints  # (n, 2) of G outside its dense rows: the row, and the place as in `Basis`
    factors: Floats  # their values, and the defects of their rows
    pattern: Ints  # (n, 3) of the Hessian's entries in the inputs' rows: two columns of z, a slot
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
            np.empty((nu * full, 3), np.int64),
            *(padded_zeros(full + 1, full) for _ in range(6)),
        )


def empty_gains(step_count: int, nx: int, nu: int) -> Floats:
    return np.empty((step_count, nu, round_up(nx + 1, LANES)))


@lean_kernel
def sweep_riccati(model: LinearQuadratic, scratch: Scratch, gains: Floats) -> float:
    """Writes [K k] of the optimal δu = K δx + k into the rows of `gains`, from `empty_gains`.

    It returns the change in cost that the model predicts, or NaN if the model is not finite.
    If it succeeds it zeroes the cost's derivatives, which is cheap while they are in the cache.
    """
    nx, (values, slots) = len(model.sources), model.by_inputs
    rows, kinds, residuals = model.equalities
    pattern = scratch.pattern[: _list_slots(slots, scratch.pattern)]
    for i in range(nx + 1):
        clear(scratch.value[i, : nx + 1])
    _add_state_cost(model.by_states[-1], scratch.value)
    _mirror(scratch.value[: nx + 1])
    used = len(slots) + len(pattern)
    clear(values[-1, :used])
    for k in range(len(gains) - 1, -1, -1):
        _prefetch_rows(model.transitions[k], model.sources, -1)
        equalities = rows[k], kinds[k], residuals[k]
        basis = find_basis(equalities, nx, scratch.work, scratch.lists, scratch.dense)
        step = model.steps[k], model.sources, model.transitions[k], model.defects[k]
        counts = _split_step(step, basis, scratch)
        prefetch_states(model.by_states[k])
        prefetch(values[k, :used])
        _propagate_value(basis, counts, scratch)
        _add_state_cost(model.by_states[k], scratch.total)
        _add_input_cost(values[k], pattern, basis, scratch)
        clear(values[k, :used])
        width = nx + 1 + len(basis.free)
        total = scratch.total[:width, : padded(width, LANES)]
        _prefetch_rows(rows[k - 1], kinds[k], FULL_ROW)  # the step before mostly has the same kinds
        multiply(total, total, scratch.dense[: counts[0], :width].T, scratch.slopes, True)
        if not _minimise(scratch, nx + 1, len(basis.free)):
            return math.nan
        _write_gain(basis, scratch, gains[k])
    return 0.5 * float(scratch.value[nx, nx])


@inlined
def _prefetch_rows(rows: Floats, marks: Ints, mark: int) -> None:
    for i in range(len(rows)):
        if marks[i] == mark:
            prefetch(rows[i])


@lean_kernel
def _list_slots(slots: Ints, pattern: Ints) -> int:
    count, nx = 0, slots.shape[1] - len(slots)
    for i in range(len(slots)):
        for j in range(nx + i + 1):
            if slots[i, j]:
                pattern[count, 0], pattern[count, 1], pattern[count, 2] = nx + i, j, slots[i, j]
                count += 1
    return count


@lean_kernel
def _split_step(
    step: tuple[float, Ints, Floats, Floats], basis: Basis, scratch: Scratch
) -> tuple[int, int]:
    """Writes G's `dense` rows and its other `entries`, and returns how many there are of each."""
    (dt, sources, transition, given), nx, bound = step, basis.state_count, len(basis.bound)
    columns, dense_rows = scratch.lists[_COLUMN_LIST, :_MOST_ENTRIES], scratch.lists[_DENSE_LIST]
    factors, defects, dense_count, entry_count = scratch.factors[0], scratch.factors[1], bound, 0
    width = nx + 1 + len(basis.free)
    for i in range(nx):
        row, defects[i] = transition[i], given[i]
        if sources[i] >= 0:
            place, at = basis.places[np.uint64(nx + sources[i])], np.uint64(entry_count)
            scratch.entries[at, 0], scratch.entries[at, 1], factors[at] = i, place, dt
            entry_count += place != ZERO
            continue
        found = find_entries(row, columns)
        if found > _MOST_ENTRIES or row[i] == 0.0:
            own = scratch.dense[dense_count, : padded(width, STRIP)]
            split_row(row, given[i], basis, own, scratch.work[dense_count])
            own[i] -= 1.0
            dense_rows[dense_count], defects[i], dense_count = i, 0.0, dense_count + 1
            continue
        for n in range(np.uint64(found)):
            column, at = np.uint64(columns[n]), np.uint64(entry_count)
            place, factors[at] = basis.places[column], row[column] - (column == np.uint64(i))
            scratch.entries[at, 0], scratch.entries[at, 1] = i, place
            entry_count += (place != ZERO) & (factors[at] != 0.0)
    rows = scratch.dense[bound:dense_count, : padded(width, LANES)]
    add_product(rows, scratch.work[bound:dense_count, :bound], scratch.dense)
    return dense_count, entry_count


@lean_kernel
def _propagate_value(basis: Basis, counts: tuple[int, int], scratch: Scratch) -> None:
    """Writes the next node's value function, as a function of y, into `total` and `slopes`."""
    (dense_count, entry_count), nx, bound = counts, basis.state_count, len(basis.bound)
    size, value, future, total = nx + 1, scratch.value, scratch.future, scratch.total
    width = size + len(basis.free)
    end, dense_rows = padded(width, LANES), scratch.lists[_DENSE_LIST]
    factors, defects = scratch.factors[0], scratch.factors[1, :nx]

    # future = S·(δx⁺, 1), with S times the dense rows' share of δx⁺ gathered in `work`.
    gathered = scratch.work
    for n in range(bound):
        clear(gathered[n, :size])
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
        clear(total[i, :end])
    for n in range(bound):
        clear(scratch.slopes[n, :end])
    for n in range(bound, dense_count):
        set_scaled(scratch.slopes[n], 1.0, future[dense_rows[n], :end])
    for n in range(entry_count):
        place = scratch.entries[n, 1]
        target = total[place] if place < width else scratch.slopes[place - width]
        add_scaled(target, factors[n], future[scratch.entries[n, 0], :end])


@inlined
def _add_state_cost(by_states: Floats, total: Floats) -> None:
    """Adds one node's lower triangle to `total`, and zeroes it for the next iteration."""
    for i in range(len(by_states)):
        row = by_states[i, : padded(i + 1, LANES)]
        add_scaled(total[i], 1.0, row)
        clear(row)


@lean_kernel
def _add_input_cost(values: Floats, pattern: Ints, basis: Basis, scratch: Scratch) -> None:
    """Adds a node's input rows to `total` and to the bound inputs' `slopes`."""
    nx, total, slopes, places = basis.state_count, scratch.total, scratch.slopes, basis.places
    width = nx + 1 + len(basis.free)
    dense = scratch.dense[:, : padded(width, LANES)]
    for n in range(np.uint64(len(pattern))):
        first, second = places[np.uint64(pattern[n, 0])], places[np.uint64(pattern[n, 1])]
        low, high, factor = min(first, second), max(first, second), values[np.uint64(pattern[n, 2])]
        if low == ZERO or factor == 0.0:
            continue
        if high < width:
            total[np.uint64(high), np.uint64(low)] += factor
            continue
        one = np.uint64(high - width)
        if low < width:
            slopes[one, np.uint64(low)] += factor
            add_scaled(total[np.uint64(low)], factor, dense[one])
        else:
            add_scaled(slopes[one], factor, dense[np.uint64(low - width)])
            if low != high:
                add_scaled(slopes[np.uint64(low - width)], factor, dense[one])
    by_bound = scratch.work[0, : len(basis.bound)]
    for n, column in enumerate(basis.free):
        total[nx + 1 + n, nx] += values[np.uint64(column - nx)]
    for n, column in enumerate(basis.bound):
        by_bound[n] = values[np.uint64(column - nx)]
        slopes[n, nx] += by_bound[n]
    combine(total[nx, : nx + 1], total[nx], by_bound, scratch.dense)


@lean_kernel
def _minimise(scratch: Scratch, size: int, free: int) -> bool:
    """Leaves L = −H⁻¹G in the first columns of `work`, and Q + GᵀL in `value`."""
    rows, upper, gains = scratch.total[size : size + free], scratch.future[:free], scratch.work
    _mirror(rows[:, size:])
    shift = 0.0
    while not _eliminate(rows, size, shift, upper, gains):
        shift = max(_FIRST_SHIFT, shift * _SHIFT_GROWTH)
        if shift > _LAST_SHIFT:
            return False
    value = scratch.value[:size, :size]
    multiply(value, scratch.total, upper[:, :size].T, gains, True)
    _mirror(value)
    for i in range(free - 2, -1, -1):
        set_scaled(upper[0], 1.0, gains[i, size + i + 1 : size + free])
        combine(gains[i, :size], gains[i], upper[0, : free - 1 - i], gains[i + 1 :])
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
def _write_gain(basis: Basis, scratch: Scratch, gain: Floats) -> None:
    """Writes [K k] for all inputs, from the free ones' L that `_minimise` left in `work`."""
    nx, free, count = basis.state_count, len(basis.free), len(basis.bound)
    size, rows = nx + 1, scratch.dense[:count]
    bound_gains = scratch.slopes[:count, : gain.shape[1]]
    multiply(bound_gains, rows, rows[:, size : size + free], scratch.work, False)
    for i in range(len(gain)):
        place = basis.places[nx + i] - size
        source = scratch.slopes[place - free] if place >= free else scratch.work[max(place, 0)]
        set_scaled(gain[i], 1.0 * (place >= 0), source[:size])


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
