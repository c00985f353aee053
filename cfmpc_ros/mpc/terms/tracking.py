"""The quadratic terms of the paper's equation 2: the state's and the input's."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel, lean_kernel
from cfmpc_ros.core.products import add_product
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.trajectory import Trajectory


@dataclass(frozen=True)
class StateTracking(Cost):
    """½ ‖x − x_ref‖²_Q, for a diagonal Q."""

    references: Floats  # (nodes, states)
    weights: Floats  # (states,)

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        errors = trajectory.states[:, : len(self.weights)] - self.references
        return _diagonal_form(trajectory.grid.weights, errors, self.weights, quadratics)


@dataclass(frozen=True)
class InputTracking(Cost):
    """½ ‖u − u_ref‖²_R."""

    references: Floats  # (nodes, inputs)
    weights: Floats  # (inputs, inputs)

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        errors = trajectory.inputs - self.references
        return _input_form(trajectory.grid.steps, errors, self.weights, quadratics)


@lean_kernel
def _diagonal_form(scales: Floats, errors: Floats, weights: Floats, quadratics: Floats) -> float:
    total = 0.0
    for k, scale in enumerate(scales):
        for i, weight in enumerate(weights):
            total += 0.5 * scale * weight * errors[k, i] ** 2
            if len(quadratics):
                quadratics[k, i, i] += scale * weight
                quadratics[k, -1, i] += scale * weight * errors[k, i]
    return total


@kernel
def _input_form(scales: Floats, errors: Floats, hessian: Floats, quadratics: Floats) -> float:
    gradients, total = np.zeros(errors.shape), 0.0
    add_product(gradients, errors, hessian)
    for k, scale in enumerate(scales):
        for i in range(len(hessian)):
            total += 0.5 * scale * errors[k, i] * gradients[k, i]
    if len(quadratics):
        start = quadratics.shape[1] - 1 - len(hessian)
        rows, columns = np.nonzero(hessian)
        for k, scale in enumerate(scales):
            for i in range(len(hessian)):
                quadratics[k, -1, start + i] += scale * gradients[k, i]
            for n in range(len(rows)):
                quadratics[k, start + rows[n], start + columns[n]] += (
                    scale * hessian[rows[n], columns[n]]
                )
    return total
