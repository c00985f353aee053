"""Least squares in strict order of priority, within common inequalities."""

from typing import NamedTuple

import daqp
import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.wbc.staircase import Levels, descend, make_staircase, normal_equations

# The weight of what a level leaves free, against the least that it does not. A small one keeps the
# order strict but conditions the QP badly, so the second is tried if the first fails.
_INDIFFERENCES = (3e-3, 0.3)
_SLACK = 0.01  # [N, N·m] by which the QP's rounding may pass a bound


class Inequalities(NamedTuple):
    """lower ≤ matrix·y ≤ upper. y = 0 must meet them."""

    matrix: Floats
    lower: Floats
    upper: Floats

    def excess(self, y: Floats) -> float:
        values = self.matrix @ y
        return float(np.maximum(self.lower - values, values - self.upper).max())


def solve_hierarchy(levels: Levels, bounds: Inequalities) -> Floats:
    """Each level is a QP in the null space of those before it, so it cannot undo them.

    The result always meets `bounds`: a level whose QP fails is passed over. DAQP's own hierarchies
    are not used, as they normalise the rows, which loses the weights within a level.
    """
    staircase = make_staircase(levels)
    unbounded = descend(levels, staircase)
    if bounds.excess(unbounded) <= 0.0:
        return unbounded
    matrix, w = bounds.matrix @ staircase.basis, np.zeros(len(unbounded))
    for level, first in enumerate(staircase.starts[:-1]):
        system = normal_equations(levels, staircase, level, w)
        if len(system):
            # Rounding may have left `w` just outside; staying there must remain allowed.
            used = matrix @ w
            lower, upper = np.minimum(bounds.lower - used, 0), np.maximum(bounds.upper - used, 0)
            w[first:] += _best_step(system, Inequalities(matrix[:, first:].copy(), lower, upper))
    return staircase.basis @ w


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
