"""The reference for the hand's orientation: a frame that turns from the hand's to the target's."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.locomotion.demand import Quaternion
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel

_FASTEST_TURN = 1.5  # [rad/s]
_SPEED_SHARE = 0.7  # of the slowest of the wrist's three joints


def rotation_of(orientation: Quaternion) -> Floats:
    return np.array(pin.Quaternion(np.array(orientation, dtype=np.float64)).normalized().matrix())


class WristReference:
    def __init__(self, robot: RobotModel, model: CentroidalModel) -> None:
        self._model = model
        self._body, link_in_body = robot.attachment(robot.hand or robot.base_link)
        self._body_in_link = link_in_body[:3, :3].T
        slowest = robot.speed_limits[robot.arm_joints[-3:]].min()
        self._rate = min(_FASTEST_TURN, _SPEED_SHARE * slowest)
        self._rotation: Floats | None = None

    def towards(self, target: Quaternion | None, state: Floats, ahead: Floats) -> Floats | None:
        """(n, 3, 3) rotations of the hand's body, at the times `ahead` of the last call."""
        start, self._rotation = self._rotation, None
        if target is None:
            return None
        if start is None:
            start = self._measure(state)
        turn = self._turn(target, start)
        angle = float(np.linalg.norm(turn))
        cross = pin.skew(turn / max(angle, 1e-12))
        angles = np.minimum(self._rate * ahead, angle)[:, None, None]
        rotations = start + (np.sin(angles) * cross + (1 - np.cos(angles)) * cross @ cross) @ start
        self._rotation = rotations[0]
        return np.ascontiguousarray(rotations)

    def error(self, target: Quaternion, state: Floats) -> float:
        """How far the hand is turned from the target [rad]."""
        return float(np.linalg.norm(self._turn(target, self._measure(state))))

    def _measure(self, state: Floats) -> Floats:
        return self._model.kinematics(state[None]).placements[0, self._body, :, :3]

    def _turn(self, target: Quaternion, rotation: Floats) -> Floats:
        """The rotation vector from the body's `rotation` to the target, the short way round."""
        return np.asarray(pin.log3(rotation_of(target) @ self._body_in_link @ rotation.T))
