"""The quadratic terms of the paper's equation 2: the state's and the input's."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel, lean_kernel
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.trajectory import Trajectory


@dataclass(frozen=True)
class StateTracking(Cost):
    """½ ‖x − x_ref‖²_Q, for a diagonal Q."""

    references: Floats  # (nodes, states)
    weights: Floats  # (states,)

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        scales, states = trajectory.grid.weights, trajectory.states
        return _diagonal_form(scales, states, self.references, self.weights, quadratics)


@dataclass(frozen=True)
class InputTracking(Cost):
    """½ ‖u − u_ref‖²_R."""

    references: Floats  # (nodes, inputs)
    weights: Floats  # (inputs, inputs)

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        scales, inputs = trajectory.grid.steps, trajectory.inputs
        return _input_form(scales, inputs, self.references, self.weights, quadratics)


@lean_kernel
def _diagonal_form(
    scales: Floats, states: Floats, references: Floats, weights: Floats, quadratics: Floats
) -> float:
    total = 0.0
    for k, scale in enumerate(scales):
        for i in range(np.uint64(len(weights))):
            total += 0.5 * scale * weights[i] * (states[k, i] - references[k, i]) ** 2
        if len(quadratics):
            block, gradient = quadratics[k], quadratics[k, -1]
            for i in range(np.uint64(len(weights))):
                block[i, i] += scale * weights[i]
                gradient[i] += scale * weights[i] * (states[k, i] - references[k, i])
    return total


@kernel
def _input_form(
    scales: Floats, inputs: Floats, references: Floats, hessian: Floats, quadratics: Floats
) -> float:
    errors, start, total = inputs - references, quadratics.shape[1] - 1 - len(hessian), 0.0
    rows, columns = np.nonzero(hessian)
    weights = np.array([hessian[rows[n], columns[n]] for n in range(len(rows))])
    for k, scale in enumerate(scales):
        for n in range(np.uint64(len(rows))):
            i, j = np.uint64(rows[n]), np.uint64(columns[n])
            total += 0.5 * scale * weights[n] * errors[k, i] * errors[k, j]
        if len(quadratics):
            block, gradient = quadratics[k, start:, start:], quadratics[k, -1, start:]
            for n in range(np.uint64(len(rows))):
                i, j = np.uint64(rows[n]), np.uint64(columns[n])
                block[i, j] += scale * weights[n]
                gradient[i] += scale * weights[n] * errors[k, j]
    return total
