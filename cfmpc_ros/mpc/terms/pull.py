"""Tracking of the hand's and the base's position, with a bounded pull.

A quadratic's slope grows with its error until it overpowers any relaxed barrier. These terms are
½·w·e² while w·e is under the greatest pull, and linear beyond (Huber's loss).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel, lean_kernel
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_jacobian
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, FIRST_COORDINATE, FOOT_COUNT
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import add_outer
from cfmpc_ros.slq.trajectory import Trajectory


class Pull(NamedTuple):
    weight: float
    greatest: float


@lean_kernel
def huber(square: float, pull: Pull) -> tuple[float, float]:
    """The loss of a squared error, and the weight of the quadratic that has the same slope."""
    share = 1.0 / max(1.0, pull.weight * math.sqrt(square) / pull.greatest)
    return pull.weight * share * square * (1.0 - 0.5 * share), pull.weight * share


@dataclass(frozen=True)
class BasePull(Cost):
    """On the base's x and y."""

    references: Floats  # (nodes, states)
    pull: Pull

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        scales, states = trajectory.grid.weights, trajectory.states
        return _pull_base(scales, states, self.references, self.pull, quadratics)


@dataclass(frozen=True)
class HandPull(Cost):
    """The α₁ term of the paper's equation 2."""

    references: Floats  # (nodes, 3) in the world
    pull: Pull
    poses: Poses

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        hand = (
            self.poses.model.contacts.bodies[FOOT_COUNT],
            self.poses.contacts(trajectory)[:, FOOT_COUNT],
        )
        wish = (trajectory.grid.weights, self.references, self.pull)
        return _pull_point(self.poses.kinematics(trajectory), hand, wish, quadratics)


@lean_kernel
def _pull_base(
    scales: Floats, states: Floats, references: Floats, pull: Pull, quadratics: Floats
) -> float:
    total = 0.0
    for k, scale in enumerate(scales):
        x, y = states[k, BASE_X] - references[k, BASE_X], states[k, BASE_Y] - references[k, BASE_Y]
        loss, weight = huber(x * x + y * y, pull)
        total += scale * loss
        if len(quadratics):
            for i, error in ((BASE_X, x), (BASE_Y, y)):
                quadratics[k, i, i] += scale * weight
                quadratics[k, -1, i] += scale * weight * error
    return total


@kernel
def _pull_point(
    kinematics: Kinematics,
    point: tuple[int, Floats],
    wish: tuple[Floats, Floats, Pull],
    quadratics: Floats,
) -> float:
    (body, positions), (scales, references, pull) = point, wish
    jacobian, position = np.empty((3, kinematics.twists.shape[1])), np.empty(3)
    moving, total = np.flatnonzero(kinematics.moves[body]), 0.0
    columns, gradient = FIRST_COORDINATE + moving, np.empty(len(moving))
    for k, scale in enumerate(scales):
        square = 0.0
        for axis in range(3):
            position[axis] = positions[k, axis]
            square += (position[axis] - references[k, axis]) ** 2
        loss, weight = huber(square, pull)
        total += scale * loss
        if len(quadratics):
            fill_point_jacobian(kinematics, k, body, position, jacobian)
            for axis in range(3):
                slope = scale * weight * (position[axis] - references[k, axis])
                for n, coordinate in enumerate(moving):
                    gradient[n] = jacobian[axis, coordinate]
                add_outer(quadratics[k], columns, gradient, (slope, scale * weight))
    return total
