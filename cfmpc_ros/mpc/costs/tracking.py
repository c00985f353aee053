"""The quadratic terms of the paper's equation 2: the state's and the input's."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import InputRows, Quadratics, add_entry
from cfmpc_ros.slq.trajectory import Trajectory

Entries = tuple[Ints, Ints, Floats]  # of a sparse matrix: their rows, columns and values


@dataclass
class StateTracking(Cost):
    """½ ‖x − x_ref‖²_Q, for a diagonal Q."""

    references: Floats  # (nodes, states)
    weights: Floats  # (states,)

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        scales, states = trajectory.grid.weights, trajectory.states
        return _diagonal_form(scales, states, self.references, self.weights, quadratics.states)


def entries_of(matrix: Floats) -> Entries:
    rows, columns = np.nonzero(matrix)
    return rows.copy(), columns.copy(), matrix[rows, columns]


@dataclass
class InputTracking(Cost):
    """½ ‖u − u_ref‖²_R."""

    references: Floats  # (nodes, inputs)
    weights: Entries  # of R

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        scales, inputs = trajectory.grid.steps, trajectory.inputs
        return _input_form(scales, inputs, self.references, self.weights, quadratics.inputs)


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


@lean_kernel
def _input_form(
    scales: Floats, inputs: Floats, references: Floats, hessian: Entries, out: InputRows
) -> float:
    (rows, columns, weights), (values, slots), total = hessian, out, 0.0
    nx = slots.shape[1] - len(slots)
    for k, scale in enumerate(scales):
        u, wanted = inputs[k], references[k]
        for n in range(np.uint64(len(rows))):
            i, j = np.uint64(rows[n]), np.uint64(columns[n])
            slope = scale * weights[n] * (u[j] - wanted[j])
            total += 0.5 * slope * (u[i] - wanted[i])
            if len(values):
                values[k, i] += slope
                if j <= i:
                    add_entry(out, k, rows[n], nx + columns[n], scale * weights[n])
    return total
