"""A Kalman filter of the IMU's position and velocity, and of the feet's positions.

Given the orientation it is linear, and the same along each of the world's axes, so the three share
one covariance. The accelerometer drives it, and each leg measures from the IMU to its foot.
"""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.robot.layout import FOOT_COUNT

POSITION, VELOCITY, FIRST_FOOT = range(3)  # rows
ROWS = FIRST_FOOT + FOOT_COUNT


class Belief(NamedTuple):
    mean: Floats  # (ROWS, 3) in the world
    covariance: Floats  # (ROWS, ROWS)


class Legs(NamedTuple):
    """Along the world's axes."""

    offsets: Floats  # (feet, 3) from the IMU to each foot's centre
    rolling: Floats  # (feet, 3) the centre's velocity, if its ball rolls on level ground
    loads: Floats  # (feet,) [N] the upward force that the joints' torques imply


@lean_kernel
def predict(
    belief: Belief, dt: float, acceleration: Floats, rolling: Floats, noises: Floats
) -> None:
    """`noises` (ROWS,) are the variances that each row gains in a second."""
    mean, covariance = belief
    for axis in range(3):
        mean[POSITION, axis] += dt * (mean[VELOCITY, axis] + 0.5 * dt * acceleration[axis])
        mean[VELOCITY, axis] += dt * acceleration[axis]
        for foot in range(FOOT_COUNT):
            mean[FIRST_FOOT + foot, axis] += dt * rolling[foot, axis]
    for i in range(ROWS):
        covariance[POSITION, i] += dt * covariance[VELOCITY, i]
    for i in range(ROWS):
        covariance[i, POSITION] += dt * covariance[i, VELOCITY]
        covariance[i, i] += dt * noises[i]


@lean_kernel
def correct(belief: Belief, offsets: Floats, variance: float, scratch: Floats) -> None:
    """One leg after another. `scratch` is (ROWS,)."""
    mean, covariance = belief
    for foot in range(FOOT_COUNT):
        row = FIRST_FOOT + foot
        for i in range(ROWS):
            scratch[i] = covariance[i, row] - covariance[i, POSITION]
        spread = scratch[row] - scratch[POSITION] + variance
        for axis in range(3):
            surprise = offsets[foot, axis] - (mean[row, axis] - mean[POSITION, axis])
            for i in range(ROWS):
                mean[i, axis] += scratch[i] / spread * surprise
        for i in range(ROWS):
            for j in range(ROWS):
                covariance[i, j] -= scratch[i] * scratch[j] / spread
