"""Tracking of the hand's and the base's position, with Huber costs.

A quadratic's slope grows with its error until it overpowers any relaxed barrier. These terms are
½·w·e² while w·e is under the greatest slope, and linear beyond.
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


class Huber(NamedTuple):
    weight: float
    slope: float  # the greatest


@lean_kernel
def huber_loss(square: float, huber: Huber) -> tuple[float, float]:
    """The loss of a squared error, and the weight of the quadratic that has the same slope."""
    share = 1.0 / max(1.0, huber.weight * math.sqrt(square) / huber.slope)
    return huber.weight * share * square * (1.0 - 0.5 * share), huber.weight * share


@dataclass
class BaseTracking(Cost):
    """A cost on the x and y of the base's position, or on the two states from `first` on."""

    references: Floats  # (nodes, states)
    huber: Huber
    free: tuple[float, float] = (0.0, 0.0)  # a unit vector along which an error costs nothing
    first: int = BASE_X

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        scales, states = trajectory.grid.weights, trajectory.states
        terms = self.references, self.huber, self.free, self.first
        return _track_base(scales, states, terms, quadratics.states)


@dataclass
class HandTracking(Cost):
    """The α₁ term of the paper's equation 2."""

    references: Floats  # (nodes, 3) in the world
    huber: Huber
    poses: Poses

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        kinematics = self.poses.kinematics(trajectory)
        hand = self.poses.model.contacts.bodies[FOOT_COUNT], self.poses.contacts(trajectory)
        terms = (trajectory.grid.weights, self.references, self.huber)
        return _track_hand(
            kinematics, hand, terms, np.empty(kinematics.moves.shape[1]), quadratics.states
        )


@lean_kernel
def _track_base(
    scales: Floats,
    states: Floats,
    terms: tuple[Floats, Huber, tuple[float, float], int],
    quadratics: Floats,
) -> float:
    (references, huber, (free_x, free_y), first), total = terms, 0.0
    for k, scale in enumerate(scales):
        x = states[k, first] - references[k, first]
        y = states[k, first + 1] - references[k, first + 1]
        aside = x * free_x + y * free_y
        x, y = x - aside * free_x, y - aside * free_y
        loss, weight = huber_loss(x * x + y * y, huber)
        total += scale * loss
        if len(quadratics):
            block, weight = quadratics[k], scale * weight
            for i, error, free in ((first, x, free_x), (first + 1, y, free_y)):
                block[i, i] += weight * (1.0 - free * free)
                block[-1, i] += weight * error
            block[first + 1, first] -= weight * free_x * free_y
    return total


@lean_kernel
def _track_hand(
    kinematics: Kinematics,
    hand: tuple[int, Floats],
    terms: tuple[Floats, Floats, Huber],
    gradient: Floats,
    quadratics: Floats,
) -> float:
    (body, contacts), (scales, references, huber), total = hand, terms, 0.0
    for k, scale in enumerate(scales):
        position, square = contacts[k, FOOT_COUNT], 0.0
        for axis in range(3):
            square += (position[axis] - references[k, axis]) ** 2
        loss, weight = huber_loss(square, huber)
        total += scale * loss
        for axis in range(3 if len(quadratics) else 0):
            fill_point_gradient(kinematics, k, body, (position, unit_vector(axis)), gradient)
            slope = scale * weight * (position[axis] - references[k, axis])
            add_run_outer(quadratics[k], FIRST_COORDINATE, gradient, (slope, scale * weight))
    return total
