"""Estimates the payload's mass from the torques that the arm's motion does not explain.

The declared mass is used, unless the two plainly differ.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.elimination import solve_definite
from cfmpc_ros.jit.kernels import inlined
from cfmpc_ros.jit.vectors import load
from cfmpc_ros.robot.layout import BASE_DOFS, GRAVITY
from cfmpc_ros.wbc.drives import Drives
from cfmpc_ros.wbc.tasks import Dynamics

_LAG, _NOISE_LAG = 0.2, 0.04  # [s]
_LONGEST_TICK = 0.02  # [s]
_TOLERANCE = 0.15  # share of a joint's torque limit that errors in the arm's model may explain
_SHORTEST_LEVER = 0.15  # share of the longest; along a straight arm a force needs no torque
# A blow, a stumble or a drive at its top speed also leaves torques unexplained. So the estimate
# slows to nothing as the base's turning or a joint nears this speed [rad/s], or share of its limit.
_HASTY, _HASTY_SHARE = 3.5, 0.8
_FASTEST = 8.0  # tolerances a second
DECLARED, ESTIMATED, _MEASURED, _TIME = range(4)  # the entries of `PayloadEstimator.values`
MASSES = slice(_TIME)


class PayloadEstimator(NamedTuple):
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


def make_payload_estimator(arm: Ints, drives: Drives, per_kilogram: float) -> PayloadEstimator:
    """`per_kilogram` is the greatest share of a joint's limit that 1 kg in the hand can take."""
    count = len(drives.effort_limits)
    return PayloadEstimator(
        arm,
        drives.effort_limits[arm] ** -2.0,
        np.minimum(_HASTY, _HASTY_SHARE * drives.speed_limits[arm]),
        _TOLERANCE / per_kilogram,
        (_SHORTEST_LEVER * per_kilogram / GRAVITY) ** 2,
        np.array([0.0, 0.0, 0.0, -math.inf]),
        np.zeros(BASE_DOFS + count),
        np.zeros((2, count)),
        np.empty((3, 4)),
        np.empty((1, 7)),
    )


@inlined
def estimate_payload(
    estimator: PayloadEstimator, time: float, dynamics: Dynamics, is_in_contact: bool
) -> float:
    """Returns the payload's mass to use [kg]. `is_in_contact` is the hand's, by the plan.

    The hand's whole force is fitted, so that a horizontal push does not read as a weight.
    """
    values, system, v = estimator.values, estimator.system, dynamics.velocity
    elapsed, values[_TIME] = time - values[_TIME], time
    if is_in_contact and not values[DECLARED]:  # with an object whose force the plan knows
        values[ESTIMATED] = values[_MEASURED] = 0.0
    elif 0.0 < elapsed <= _LONGEST_TICK:
        system[:], haste = 0.0, (v[3] ** 2 + v[4] ** 2 + v[5] ** 2) / _HASTY**2
        for n, joint in enumerate(estimator.arm):
            row, impulse = BASE_DOFS + joint, 0.0
            levers = load(dynamics.jacobians[-1, :, row])
            haste = max(haste, (v[row] / estimator.hasty_speeds[n]) ** 2)
            for i in range(len(v)):
                impulse += dynamics.mass_matrix[row, i] * (v[i] - estimator.velocity[i])
            applied = estimator.torques[0, joint] + estimator.torques[1, joint]
            spare = applied - dynamics.bias[row] - impulse / elapsed
            for i in range(3):
                system[i, 3] += estimator.weights[n] * levers[i] * spare
                for j in range(3):
                    system[i, j] += estimator.weights[n] * levers[i] * levers[j]
        for i in range(3):
            system[i, i] += estimator.damping
        if solve_definite(system, estimator.scratch) and abs(system[2, 3]) < math.inf:
            measured = dynamics.payload + system[2, 3] / GRAVITY
            values[_MEASURED] += (measured - values[_MEASURED]) * elapsed / _NOISE_LAG
            most = _FASTEST * estimator.tolerance
            rate = min(max((values[_MEASURED] - values[ESTIMATED]) / _LAG, -most), most)
            values[ESTIMATED] += elapsed * rate * max(1.0 - haste, 0.0)
    for i in range(len(v)):
        estimator.velocity[i] = v[i]
    excess = max(values[ESTIMATED], 0.0) - values[DECLARED]
    share = min(max(abs(excess) / estimator.tolerance - 1.0, 0.0), 1.0)
    return float(values[DECLARED] + excess * share)
