"""Keeps the arm from straightening while the hand is in contact, where it could not follow."""

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, point_gradients
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT
from cfmpc_ros.slq.trajectory import Trajectory


class Stretch:
    """h = longest − |hand − shoulder|"""

    is_on_inputs = False

    def __init__(self, poses: Poses, shoulder: Floats, longest: float) -> None:
        """`shoulder` is in the base's frame."""
        self._poses, self._longest = poses, longest
        self._shoulder = BodyPoints(np.zeros(1, np.int64), shoulder[None].copy())
        # The base moves both ends alike.
        self._joints = poses.model.coordinates_of(poses.model.hand.bodies)[
            :, FIRST_JOINT - FIRST_COORDINATE :
        ].copy()

    def values(self, trajectory: Trajectory) -> Floats:
        hand = self._poses.locate(trajectory, self._poses.model.hand)
        self._inwards = self._poses.locate(trajectory, self._shoulder) - hand
        return self._longest - np.sqrt((self._inwards**2).sum(axis=2))

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        hand, kinematics = self._poses.model.hand, self._poses.kinematics(trajectory)
        directions = self._inwards / np.maximum(self._longest - values, 1e-9)[..., None]
        lines = self._poses.locate(trajectory, hand), directions, np.ones(values.shape, np.bool_)
        gradients = np.empty((*values.shape, self._joints.shape[1]))
        point_gradients(kinematics, hand.bodies, self._joints, lines, gradients)
        return FIRST_COORDINATE + self._joints, gradients
