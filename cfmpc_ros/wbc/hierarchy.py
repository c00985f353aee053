"""Least squares in strict order of priority, within common inequalities."""

import math
from typing import NamedTuple

import daqp
import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.wbc.null_space import Levels, make_staircase, normal_equations

# The weight of what a level leaves free, against the least that it does not. A small one keeps the
# order strict but conditions the QP badly, so the second is tried if the first fails.
_INDIFFERENCES = (3e-3, 0.3)
UNBOUNDED = 1e30  # DAQP's infinity
_SLACK = 0.01  # [N, N·m] by which the QP's rounding may pass a bound

Guards = tuple[Floats, Floats]  # the A and b of A·y ≥ b


class Inequalities(NamedTuple):
    """lower ≤ matrix·y ≤ upper. y = 0 must meet them."""

    matrix: Floats
    lower: Floats
    upper: Floats

    def excess(self, y: Floats) -> float:
        return _excess(self.matrix, self.lower, self.upper, y)

    def left(self, y: Floats, first: int) -> "Inequalities":
        """On a step from `y` in its entries from `first` on. Staying is allowed, even outside."""
        used = self.matrix @ y
        lower, upper = np.minimum(self.lower - used, 0), np.maximum(self.upper - used, 0)
        return Inequalities(self.matrix[:, first:].copy(), lower, upper)


@lean_kernel
def _excess(matrix: Floats, lower: Floats, upper: Floats, y: Floats) -> float:
    worst = -math.inf
    for row in range(len(matrix)):
        value = 0.0
        for i in range(len(y)):
            value += matrix[row, i] * y[i]
        if value != value:
            return math.nan
        worst = max(worst, lower[row] - value, value - upper[row])
    return worst


@lean_kernel
def is_allowed(y: Floats, bounds: Inequalities, guards: Guards) -> bool:
    for row, least in enumerate(guards[1]):
        value = 0.0
        for i in range(len(y)):
            value += guards[0][row, i] * y[i]
        if not value >= least:
            return False
    return _excess(bounds.matrix, bounds.lower, bounds.upper, y) <= 0.0


def solve_hierarchy(levels: Levels, bounds: Inequalities, guards: Guards) -> Floats:
    """Each level is a QP in the null space of those before it, so it cannot undo them.

    The result always meets `bounds`: a level whose QP fails is passed over. DAQP's own hierarchies
    are not used, as they normalise the rows, which loses the weights within a level.

    `guards` rank below the first level and above the others: they hold if they can, and are
    otherwise missed by the least sum of squares.

    Where `descend` gives a y that `is_allowed`, that is the same answer for far less work.
    """
    staircase = make_staircase(levels)
    turned = bounds._replace(matrix=bounds.matrix @ staircase.basis)
    w = np.zeros(len(staircase.basis))
    for level, first in enumerate(staircase.starts[:-1]):
        if level == 1 and len(guards[1]):
            matrix, least = guards[0] @ staircase.basis, guards[1]
            w[first:] += _step_inside(matrix[:, first:], least - matrix @ w, turned.left(w, first))
            added = matrix, least, np.full(len(least), UNBOUNDED)
            turned = Inequalities(*map(np.concatenate, zip(turned, added, strict=True)))
        system = normal_equations(levels, staircase, level, w)
        if len(system):
            w[first:] += _best_step(system, turned.left(w, first))
    return staircase.basis @ w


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
    return step if status > 0 and bounds.excess(step) <= _SLACK else np.zeros(size)


def _best_step(system: Floats, bounds: Inequalities) -> Floats:
    """Minimises ½ wᵀHw − gᵀw for the [H g] of `system`, which covers w's first entries."""
    rank, size = len(system), bounds.matrix.shape[1]
    weakest = system.diagonal().min()
    gradient = np.zeros(size)
    gradient[:rank] = -system[:, -1] / weakest
    for indifference in _INDIFFERENCES:
        hessian = indifference**2 * np.eye(size)
        hessian[:rank, :rank] = system[:, :-1] / weakest
        step, _, status, _ = daqp.solve(
            hessian, gradient, bounds.matrix, bounds.upper, bounds.lower
        )
        if status > 0 and bounds.excess(step) <= _SLACK:
            return np.asarray(step)
    return np.zeros(size)
