"""Tracking of the hand's and the base's position, with a bounded pull.

A quadratic's slope grows with its error until it overpowers any relaxed barrier. These terms are
½·w·e² while w·e is under the greatest pull, and linear beyond (Huber's loss).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import unit_vector
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_gradient
from cfmpc_ros.robot.layout import BASE_X, FIRST_COORDINATE, FOOT_COUNT
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics, add_run_outer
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
    """On the x and y of the base's position, or of what else begins at `first` in the state."""

    references: Floats  # (nodes, states)
    pull: Pull
    free: tuple[float, float] = (0.0, 0.0)  # a unit vector along which an error costs nothing
    first: int = BASE_X

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        scales, states = trajectory.grid.weights, trajectory.states
        wish = self.references, self.pull, self.free, self.first
        return _pull_base(scales, states, wish, quadratics.states)


@dataclass(frozen=True)
class HandPull(Cost):
    """The α₁ term of the paper's equation 2."""

    references: Floats  # (nodes, 3) in the world
    pull: Pull
    poses: Poses

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        kinematics = self.poses.kinematics(trajectory)
        hand = self.poses.model.contacts.bodies[FOOT_COUNT], self.poses.contacts(trajectory)
        wish = (trajectory.grid.weights, self.references, self.pull)
        return _pull_hand(
            kinematics, hand, wish, np.empty(kinematics.moves.shape[1]), quadratics.states
        )


@lean_kernel
def _pull_base(
    scales: Floats,
    states: Floats,
    wish: tuple[Floats, Pull, tuple[float, float], int],
    quadratics: Floats,
) -> float:
    (references, pull, (free_x, free_y), first), total = wish, 0.0
    for k, scale in enumerate(scales):
        x = states[k, first] - references[k, first]
        y = states[k, first + 1] - references[k, first + 1]
        aside = x * free_x + y * free_y
        x, y = x - aside * free_x, y - aside * free_y
        loss, weight = huber(x * x + y * y, pull)
        total += scale * loss
        if len(quadratics):
            block, weight = quadratics[k], scale * weight
            for i, error, free in ((first, x, free_x), (first + 1, y, free_y)):
                block[i, i] += weight * (1.0 - free * free)
                block[-1, i] += weight * error
            block[first + 1, first] -= weight * free_x * free_y
    return total


@lean_kernel
def _pull_hand(
    kinematics: Kinematics,
    hand: tuple[int, Floats],
    wish: tuple[Floats, Floats, Pull],
    gradient: Floats,
    quadratics: Floats,
) -> float:
    (body, contacts), (scales, references, pull), total = hand, wish, 0.0
    for k, scale in enumerate(scales):
        position, square = contacts[k, FOOT_COUNT], 0.0
        for axis in range(3):
            square += (position[axis] - references[k, axis]) ** 2
        loss, weight = huber(square, pull)
        total += scale * loss
        for axis in range(3 if len(quadratics) else 0):
            fill_point_gradient(kinematics, k, body, (position, unit_vector(axis)), gradient)
            slope = scale * weight * (position[axis] - references[k, axis])
            add_run_outer(quadratics[k], FIRST_COORDINATE, gradient, (slope, scale * weight))
    return total
