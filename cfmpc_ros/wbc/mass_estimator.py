"""Learns how much heavier or lighter the robot is than its model.

The MPC starts each plan from the measured state, so it never integrates an error. Left alone, 10%
more mass lowers the base by 4 cm, which costs the knees torque that a fast trot cannot spare.
"""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.robot.layout import GRAVITY

_LAG = 0.7  # [s]
_LIGHTEST, _HEAVIEST = 0.75, 1.3
_LONGEST_TICK = 0.02  # [s]
# An estimate holds the factor on the feet's planned forces, and the last update's arguments.
FACTOR, _TIME, _CLIMB, _PLANNED = range(4)


def nominal_mass() -> Floats:
    return np.array([1.0, -math.inf, 0.0, 0.0])


@lean_kernel
def update_mass(estimate: Floats, time: float, climb: float, planned_acceleration: float) -> None:
    """Takes the centre of mass's measured upward speed, and its planned upward acceleration."""
    elapsed = time - estimate[_TIME]
    shortfall = estimate[_PLANNED] * elapsed - (climb - estimate[_CLIMB])
    estimate[_TIME], estimate[_CLIMB], estimate[_PLANNED] = time, climb, planned_acceleration
    # Not `isfinite`, which subtracts a value from itself, so that a reordered sum cancels out.
    if 0.0 < elapsed <= _LONGEST_TICK and abs(shortfall) < math.inf:
        estimate[FACTOR] = min(
            max(estimate[FACTOR] + shortfall / (GRAVITY * _LAG), _LIGHTEST), _HEAVIEST
        )
