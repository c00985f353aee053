"""Steps of the system by the midpoint rule (RK2), with the input held, and their derivatives."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel
from cfmpc_ros.core.native_call import call
from cfmpc_ros.core.products import add_product


class Dynamics(NamedTuple):
    """ẋ = f(x, u, p), as the addresses of generated code (see `core.native`)."""

    flow: int  # (x, u, p) → ẋ
    flow_jacobian: int  # (x, u, p) → ẋ, and its row-major Jacobian by (x, u)
    parameters: Floats  # (N or more, any): p at each step, such as its mode


class Nodes(NamedTuple):
    """A trajectory as kernels take it."""

    steps: Floats
    states: Floats
    inputs: Floats


@kernel
def linearize(dynamics: Dynamics, nodes: Nodes, transitions: Floats) -> None:
    """Writes [A B d] of δx⁺ = A δx + B δu + d into the (N, nx, nz + 1) `transitions`.

    The defect d is where the step ends, less the next node's state.
    """
    nx, nz = transitions.shape[1], transitions.shape[2] - 1
    rate, middle = np.empty(nx), np.empty(nx)
    first, second = np.empty((nx, nz)), np.empty((nx, nz))
    for k in range(len(transitions)):
        dt, x, u, p = nodes.steps[k], nodes.states[k], nodes.inputs[k], dynamics.parameters[k]
        call(dynamics.flow_jacobian, (x, u, p), (rate, first))
        for i in range(nx):
            middle[i] = x[i] + 0.5 * dt * rate[i]
        call(dynamics.flow_jacobian, (middle, u, p), (rate, second))
        coupled = 0  # the rows after these are plain integrators, which need no product
        for i in range(nx):
            row, by_state = transitions[k, i], 0.0
            for j in range(np.uint64(nz)):  # unsigned skips the test for negative indices
                row[j] = dt * second[i, j]
            for j in range(np.uint64(nx)):
                second[i, j] *= 0.5 * dt * dt
                by_state += abs(second[i, j])
            row[i] += 1.0
            row[nz] = x[i] + dt * rate[i] - nodes.states[k + 1, i]
            if by_state != 0.0:
                coupled = i + 1
        add_product(transitions[k, :coupled, :nz], second[:coupled, :nx], first)


@kernel
def roll_out(
    dynamics: Dynamics, nominal: Nodes, transitions: Floats, laws: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """The states and inputs under u = ū + α·k + K·(x − x̄), with a share α of each defect closed.

    `laws` is (N, nu, nx + 1), holding [K k].
    """
    count, nu, nx = len(laws), laws.shape[1], laws.shape[2] - 1
    states, inputs = nominal.states.copy(), nominal.inputs.copy()
    rate, middle = np.empty(nx), np.empty(nx)
    for k in range(count):
        dt, x, u, p = nominal.steps[k], states[k], inputs[k], dynamics.parameters[k]
        for i in range(nu):
            change = alpha * laws[k, i, nx]
            for j in range(nx):
                change += laws[k, i, j] * (x[j] - nominal.states[k, j])
            u[i] += change
        call(dynamics.flow, (x, u, p), (rate,))
        for i in range(nx):
            middle[i] = x[i] + 0.5 * dt * rate[i]
        call(dynamics.flow, (middle, u, p), (rate,))
        for i in range(nx):
            states[k + 1, i] = x[i] + dt * rate[i] - (1.0 - alpha) * transitions[k, i, -1]
    for i in range(nu):
        inputs[count, i] = inputs[count - 1, i]
    return states, inputs
