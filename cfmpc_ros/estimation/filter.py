"""A Kalman filter of the base's position and velocity, and of the feet's positions.

Given the orientation it is linear, and the same along each of the world's axes, so the three share
one covariance. Changes in velocity drive it, and each leg measures from the base to its foot.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.legs import Legs
from cfmpc_ros.estimation.rotations import Quaternion, rotated
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import UP, Vector, cross, load, minus, moved, store
from cfmpc_ros.robot.layout import FOOT_COUNT

POSITION, VELOCITY, FIRST_FOOT = range(3)  # rows
ROWS = FIRST_FOOT + FOOT_COUNT
_FIRST_VARIANCE = 1e-4  # [m², m²/s²]


class Belief(NamedTuple):
    mean: Floats  # (ROWS, 3) in the world
    covariance: Floats  # (ROWS, ROWS)
    noises: Floats  # (ROWS,) the variance that each row gains in a second
    scratch: Floats  # (ROWS,)


def make_belief() -> Belief:
    covariance = _FIRST_VARIANCE * np.diag(np.arange(ROWS) != POSITION)
    return Belief(np.zeros((ROWS, 3)), covariance, np.zeros(ROWS), np.empty(ROWS))


@lean_kernel
def begin(belief: Belief, legs: Legs, attitude: Quaternion) -> None:
    """With the base over the origin, and the lowest foot on z = 0."""
    lowest = np.inf
    for foot in range(FOOT_COUNT):
        lowest = min(lowest, rotated(attitude, load(legs.centres[foot]))[2] - legs.radius)
    store(belief.mean[POSITION], (0.0, 0.0, -lowest))
    for foot in range(FOOT_COUNT):
        centre = rotated(attitude, load(legs.centres[foot]))
        store(belief.mean[FIRST_FOOT + foot], moved(centre, UP, -lowest))


@lean_kernel
def predict(
    belief: Belief, legs: Legs, turning: tuple[Quaternion, Vector], dt: float, change: Vector
) -> None:
    """`turning` is the base's attitude and angular velocity, and `change` that in its velocity."""
    (mean, covariance, noises, _), (attitude, rate) = belief, turning
    velocity = load(mean[VELOCITY])
    store(mean[POSITION], moved(load(mean[POSITION]), moved(velocity, change, 0.5), dt))
    store(mean[VELOCITY], moved(velocity, change, 1.0))
    for foot in range(FOOT_COUNT):
        # The ball rolls. Left out, that would shorten every stride by some 5%.
        rolling = cross(rotated(attitude, moved(rate, load(legs.spins[foot]), 1.0)), UP)
        row = mean[FIRST_FOOT + foot]
        store(row, moved(load(row), rolling, dt * legs.radius))
    for i in range(ROWS):
        covariance[POSITION, i] += dt * covariance[VELOCITY, i]
    for i in range(ROWS):
        covariance[i, POSITION] += dt * covariance[i, VELOCITY]
        covariance[i, i] += dt * noises[i]


@lean_kernel
def correct(belief: Belief, legs: Legs, attitude: Quaternion, variance: float) -> None:
    """One leg after another."""
    mean, covariance, _, scratch = belief
    for foot in range(FOOT_COUNT):
        row = FIRST_FOOT + foot
        for i in range(ROWS):
            scratch[i] = covariance[i, row] - covariance[i, POSITION]
        spread = scratch[row] - scratch[POSITION] + variance
        expected = minus(load(mean[row]), load(mean[POSITION]))
        surprise = minus(rotated(attitude, load(legs.centres[foot])), expected)
        for i in range(ROWS):
            store(mean[i], moved(load(mean[i]), surprise, scratch[i] / spread))
            for j in range(ROWS):
                covariance[i, j] -= scratch[i] * scratch[j] / spread


@lean_kernel
def turn_feet(belief: Belief, rotation: Vector) -> None:
    """About the base, with a small correction to its attitude, which is then no news of motion."""
    for row in belief.mean[FIRST_FOOT:]:
        lever = minus(load(row), load(belief.mean[POSITION]))
        store(row, moved(load(row), cross(rotation, lever), 1.0))
