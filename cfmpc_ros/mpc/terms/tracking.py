"""The quadratic terms of the paper's equation 2: the state's and the input's."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.trajectory import Trajectory


@dataclass(frozen=True)
class StateTracking(Cost):
    """½ ‖x − x_ref‖²_Q, for a diagonal Q."""

    references: Floats  # (nodes, states)
    weights: Floats  # (states,)

    def value(self, trajectory: Trajectory) -> float:
        errors = trajectory.states - self.references
        return 0.5 * float(trajectory.grid.weights @ (errors * errors) @ self.weights)

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        scaled, count = np.outer(trajectory.grid.weights, self.weights), len(self.weights)
        np.einsum("kii->ki", quadratics)[:, :count] += scaled
        quadratics[:, -1, :count] += scaled * (trajectory.states - self.references)
        return self.value(trajectory)


@dataclass(frozen=True)
class InputTracking(Cost):
    """½ ‖u − u_ref‖²_R."""

    references: Floats  # (nodes, inputs)
    weights: Floats  # (inputs, inputs)

    def value(self, trajectory: Trajectory) -> float:
        errors = trajectory.inputs - self.references
        return 0.5 * float(
            trajectory.grid.steps @ np.einsum("ki,ki->k", errors @ self.weights, errors)
        )

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        gradients = (trajectory.inputs - self.references) @ self.weights
        _add_input_block(trajectory.grid.steps, self.weights, gradients, quadratics)
        return self.value(trajectory)


@lean_kernel
def _add_input_block(steps: Floats, hessian: Floats, gradients: Floats, quadratics: Floats) -> None:
    start = quadratics.shape[1] - 1 - len(hessian)
    for k, step in enumerate(steps):
        for i in range(len(hessian)):
            quadratics[k, -1, start + i] += step * gradients[k, i]
            row = quadratics[k, start + i, start:]
            for j in range(len(hessian)):
                row[j] += step * hessian[i, j]
