"""Weighs what the hand holds, from the torques that the arm's motion does not explain.

The payload that the controller was told of stands, unless the two plainly differ.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.elimination import solve_definite
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.vectors import load
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.wbc.drives import Drives
from cfmpc_ros.wbc.motion import BASE
from cfmpc_ros.wbc.tasks import Dynamics

_LAG, _NOISE_LAG = 0.2, 0.04  # [s]
_LONGEST_TICK = 0.02  # [s]
_TOLERANCE = 0.15  # share of a joint's torque limit that errors in the arm's model may explain
_SHORTEST_LEVER = 0.15  # share of the longest; along a straight arm a force cannot be felt
# A blow, a stumble or a drive at its top speed also leaves torques unexplained. So the weighing
# slows to nothing as the base's turning or a joint nears this speed [rad/s], or share of its limit.
_HASTY, _HASTY_SHARE = 3.5, 0.8
_FASTEST = 8.0  # tolerances a second
TOLD, WEIGHED, _FELT, _TIME = range(4)  # the entries of `Scale.values`
MASSES = slice(_TIME)


class Scale(NamedTuple):
    arm: Ints  # the joints
    weights: Floats  # for each of them, one over its torque limit squared
    hasty_speeds: Floats
    tolerance: float  # [kg]
    damping: float  # of the least squares
    # A tick writes to the rest.
    values: Floats
    velocity: Floats  # v at the last tick
    torques: Floats  # (2, joints) from then on: the command's efforts, and what the drivers add
    system: Floats  # (3, 4) scratch, as is the next
    scratch: Floats


def make_scale(arm: Ints, drives: Drives, per_kilogram: float) -> Scale:
    """`per_kilogram` is the greatest share of a joint's limit that 1 kg in the hand can take."""
    count = len(drives.effort_limits)
    return Scale(
        arm,
        drives.effort_limits[arm] ** -2.0,
        np.minimum(_HASTY, _HASTY_SHARE * drives.speed_limits[arm]),
        _TOLERANCE / per_kilogram,
        (_SHORTEST_LEVER * per_kilogram / GRAVITY) ** 2,
        np.array([0.0, 0.0, 0.0, -math.inf]),
        np.zeros(BASE + count),
        np.zeros((2, count)),
        np.empty((3, 4)),
        np.empty((1, 7)),
    )


@inlined
def weigh(scale: Scale, time: float, dynamics: Dynamics, is_in_contact: bool) -> float:
    """Returns the payload to reckon with [kg]. `is_in_contact` is the plan's word on the hand.

    The hand's whole force is fitted, so that a level push does not read as a weight.
    """
    values, system, v = scale.values, scale.system, dynamics.velocity
    elapsed, values[_TIME] = time - values[_TIME], time
    if is_in_contact and not values[TOLD]:  # with a door, say, whose force the plan knows
        values[WEIGHED] = values[_FELT] = 0.0
    elif 0.0 < elapsed <= _LONGEST_TICK:
        system[:], haste = 0.0, (v[3] ** 2 + v[4] ** 2 + v[5] ** 2) / _HASTY**2
        for n, joint in enumerate(scale.arm):
            row, impulse = BASE + joint, 0.0
            levers = load(dynamics.jacobians[-1, :, row])
            haste = max(haste, (v[row] / scale.hasty_speeds[n]) ** 2)
            for i in range(len(v)):
                impulse += dynamics.mass_matrix[row, i] * (v[i] - scale.velocity[i])
            applied = scale.torques[0, joint] + scale.torques[1, joint]
            spare = applied - dynamics.bias[row] - impulse / elapsed
            for i in range(3):
                system[i, 3] += scale.weights[n] * levers[i] * spare
                for j in range(3):
                    system[i, j] += scale.weights[n] * levers[i] * levers[j]
        for i in range(3):
            system[i, i] += scale.damping
        if solve_definite(system, scale.scratch) and abs(system[2, 3]) < math.inf:
            measured = dynamics.payload + system[2, 3] / GRAVITY
            values[_FELT] += (measured - values[_FELT]) * elapsed / _NOISE_LAG
            most = _FASTEST * scale.tolerance
            rate = min(max((values[_FELT] - values[WEIGHED]) / _LAG, -most), most)
            values[WEIGHED] += elapsed * rate * max(1.0 - haste, 0.0)
    for i in range(len(v)):
        scale.velocity[i] = v[i]
    excess = max(values[WEIGHED], 0.0) - values[TOLD]
    return float(values[TOLD] + excess * min(max(abs(excess) / scale.tolerance - 1.0, 0.0), 1.0))
