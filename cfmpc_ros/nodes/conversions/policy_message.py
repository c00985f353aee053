"""`mpc/policy`: a `Plan`, with one array for each of its fields."""

from operator import ge
from typing import get_type_hints

import numpy as np

from cfmpc_ros.core.plan import Plan
from cfmpc_ros.nodes.conversions.arrays import ArrayFormat
from cfmpc_ros.robot.layout import Layout

POLICY = ArrayFormat("mpc/policy", 3, get_type_hints(Plan))


def policy_message(plan: Plan) -> bytes:
    return POLICY.encode(vars(plan))


def read_policy(data: bytes, layout: Layout) -> Plan:
    """Raises an `InputError` unless it is a valid plan for a robot of this layout."""
    values = POLICY.decode(data)
    steps, gains = max(values["modes"].size, 1), np.atleast_1d(values["gains"])
    POLICY.require_shapes(
        values,
        modes=(steps,),
        times=(steps + 1,),
        states=(steps + 1, layout.state_count),
        inputs=(steps, layout.input_count),
        gains=(min(len(gains), steps), layout.input_count, layout.state_count),
        contact_positions=(steps + 1, layout.contact_count, 3),
        contact_velocities=(steps, layout.contact_count, 3),
        release_times=(min(values["release_times"].size, 1),),
    )
    plan = Plan(**values)
    times, modes = plan.times.tolist(), plan.modes.tolist()  # too few for NumPy to be quicker
    if any(map(ge, times, times[1:])):
        raise POLICY.fault("its `times` do not rise")
    if min(modes) < 0 or max(modes) >> layout.contact_count:
        raise POLICY.fault("its `modes` name a contact that the robot lacks")
    return plan
