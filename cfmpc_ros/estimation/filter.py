"""A Kalman filter of the base's position and velocity, and of the feet's positions.

Given the orientation it is linear, and the same along each of the world's axes, so the three share
one covariance. Changes in velocity drive it, and each leg measures from the base to its foot.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation import quaternions as quat
from cfmpc_ros.estimation.legs import Legs
from cfmpc_ros.estimation.quaternions import Quaternion
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import UP, Vector, cross, load, minus, moved, store
from cfmpc_ros.robot.layout import FOOT_COUNT

POSITION, VELOCITY, FIRST_FOOT = range(3)  # rows
ROWS = FIRST_FOOT + FOOT_COUNT
_FIRST_VARIANCE = 1e-4  # [m², m²/s²]


class KalmanFilter(NamedTuple):
    mean: Floats  # (ROWS, 3) in the world
    covariance: Floats  # (ROWS, ROWS)
    noises: Floats  # (ROWS,) the variance that each row gains in a second
    scratch: Floats  # (ROWS,)


def make_kalman() -> KalmanFilter:
    covariance = _FIRST_VARIANCE * np.diag(np.arange(ROWS) != POSITION)
    return KalmanFilter(np.zeros((ROWS, 3)), covariance, np.zeros(ROWS), np.empty(ROWS))


@lean_kernel
def begin(kalman: KalmanFilter, legs: Legs, attitude: Quaternion) -> None:
    """Starts the filter with the base over the origin, and the lowest foot on z = 0."""
    lowest = np.inf
    for foot in range(FOOT_COUNT):
        lowest = min(lowest, quat.rotated(attitude, load(legs.centres[foot]))[2] - legs.radius)
    store(kalman.mean[POSITION], (0.0, 0.0, -lowest))
    for foot in range(FOOT_COUNT):
        centre = quat.rotated(attitude, load(legs.centres[foot]))
        store(kalman.mean[FIRST_FOOT + foot], moved(centre, UP, -lowest))


@lean_kernel
def predict(
    kalman: KalmanFilter, legs: Legs, turning: tuple[Quaternion, Vector], dt: float, change: Vector
) -> None:
    """Predicts by `dt`, from the base's attitude and rate (`turning`) and `change` in velocity."""
    (mean, covariance, noises, _), (attitude, rate) = kalman, turning
    velocity = load(mean[VELOCITY])
    store(mean[POSITION], moved(load(mean[POSITION]), moved(velocity, change, 0.5), dt))
    store(mean[VELOCITY], moved(velocity, change, 1.0))
    for foot in range(FOOT_COUNT):
        # The ball rolls. Left out, that would shorten every stride by some 5%.
        rolling = cross(quat.rotated(attitude, moved(rate, load(legs.spins[foot]), 1.0)), UP)
        row = mean[FIRST_FOOT + foot]
        store(row, moved(load(row), rolling, dt * legs.radius))
    for i in range(ROWS):
        covariance[POSITION, i] += dt * covariance[VELOCITY, i]
    for i in range(ROWS):
        covariance[i, POSITION] += dt * covariance[i, VELOCITY]
        covariance[i, i] += dt * noises[i]


@lean_kernel
def correct(kalman: KalmanFilter, legs: Legs, attitude: Quaternion, variance: float) -> None:
    """Corrects by each leg's kinematics in turn, whose noise has this `variance` [m²]."""
    mean, covariance, _, scratch = kalman
    for foot in range(FOOT_COUNT):
        row = FIRST_FOOT + foot
        for i in range(ROWS):
            scratch[i] = covariance[i, row] - covariance[i, POSITION]
        total_variance = scratch[row] - scratch[POSITION] + variance
        expected = minus(load(mean[row]), load(mean[POSITION]))
        innovation = minus(quat.rotated(attitude, load(legs.centres[foot])), expected)
        for i in range(ROWS):
            store(mean[i], moved(load(mean[i]), innovation, scratch[i] / total_variance))
            for j in range(ROWS):
                covariance[i, j] -= scratch[i] * scratch[j] / total_variance


@lean_kernel
def turn_feet(kalman: KalmanFilter, rotation: Vector) -> None:
    """Turns the feet with a correction of the attitude, which must not look like motion."""
    for row in kalman.mean[FIRST_FOOT:]:
        lever = minus(load(row), load(kalman.mean[POSITION]))
        store(row, moved(load(row), cross(rotation, lever), 1.0))
