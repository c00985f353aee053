"""Least squares in strict order of priority, within common inequalities."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.wbc.null_space import Tasks, find_null_spaces, normal_equations

# The weight of what a task leaves free, against the least that it does not. A small one keeps the
# order strict but conditions the QP badly, so the second is tried if the first fails.
_INDIFFERENCES = (3e-3, 0.3)
UNBOUNDED = 1e30  # DAQP's infinity
_SLACK = 0.01  # [N, N·m] by which the QP's rounding may pass a bound

Barriers = tuple[Floats, Floats]  # the safety filter's A and b of A·y ≥ b


class Inequalities(NamedTuple):
    """Hard bounds lower ≤ matrix·y ≤ upper, which y = 0 must meet."""

    matrix: Floats
    lower: Floats
    upper: Floats

    def left(self, y: Floats, first: int) -> "Inequalities":
        """The bounds on a step from `y` in its entries from `first` on. They allow a zero step."""
        used = self.matrix @ y
        lower, upper = np.minimum(self.lower - used, 0), np.maximum(self.upper - used, 0)
        return Inequalities(self.matrix[:, first:].copy(), lower, upper)


@lean_kernel
def _dot(row: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(len(y)):
        total += row[i] * y[i]
    return total


@lean_kernel
def _excess(matrix: Floats, lower: Floats, upper: Floats, y: Floats) -> float:
    worst = -math.inf
    for row in range(len(matrix)):
        value = _dot(matrix[row], y)
        if value != value:
            return math.nan
        worst = max(worst, lower[row] - value, value - upper[row])
    return worst


@lean_kernel
def is_missed(barriers: Barriers, first: int, y: Floats) -> bool:
    """Whether y misses any of the rows from `first` on."""
    row = first
    while row < len(barriers[1]) and _dot(barriers[0][row], y) >= barriers[1][row]:
        row += 1
    return row < len(barriers[1])


@lean_kernel
def is_allowed(y: Floats, bounds: Inequalities, barriers: Barriers) -> bool:
    is_within = _excess(bounds.matrix, bounds.lower, bounds.upper, y) <= 0.0
    return is_within and not is_missed(barriers, 0, y)


def solve_hierarchy(tasks: Tasks, bounds: Inequalities, barriers: Barriers) -> Floats:
    """Solves each task as a QP in the null space of those before it, so it cannot undo them.

    The result always meets `bounds`: a task whose QP fails is passed over. DAQP's own hierarchies
    are not used, as they normalise the rows, which loses the weights within a task.

    `barriers` rank below the first task and above the others: they are met if they can be, and are
    otherwise missed by the least sum of squares.
    """
    spaces = find_null_spaces(tasks)
    turned = bounds._replace(matrix=bounds.matrix @ spaces.basis)
    w = np.zeros(len(spaces.basis))
    for task, first in enumerate(spaces.starts[:-1]):
        if task == 1 and len(barriers[1]):
            matrix, least = barriers[0] @ spaces.basis, barriers[1]
            w[first:] += _step_inside(matrix[:, first:], least - matrix @ w, turned.left(w, first))
            added = matrix, least, np.full(len(least), UNBOUNDED)
            turned = Inequalities(*map(np.concatenate, zip(turned, added, strict=True)))
        system = normal_equations(tasks, spaces, task, w)
        if len(system):
            w[first:] += _best_step(system, turned.left(w, first))
    return spaces.basis @ w


def _step_inside(matrix: Floats, least: Floats, bounds: Inequalities) -> Floats:
    """The shortest step within `bounds` that brings matrix·step as near to ≥ `least` as can be."""
    count, size = matrix.shape
    if least.max() <= 0.0:
        return np.zeros(size)
    # Each row gets a slack variable. The step itself is nearly free.
    scales = np.append(np.full(size, _INDIFFERENCES[0] ** 2), np.ones(count))
    rows = np.zeros((len(bounds.matrix) + count, size + count))
    rows[:-count, :size], rows[-count:] = bounds.matrix, np.hstack((matrix, np.eye(count)))
    lower, upper = np.append(bounds.lower, least), np.append(bounds.upper, [UNBOUNDED] * count)
    solution, _, status, _ = daqp.solve(np.diag(scales), np.zeros(size + count), rows, upper, lower)
    step = np.asarray(solution[:size])
    return step if status > 0 and _excess(*bounds, step) <= _SLACK else np.zeros(size)


def _best_step(system: Floats, bounds: Inequalities) -> Floats:
    """Minimises ½ wᵀHw − gᵀw for the [H g] of `system`, which covers w's first entries."""
    (matrix, lower, upper), rank, size = bounds, len(system), bounds.matrix.shape[1]
    weakest = system.diagonal().min()
    gradient = np.zeros(size)
    gradient[:rank] = -system[:, -1] / weakest
    for indifference in _INDIFFERENCES:
        hessian = indifference**2 * np.eye(size)
        hessian[:rank, :rank] = system[:, :-1] / weakest
        step, _, status, _ = daqp.solve(hessian, gradient, matrix, upper, lower)
        if status > 0 and _excess(*bounds, step) <= _SLACK:
            return np.asarray(step)
    return np.zeros(size)
