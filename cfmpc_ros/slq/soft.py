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

    columns: Ints  # (rows, width): the entries of z = (x, u) that each row depends on

    def values(self, trajectory: Trajectory) -> Floats:
        """(N + 1, rows)"""

    def linearize(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        """The values, and their (N + 1, rows, width) gradients."""


class SoftConstraint(Cost):
    """Its Hessian is Gauss-Newton's. One on the state alone counts at the last node too."""

    def __init__(self, constraint: Constraint, penalty: Penalty) -> None:
        self.constraint, self.penalty = constraint, penalty
        self._last_column = constraint.columns.max(initial=0)

    def value(self, trajectory: Trajectory) -> float:
        expansion = self.penalty.expand(trajectory.grid.times, self.constraint.values(trajectory))
        return float(np.sum(self._weights(trajectory) @ expansion.value))

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        values, gradients = self.constraint.linearize(trajectory)
        expansion = self.penalty.expand(trajectory.grid.times, values)
        weights = self._weights(trajectory)
        _add_gauss_newton(expansion, gradients, self.constraint.columns, weights, quadratics)
        return float(np.sum(weights @ expansion.value))

    def accept(self, trajectory: Trajectory) -> None:
        if self.penalty.has_multipliers:
            self.penalty.accept(trajectory.grid.times, self.constraint.values(trajectory))

    def _weights(self, trajectory: Trajectory) -> Floats:
        is_on_inputs = self._last_column >= trajectory.states.shape[1]
        return trajectory.grid.steps if is_on_inputs else trajectory.grid.weights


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
