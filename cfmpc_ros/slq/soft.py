"""Soft constraints: a constraint gives values and gradients, and a penalty makes them a cost."""

from typing import Protocol

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.slq.penalties import Expansion, Penalty
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.trajectory import Trajectory


class Constraint(Protocol):
    """Rows h(x, u) at every node."""

    is_on_inputs: bool  # one on the state alone counts at the last node too

    def values(self, trajectory: Trajectory) -> Floats:
        """(N + 1, rows)"""

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        """The (rows, width) entries of z that each row depends on, and the gradients by those.

        The gradients are (N + 1, rows, width). It is called just after `values`, with its result.
        """


class SoftConstraint(Cost):
    """Its Hessian is Gauss-Newton's."""

    def __init__(self, constraint: Constraint, penalty: Penalty) -> None:
        self.constraint, self.penalty = constraint, penalty

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        grid, values = trajectory.grid, self.constraint.values(trajectory)
        if not values.size or self.penalty.is_idle(values):
            return 0.0
        expansion = self.penalty.expand(grid.times, values)
        weights = grid.steps if self.constraint.is_on_inputs else grid.weights
        if len(quadratics):
            columns, gradients = self.constraint.gradients(trajectory, values)
            _add_gauss_newton(expansion, gradients, columns, weights, quadratics)
        return float((weights @ expansion.value).sum())

    def accept(self, trajectory: Trajectory) -> None:
        if self.penalty.has_multipliers:
            values = self.constraint.values(trajectory)
            if not self.penalty.is_idle(values):
                self.penalty.accept(trajectory.grid.times, values)


@lean_kernel
def _add_gauss_newton(
    expansion: Expansion, gradients: Floats, columns: Ints, weights: Floats, quadratics: Floats
) -> None:
    for k in range(len(weights)):
        for row in range(len(columns)):
            slope, curvature = expansion.slope[k, row], expansion.curvature[k, row]
            if slope != 0.0 or curvature != 0.0:
                scales = (weights[k] * slope, weights[k] * curvature)
                add_outer(quadratics[k], columns[row], gradients[k, row], scales)


@lean_kernel
def add_outer(
    quadratic: Floats, columns: Ints, gradient: Floats, scales: tuple[float, float]
) -> None:
    """Adds scales[0]·g to the gradient and scales[1]·g gᵀ to the Hessian, in `columns`."""
    for i in range(len(columns)):
        if gradient[i] != 0.0:
            quadratic[-1, columns[i]] += scales[0] * gradient[i]
            row, factor = quadratic[columns[i]], scales[1] * gradient[i]
            for j in range(len(columns)):
                row[np.uint64(columns[j])] += factor * gradient[j]
