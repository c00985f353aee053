"""The cost's gradients and Gauss-Newton Hessians over a horizon, and the ways to add to them.

Only lower triangles are kept. The inputs' rows hold a few entries each, so those are packed: whole
rows would be most of the memory that an iteration reads, and more than a core's cache holds.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.lanes import LANES, padded_zeros
from cfmpc_ros.jit.prefetch import prefetch
from cfmpc_ros.jit.rows import add_scaled

# For each node, the gradient by u and then the Hessian's entries; and the (nu, nz) places of those
# entries, or 0 for one that nothing has added to yet.
InputRows = tuple[Floats, Ints]


class Quadratics(NamedTuple):
    """The cost's derivatives at each node. With no nodes, it asks a term for its value alone."""

    # (nodes, nx + 1, more than nx): the Hessian by x, then the gradient. A row of the Hessian is
    # read only as far as the diagonal, and may hold anything beyond.
    states: Floats
    inputs: InputRows

    @classmethod
    def zeros(cls, count: int, nx: int, nu: int) -> "Quadratics":
        inputs = padded_zeros(count, nu * (1 + nx + nu)), np.zeros((nu, nx + nu), np.int64)
        return cls(padded_zeros(count, nx + 1, nx + LANES), inputs)

    def first(self, count: int) -> "Quadratics":
        """A view of the first `count` nodes."""
        return Quadratics(self.states[:count], (self.inputs[0][:count], self.inputs[1]))


@inlined
def prefetch_states(by_states: Floats) -> None:
    """Prefetches one node of `Quadratics.states`."""
    for i in range(len(by_states)):
        prefetch(by_states[i, : i + 1])


@inlined
def add_entry(rows: InputRows, k: int, row: int, column: int, value: float) -> None:
    """Adds to node k's Hessian, in an input's row and a column of z up to the diagonal."""
    values, slots = rows
    slot = slots[np.uint64(row), np.uint64(column)]
    if slot == 0:
        slot = len(slots)
        for taken in slots.flat:
            slot = max(slot, taken + 1)
        slots[row, column] = slot
    values[np.uint64(k), np.uint64(slot)] += value


@inlined
def add_outer(
    quadratics: tuple[Floats, InputRows],
    k: int,
    columns: Ints,
    gradient: Floats,
    scales: tuple[float, float],
) -> None:
    """Adds scales[0]·g to node k's gradient and scales[1]·g gᵀ to its Hessian, in z's `columns`."""
    (states, inputs), count = quadratics, np.uint64(len(columns))
    nx = states.shape[1] - 1
    for i in range(count):
        if gradient[i] == 0.0:
            continue
        row, factor = columns[i], scales[1] * gradient[i]
        if row < nx:
            states[k, nx, np.uint64(row)] += scales[0] * gradient[i]
        else:
            inputs[0][k, np.uint64(row - nx)] += scales[0] * gradient[i]
        for j in range(count):
            if columns[j] > row:
                continue
            if row < nx:
                states[k, np.uint64(row), np.uint64(columns[j])] += factor * gradient[j]
            else:
                add_entry(inputs, k, row - nx, columns[j], factor * gradient[j])


@inlined
def add_run_outer(
    by_states: Floats, first: int, gradient: Floats, scales: tuple[float, float]
) -> None:
    """Does `add_outer` for the states from `first` on, in one node of `Quadratics.states`."""
    add_scaled(by_states[-1, first:], scales[0], gradient)
    for i in range(np.uint64(len(gradient))):
        if gradient[i] != 0.0:
            add_scaled(
                by_states[np.uint64(first) + i, first:],
                scales[1] * gradient[i],
                gradient[: np.int64(i) + 1],
            )
