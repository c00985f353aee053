"""Inverse kinematics by damped least squares, for many states at once."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate, point_jacobians
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT

_DAMPING = 0.02  # [m]


class InverseKinematics:
    """Moves some `joints`, within their `bounds`, so that `points` of the robot meet targets."""

    def __init__(
        self,
        model: CentroidalModel,
        points: BodyPoints,
        joints: Ints,
        bounds: tuple[Floats, Floats],
    ) -> None:
        self._model, self._points = model, points
        self._columns, self._bounds = FIRST_JOINT + joints, bounds

    def step(self, states: Floats, targets: Floats, stride: float = math.inf) -> float:
        """Takes one Newton step in place, and returns the largest change of a joint [rad].

        `states` is (n, states), and `targets` is (n, points, 3) in the world. No point is asked to
        move by more than `stride` [m].
        """
        kinematics = self._model.kinematics(states)
        positions = locate(kinematics.placements, self._points)
        errors = targets - positions
        errors /= np.maximum(1.0, np.linalg.norm(errors, axis=2, keepdims=True) / stride)
        errors = errors.reshape(len(states), -1, 1)
        jacobians = point_jacobians(kinematics, self._points.bodies, positions)
        jacobians = jacobians.reshape(*errors.shape[:2], -1)[..., self._columns - FIRST_COORDINATE]
        normal = jacobians @ jacobians.swapaxes(1, 2) + _DAMPING**2 * np.eye(errors.shape[1])
        steps = (jacobians.swapaxes(1, 2) @ np.linalg.solve(normal, errors))[..., 0]
        states[:, self._columns] = np.clip(states[:, self._columns] + steps, *self._bounds)
        return float(np.abs(steps).max())
