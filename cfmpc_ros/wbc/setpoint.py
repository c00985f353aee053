"""Reads a plan between its nodes, feedback included."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.jit.kernels import kernel


class Setpoint(NamedTuple):
    is_closed: Bools  # (contacts,)
    state: Floats  # x*
    inputs: Floats  # u* + K·(x − x*)
    input_rates: Floats  # u̇*
    contacts: Floats  # (3, contacts, 3): positions, velocities and accelerations in the world


class PlanArrays(NamedTuple):
    """A `Plan` as kernels take it."""

    times: Floats
    modes: Ints
    states: Floats
    inputs: Floats
    gains: Singles
    contact_positions: Floats
    contact_velocities: Floats

    @classmethod
    def of(cls, plan: Plan) -> "PlanArrays":
        # Numba would compile again for an array that is read-only, strided or of another type.
        arrays = [np.asarray(getattr(plan, name), kind, "C") for name, kind in _KINDS.items()]
        return cls(*[array if array.flags.carray else array.copy() for array in arrays])


_KINDS = dict.fromkeys(PlanArrays._fields, "f8") | {"modes": "i8", "gains": "f4"}


@kernel
def read_plan(plan: PlanArrays, time: float, state: Floats) -> Setpoint:
    """The setpoint at `time`, which is within the plan, for the measured `state`."""
    k = 0
    while k + 1 < len(plan.modes) and plan.times[k + 1] <= time:
        k += 1
    step = plan.times[k + 1] - plan.times[k]
    share = (time - plan.times[k]) / step
    planned = np.empty(len(state))
    for i in range(len(state)):
        planned[i] = plan.states[k, i] + share * (plan.states[k + 1, i] - plan.states[k, i])

    # A step's input is the mean over it, so it belongs to the step's middle. Slopes come
    # from neighbours in the same mode only, as forces and speeds jump at a switch.
    before = k - 1 if k > 0 and plan.modes[k - 1] == plan.modes[k] else k
    after = k + 1 if k + 1 < len(plan.modes) and plan.modes[k + 1] == plan.modes[k] else k
    per_second = 1.0 / (plan.times[after] - plan.times[before]) if after > before else 0.0
    from_middle = (share - 0.5) * step

    inputs, rates = np.empty(plan.inputs.shape[1]), np.empty(plan.inputs.shape[1])
    for i in range(len(inputs)):
        rates[i] = (plan.inputs[after, i] - plan.inputs[before, i]) * per_second
        inputs[i] = plan.inputs[k, i] + from_middle * rates[i]
        if k < len(plan.gains):
            for j in range(len(state)):
                inputs[i] += plan.gains[k, i, j] * (state[j] - planned[j])

    positions, velocities = plan.contact_positions, plan.contact_velocities
    is_closed = np.empty(positions.shape[1], np.bool_)
    contacts = np.empty((3, *positions.shape[1:]))
    for c in range(len(is_closed)):
        is_closed[c] = (plan.modes[k] >> c) & 1
        for i in range(3):
            contacts[0, c, i] = (1.0 - share) * positions[k, c, i] + share * positions[k + 1, c, i]
            contacts[2, c, i] = (velocities[after, c, i] - velocities[before, c, i]) * per_second
            contacts[1, c, i] = velocities[k, c, i] + from_middle * contacts[2, c, i]
    return Setpoint(is_closed, planned, inputs, rates, contacts)
