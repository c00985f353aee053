"""Tracking of the hand's and the base's position, with a bounded pull.

A quadratic's slope grows with its error until it overpowers any relaxed barrier. These terms are
½·w·e² while w·e is under the greatest pull, and linear beyond (Huber's loss).
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_jacobian
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, FIRST_COORDINATE, FOOT_COUNT, Layout
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import add_outer
from cfmpc_ros.slq.trajectory import Trajectory


@dataclass(frozen=True)
class _Pull(Cost):
    references: Floats  # (nodes, dimensions), in the world
    weight: float
    greatest_pull: float

    @abstractmethod
    def _positions(self, trajectory: Trajectory) -> Floats: ...

    def value(self, trajectory: Trajectory) -> float:
        return self._weigh(trajectory)[0]

    def _weigh(self, trajectory: Trajectory) -> tuple[float, Floats, Floats]:
        """The value, the errors, and each node's weight once the pull is capped."""
        errors = self._positions(trajectory) - self.references
        squares = np.einsum("ki,ki->k", errors, errors)
        shares = 1.0 / np.maximum(1.0, self.weight * np.sqrt(squares) / self.greatest_pull)
        weights = trajectory.grid.weights * self.weight * shares
        return float(weights @ (squares * (1.0 - 0.5 * shares))), errors, weights


@dataclass(frozen=True)
class BasePull(_Pull):
    """On the base's x and y."""

    def _positions(self, trajectory: Trajectory) -> Floats:
        return trajectory.states[:, Layout.base_xy]

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        value, errors, weights = self._weigh(trajectory)
        quadratics[:, -1, Layout.base_xy] += weights[:, None] * errors
        for axis in (BASE_X, BASE_Y):
            quadratics[:, axis, axis] += weights
        return value


@dataclass(frozen=True)
class HandPull(_Pull):
    """The α₁ term of the paper's equation 2."""

    poses: Poses

    def _positions(self, trajectory: Trajectory) -> Floats:
        return self.poses.contacts(trajectory)[:, FOOT_COUNT]

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        value, errors, weights = self._weigh(trajectory)
        kinematics = self.poses.kinematics(trajectory)
        body, count = self.poses.model.contacts.bodies[FOOT_COUNT], kinematics.twists.shape[1]
        scratch = (np.empty((3, count)), FIRST_COORDINATE + np.arange(count))
        _add_point_errors(
            kinematics, body, (self.references + errors, errors, weights), scratch, quadratics
        )
        return value


@lean_kernel
def _add_point_errors(
    kinematics: Kinematics,
    body: int,
    tracked: tuple[Floats, Floats, Floats],
    scratch: tuple[Floats, np.ndarray],
    quadratics: Floats,
) -> None:
    (positions, errors, weights), (jacobian, columns) = tracked, scratch
    for k, weight in enumerate(weights):
        fill_point_jacobian(kinematics, k, body, positions[k], jacobian)
        for axis in range(3):
            add_outer(quadratics[k], columns, jacobian[axis], (weight * errors[k, axis], weight))
