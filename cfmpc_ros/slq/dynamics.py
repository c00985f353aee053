"""Steps of the system by the midpoint rule (RK2) under constant inputs, and their derivatives."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel, unlocked_kernel
from cfmpc_ros.jit.lanes import LANES
from cfmpc_ros.jit.native_call import call
from cfmpc_ros.jit.products import multiply
from cfmpc_ros.jit.rows import add_scaled, copy_scaled, dot, set_scaled


class Subsystem(NamedTuple):
    """A run of the states whose rates depend on no others, and on a run of the inputs.

    Its functions are the addresses of generated code (see `jit.native`), and take those runs.
    """

    flow: int  # (x, u, p) → ẋ
    flow_jacobian: int  # (x, u, p) → ẋ, and its row-major Jacobian by (x, u)
    first_state: int
    state_count: int
    first_input: int
    input_count: int
    integrator_count: int = 0  # of its last states, whose rates are simply its last inputs


class Dynamics(NamedTuple):
    """The system ẋ = f(x, u, p), as the tables that kernels take."""

    subsystems: Ints  # a row for each, which together cover the state
    parameters: Floats  # (N or more, any): p at each step, such as its mode
    sources: Ints  # for each state, the input that it integrates, or −1

    @classmethod
    def of(cls, subsystems: Sequence[Subsystem], parameters: Floats) -> "Dynamics":
        table, sources = _tables(tuple(subsystems))
        return cls(table, parameters, sources)


@cache
def _tables(subsystems: tuple[Subsystem, ...]) -> tuple[Ints, Ints]:
    sources = np.full(sum(part.state_count for part in subsystems), -1)
    for part in subsystems:
        last = np.arange(-part.integrator_count, 0)
        sources[part.first_state + part.state_count + last] = (
            part.first_input + part.input_count + last
        )
    return np.array(subsystems, dtype=np.int64), sources


class Nodes(NamedTuple):
    """A trajectory as kernels take it."""

    steps: Floats
    states: Floats
    inputs: Floats


@unlocked_kernel
def linearize(dynamics: Dynamics, nodes: Nodes, transitions: Floats, defects: Floats) -> None:
    """Writes [A B] and d of δx⁺ = A δx + B δu + d, as (N, nx, nz) and (N, nx) arrays.

    The defect d is where the step ends, less the next node's state. Entries that join two
    subsystems are left as they are, which must be zero. An integrator's row is not written.
    """
    for row in dynamics.subsystems:
        part = _unpack(row)
        nx, width = part.state_count, part.state_count + part.input_count
        jacobians = np.empty((2, LANES, nx, width))
        workspace = jacobians, np.empty((2, LANES, nx)), np.empty((2, nx, width + LANES))
        _linearize_part(part, dynamics.parameters, nodes, workspace, (transitions, defects))


@inlined
def _unpack(row: Ints) -> Subsystem:
    return Subsystem(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@lean_kernel
def _linearize_part(
    part: Subsystem,
    parameters: Floats,
    nodes: Nodes,
    workspace: tuple[Floats, Floats, Floats],
    out: tuple[Floats, Floats],
) -> None:
    nx, top, (transitions, defects) = part.state_count, part.first_state, out
    left, coupled = nodes.states.shape[1] + part.first_input, nx - part.integrator_count
    jacobians, vectors, scratch = workspace
    firsts, seconds, rates, middles = jacobians[0], jacobians[1], vectors[0], vectors[1]
    for k in range(LANES):
        for i in range(coupled):
            for j in range(np.uint64(firsts.shape[2])):
                firsts[k, i, j] = seconds[k, i, j] = 0.0
    for start in range(0, len(transitions), LANES):
        count = min(LANES, len(transitions) - start)
        dt, x = nodes.steps[start:], nodes.states[start:, top:]
        u, p = nodes.inputs[start:, part.first_input :], parameters[start:]
        call(part.flow_jacobian, (x, u, p), (rates[:count], firsts))
        for k in range(np.uint64(count)):
            for i in range(np.uint64(nx)):
                middles[k, i] = x[k, i] + 0.5 * dt[k] * rates[k, i]
        call(part.flow_jacobian, (middles, u, p), (rates[:count], seconds))
        for k in range(count):
            block, defect = transitions[start + k, top:], defects[start + k, top:]
            _chain_rule(dt[k], (firsts[k], seconds[k][:coupled]), scratch, block, (top, left))
            for i in range(np.uint64(nx)):
                defect[i] = x[k, i] + dt[k] * rates[k, i] - x[k + 1, i]


@lean_kernel
def _chain_rule(
    dt: float, jacobians: tuple[Floats, Floats], scratch: Floats, block: Floats, at: tuple[int, int]
) -> None:
    """[A B] = [I 0] + dt·(J₂ + ½dt·J₂ₓ·J₁), for the Jacobians at a step's start and middle.

    J₂ comes without the integrators' rows. A and B are written from the columns `at` on.
    """
    (first, second), halves, sums = jacobians, scratch[0], scratch[1]
    (nx, width), coupled = first.shape, len(second)
    for i in range(coupled):
        set_scaled(halves[i], 0.5 * dt, second[i, :nx])
    multiply(sums[:coupled, :width], second, halves[:, :coupled], first, False)
    for i in range(coupled):
        add_scaled(sums[i, width - (nx - coupled) :], 1.0, halves[i, coupled:nx])
        copy_scaled(block[i, at[0] :], dt, sums[i, :nx])
        copy_scaled(block[i, at[1] :], dt, sums[i, nx:width])
        block[i, at[0] + i] += 1.0


@inlined
def _flow(dynamics: Dynamics, k: int, x: Floats, u: Floats, rate: Floats) -> None:
    """Writes ẋ into `rate`. The first rows of `x`, `u` and `rate` are those of step k."""
    for row in range(len(dynamics.subsystems)):
        part = _unpack(dynamics.subsystems[row])
        inputs = (x[:, part.first_state :], u[:, part.first_input :], dynamics.parameters[k:])
        call(part.flow, inputs, (rate[:, part.first_state :],))


@kernel
def roll_out(
    dynamics: Dynamics, nominal: Nodes, defects: Floats, gains: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """The states and inputs under u = ū + α·k + K·(x − x̄), with a share α of each defect closed.

    `gains` is (N, nu, nx + 1 or more), holding [K k].
    """
    rolled = Nodes(nominal.steps, nominal.states.copy(), nominal.inputs.copy())
    workspace = np.zeros((3, gains.shape[2]))
    _integrate(dynamics, nominal.states, (defects, gains, alpha), workspace, rolled)
    return rolled.states, rolled.inputs


@lean_kernel
def _integrate(
    dynamics: Dynamics,
    nominal: Floats,
    step: tuple[Floats, Floats, float],
    workspace: Floats,
    out: Nodes,
) -> None:
    (defects, gains, alpha), (steps, states, inputs) = step, out
    count, nu, nx = len(gains), np.uint64(gains.shape[1]), np.uint64(nominal.shape[1])
    change, rate, middle = workspace[0], workspace[1:2], workspace[2:]
    change[nx] = alpha
    for k in range(count):
        dt, x, u = steps[k], states[k], inputs[k]
        for i in range(nx):
            change[i] = x[i] - nominal[k, i]
        for i in range(nu):
            u[i] += dot(change, gains[k, i])
        _flow(dynamics, k, states[k:], inputs[k:], rate)
        for i in range(nx):
            middle[0, i] = x[i] + 0.5 * dt * rate[0, i]
        _flow(dynamics, k, middle, inputs[k:], rate)
        for i in range(nx):
            states[k + 1, i] = x[i] + dt * rate[0, i]
        if alpha < 1.0:
            for i in range(nx):
                states[k + 1, i] -= (1.0 - alpha) * defects[k, i]
    for i in range(nu):
        inputs[count, i] = inputs[count - 1, i]
