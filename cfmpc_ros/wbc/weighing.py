"""Weighs what the hand holds, from the torques that the arm's motion does not explain.

The payload that the controller was told of stands, unless the two plainly differ.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.elimination import solve_definite
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.wbc.motion import BASE
from cfmpc_ros.wbc.tasks import Dynamics

_LAG = 0.25  # [s]
_LONGEST_TICK = 0.02  # [s]
_TOLERANCE = 0.15  # share of a joint's torque limit that errors in the arm's model may explain
_SHORTEST_LEVER = 0.05  # share of the longest; along a straight arm a force cannot be felt
TOLD, WEIGHED, _TIME = range(3)  # the entries of `Scale.values`


class Scale(NamedTuple):
    arm: Ints  # the joints
    weights: Floats  # for each of them, one over its torque limit squared
    tolerance: float  # [kg]
    damping: float  # of the least squares
    # A tick writes to the rest.
    values: Floats
    velocity: Floats  # v at the last tick
    torques: Floats  # (2, joints) from then on: the command's efforts, and what the drivers add
    system: Floats  # (3, 4) scratch, as is the next
    scratch: Floats


def make_scale(arm: Ints, effort_limits: Floats, per_kilogram: float) -> Scale:
    """`per_kilogram` is the greatest share of a joint's limit that 1 kg in the hand can take."""
    count, damping = len(effort_limits), (_SHORTEST_LEVER * per_kilogram / GRAVITY) ** 2
    kept = np.array([0.0, 0.0, -math.inf]), np.zeros(BASE + count), np.zeros((2, count))
    scratch = np.empty((3, 4)), np.empty((1, 7))
    return Scale(
        arm, effort_limits[arm] ** -2.0, _TOLERANCE / per_kilogram, damping, *kept, *scratch
    )


@lean_kernel
def weigh(scale: Scale, time: float, dynamics: Dynamics, is_in_contact: bool) -> float:
    """Returns the payload to reckon with [kg]. `is_in_contact` is the plan's word on the hand.

    The hand's whole force is fitted, so that a level push does not read as a weight.
    """
    values, system, v = scale.values, scale.system, dynamics.velocity
    elapsed, values[_TIME] = time - values[_TIME], time
    if is_in_contact and not values[TOLD]:  # with a door, say, whose force the plan knows
        values[WEIGHED] = 0.0
    elif 0.0 < elapsed <= _LONGEST_TICK:
        system[:] = 0.0
        for n, joint in enumerate(scale.arm):
            row, levers = BASE + joint, dynamics.jacobians[-1, :, BASE + joint]
            spare = scale.torques[0, joint] + scale.torques[1, joint] - dynamics.bias[row]
            for i in range(len(v)):
                spare -= dynamics.mass_matrix[row, i] * (v[i] - scale.velocity[i]) / elapsed
            for i in range(3):
                system[i, 3] += scale.weights[n] * levers[i] * spare
                for j in range(3):
                    system[i, j] += scale.weights[n] * levers[i] * levers[j]
        for i in range(3):
            system[i, i] += scale.damping
        if solve_definite(system, scale.scratch) and abs(system[2, 3]) < math.inf:
            measured = dynamics.payload + system[2, 3] / GRAVITY
            values[WEIGHED] += (measured - values[WEIGHED]) * elapsed / _LAG
    for i in range(len(v)):
        scale.velocity[i] = v[i]
    excess = max(values[WEIGHED], 0.0) - values[TOLD]
    return float(values[TOLD] + excess * min(max(abs(excess) / scale.tolerance - 1.0, 0.0), 1.0))
