"""Soft constraints: a constraint gives values and gradients, and a penalty makes them a cost."""

from typing import Protocol

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.slq.penalties import Penalty, PenaltyParameters, penalise
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import InputRows, Quadratics, add_outer
from cfmpc_ros.slq.trajectory import Trajectory


class Constraint(Protocol):
    """A constraint function with some rows h(x, u) at every node."""

    is_on_inputs: bool  # one on the state alone counts at the last node too

    def values(self, trajectory: Trajectory) -> Floats:
        """The (N + 1, rows) values of h."""

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        """The (rows, width) entries of z that each row depends on, and the gradients by those.

        The gradients are (N + 1, rows, width). It is called just after `values`, with its result.
        Those of a row whose barrier has faded out are never read.
        """


class SoftConstraint(Cost):
    """The cost Σ B(h) of a constraint's rows (the paper's equation 5), for any penalty B."""

    def __init__(self, constraint: Constraint, penalty: Penalty) -> None:
        self.constraint, self.penalty = constraint, penalty
        self._idle_at: Trajectory | None = None

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        grid, values = trajectory.grid, self.constraint.values(trajectory)
        if _are_at_least(values, self.penalty.idle_from):
            self._idle_at = trajectory
            return 0.0
        penalty = self.penalty.parameters(grid.times)
        weights = grid.steps if self.constraint.is_on_inputs else grid.weights
        if len(quadratics.states):
            columns, gradients = self.constraint.gradients(trajectory, values)
            return _add_gauss_newton(penalty, (values, gradients, columns), weights, quadratics[:])
        return _add_up(penalty, values, weights)

    def accept(self, trajectory: Trajectory) -> None:
        if self.penalty.has_multipliers and self._idle_at is not trajectory:
            self.penalty.accept(trajectory.grid.times, self.constraint.values(trajectory))


@lean_kernel
def _are_at_least(values: Floats, bound: float) -> bool:
    flat, count = values.flat, 0
    for i in range(values.size):
        count += 1 if flat[i] >= bound else 0
    return count == values.size


@lean_kernel
def _add_up(penalty: PenaltyParameters, values: Floats, weights: Floats) -> float:
    total = 0.0
    for k in range(np.uint64(len(values))):
        for row in range(np.uint64(values.shape[1])):
            if not values[k, row] >= penalty.fade:
                total += weights[k] * penalise(penalty, values[k, row], k, row)[0]
    return total


@lean_kernel
def _add_gauss_newton(
    penalty: PenaltyParameters,
    rows: tuple[Floats, Floats, Ints],
    weights: Floats,
    quadratics: tuple[Floats, InputRows],
) -> float:
    """Adds the cost's gradient and Gauss-Newton Hessian to `quadratics`, and returns the cost."""
    (values, gradients, columns), total = rows, 0.0
    for k in range(np.uint64(len(values))):
        for row in range(np.uint64(values.shape[1])):
            if values[k, row] >= penalty.fade:
                continue
            value, slope, curvature = penalise(penalty, values[k, row], k, row)
            total += weights[k] * value
            if slope != 0.0 or curvature != 0.0:
                scales = (weights[k] * slope, weights[k] * curvature)
                add_outer(quadratics, k, columns[row], gradients[k, row], scales)
    return total
