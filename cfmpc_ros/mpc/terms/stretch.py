"""Keeps the arm from straightening while the hand is in contact, where it could not follow."""

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.kinematics import BodyPoints, point_gradients
from cfmpc_ros.slq.trajectory import Trajectory


class Stretch:
    """h = longest − |hand − shoulder|"""

    is_on_inputs = False

    def __init__(self, poses: Poses, shoulder: Floats, longest: float) -> None:
        """`shoulder` is in the base's frame."""
        hand = poses.model.hand
        self._ends = BodyPoints(np.append(0, hand.bodies), np.vstack((shoulder, hand.offsets)))
        self._poses, self._longest, self._columns = poses, longest, poses.columns(1)

    def values(self, trajectory: Trajectory) -> Floats:
        ends = self._poses.locate(trajectory, self._ends)
        self._span = ends[:, 1] - ends[:, 0]
        return self._longest - np.sqrt((self._span**2).sum(axis=1, keepdims=True))

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        outwards = self._span / np.maximum(self._longest - values, 1e-9)
        ends = self._poses.locate(trajectory, self._ends)
        directions, is_needed = (
            np.stack((outwards, -outwards), axis=1),
            np.ones(ends.shape[:2], np.bool_),
        )
        kinematics = self._poses.kinematics(trajectory)
        by_ends = point_gradients(kinematics, self._ends.bodies, ends, directions, is_needed)
        return self._columns, by_ends.sum(axis=1, keepdims=True)
