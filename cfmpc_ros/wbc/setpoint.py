"""Reads a plan between its nodes, feedback included."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.mpc.gait import closed_contacts
from cfmpc_ros.mpc.plan import Plan


@dataclass(frozen=True)
class Setpoint:
    is_closed: Bools  # (contacts,)
    state: Floats  # x*
    inputs: Floats  # u* + K·(x − x*)
    input_rates: Floats  # u̇*
    contact_positions: Floats  # (contacts, 3) in the world, as are the next two
    contact_velocities: Floats
    contact_accelerations: Floats


def read_plan(plan: Plan, time: float, state: Floats) -> Setpoint:
    """The setpoint at `time`, which is within the plan, for the measured `state`."""
    k = min(max(int(np.searchsorted(plan.times, time, side="right")) - 1, 0), len(plan.modes) - 1)
    step, elapsed = plan.times[k + 1] - plan.times[k], time - plan.times[k]
    planned = plan.states[k] + elapsed / step * (plan.states[k + 1] - plan.states[k])

    # What is held over a step is the mean over it, so it belongs to the step's middle. Slopes come
    # from neighbours in the same mode only, as forces and speeds jump at a switch.
    before = k - 1 if k > 0 and plan.modes[k - 1] == plan.modes[k] else k
    after = k + 1 if k + 1 < len(plan.modes) and plan.modes[k + 1] == plan.modes[k] else k
    per_second = 1.0 / (plan.times[after] - plan.times[before]) if after > before else 0.0
    input_rates = (plan.inputs[after] - plan.inputs[before]) * per_second
    accelerations = (plan.contact_velocities[after] - plan.contact_velocities[before]) * per_second
    from_middle = elapsed - step / 2

    inputs = plan.inputs[k] + from_middle * input_rates
    if k < len(plan.gains):
        inputs += plan.gains[k] @ (state - planned)
    positions = plan.contact_positions
    return Setpoint(
        is_closed=closed_contacts(plan.modes[k : k + 1], positions.shape[1])[0],
        state=planned,
        inputs=inputs,
        input_rates=input_rates,
        contact_positions=positions[k] + elapsed / step * (positions[k + 1] - positions[k]),
        contact_velocities=plan.contact_velocities[k] + from_middle * accelerations,
        contact_accelerations=accelerations,
    )
