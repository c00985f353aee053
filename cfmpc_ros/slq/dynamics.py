"""Steps of the system by the midpoint rule (RK2), with the input held, and their derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import kernel, lean_kernel
from cfmpc_ros.core.native_call import call
from cfmpc_ros.core.products import add_product


class Subsystem(NamedTuple):
    """A run of the states whose rates depend on no others, and on a run of the inputs.

    Its functions are the addresses of generated code (see `core.native`), and take those runs.
    """

    flow: int  # (x, u, p) → ẋ
    flow_jacobian: int  # (x, u, p) → ẋ, and its row-major Jacobian by (x, u)
    first_state: int
    state_count: int
    first_input: int
    input_count: int


class Dynamics(NamedTuple):
    """ẋ = f(x, u, p)"""

    subsystems: Ints  # a row for each, which together cover the state
    parameters: Floats  # (N or more, any): p at each step, such as its mode

    @classmethod
    def of(cls, subsystems: Sequence[Subsystem], parameters: Floats) -> "Dynamics":
        return cls(np.array(subsystems, dtype=np.int64), parameters)


class Nodes(NamedTuple):
    """A trajectory as kernels take it."""

    steps: Floats
    states: Floats
    inputs: Floats


@kernel
def linearize(dynamics: Dynamics, nodes: Nodes, transitions: Floats) -> None:
    """Writes [A B d] of δx⁺ = A δx + B δu + d into the (N, nx, nz + 1) `transitions`.

    The defect d is where the step ends, less the next node's state. Entries that join two
    subsystems are left as they are, which must be zero.
    """
    for row in dynamics.subsystems:
        _linearize_part(_unpack(row), dynamics.parameters, nodes, transitions)


@lean_kernel
def _unpack(row: Ints) -> Subsystem:
    return Subsystem(row[0], row[1], row[2], row[3], row[4], row[5])


@kernel
def _linearize_part(part: Subsystem, parameters: Floats, nodes: Nodes, transitions: Floats) -> None:
    nx, nu, top = part.state_count, part.input_count, part.first_state
    left = nodes.states.shape[1] + part.first_input
    rate, middle = np.empty(nx), np.empty(nx)
    first, second = np.empty((nx, nx + nu)), np.empty((nx, nx + nu))
    for k in range(len(transitions)):
        dt, x, u = nodes.steps[k], nodes.states[k, top:], nodes.inputs[k, part.first_input :]
        call(part.flow_jacobian, (x, u, parameters[k]), (rate, first))
        for i in range(nx):
            middle[i] = x[i] + 0.5 * dt * rate[i]
        call(part.flow_jacobian, (middle, u, parameters[k]), (rate, second))
        block = transitions[k, top : top + nx]
        _chain(dt, first, second, block[:, top : top + nx], block[:, left : left + nu])
        for i in range(nx):
            block[i, -1] = x[i] + dt * rate[i] - nodes.states[k + 1, top + i]


@lean_kernel
def _chain(dt: float, first: Floats, second: Floats, by_state: Floats, by_input: Floats) -> None:
    """[A B] = [I 0] + dt·J₂ + ½dt²·J₂ₓ·J₁, for the Jacobians at a step's start and middle."""
    nx, coupled = len(first), 0  # the rows after `coupled` are plain integrators
    for i in range(nx):
        size = 0.0
        for j in range(np.uint64(nx)):  # unsigned skips the test for negative indices
            by_state[i, j] = dt * second[i, j]
            second[i, j] *= 0.5 * dt * dt
            size += abs(second[i, j])
        for j in range(np.uint64(by_input.shape[1])):
            by_input[i, j] = dt * second[i, np.uint64(nx) + j]
        by_state[i, i] += 1.0
        if size != 0.0:
            coupled = i + 1
    add_product(by_state[:coupled], second[:coupled, :nx], first)
    add_product(by_input[:coupled], second[:coupled, :nx], first[:, nx:])


@lean_kernel
def _flow(dynamics: Dynamics, k: int, x: Floats, u: Floats, rate: Floats) -> None:
    for row in range(len(dynamics.subsystems)):
        part = _unpack(dynamics.subsystems[row])
        inputs = (x[part.first_state :], u[part.first_input :], dynamics.parameters[k])
        call(part.flow, inputs, (rate[part.first_state :],))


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
        dt, x, u = nominal.steps[k], states[k], inputs[k]
        for i in range(nu):
            change = alpha * laws[k, i, nx]
            for j in range(nx):
                change += laws[k, i, j] * (x[j] - nominal.states[k, j])
            u[i] += change
        _flow(dynamics, k, x, u, rate)
        for i in range(nx):
            middle[i] = x[i] + 0.5 * dt * rate[i]
        _flow(dynamics, k, middle, u, rate)
        for i in range(nx):
            states[k + 1, i] = x[i] + dt * rate[i] - (1.0 - alpha) * transitions[k, i, -1]
    for i in range(nu):
        inputs[count, i] = inputs[count - 1, i]
    return states, inputs
