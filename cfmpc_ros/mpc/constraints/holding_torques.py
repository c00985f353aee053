"""Keeps a payload where the arm's drives can hold it, as the centroidal model has no torques."""

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.statics import HOLDING_SHARE, ArmStatics
from cfmpc_ros.slq.penalties import RelaxedBarrier
from cfmpc_ros.slq.trajectory import Trajectory

_GIVE = 0.05  # share of the limit past `HOLDING_SHARE`, where the barrier has its pole
HOLDING_BARRIER = RelaxedBarrier(mu=3.0, delta=0.03, fade=0.15)


class HoldingTorques:
    """h = the share of each joint's limit that is left, when it holds the arm and the payload."""

    is_on_inputs = False

    def __init__(self, poses: Poses, statics: ArmStatics, arm: Ints, mass: float) -> None:
        self._poses, self._statics, self._mass = poses, statics, mass
        self._columns = np.tile(FIRST_JOINT + arm, (len(arm), 1))

    def values(self, trajectory: Trajectory) -> Floats:
        self._torques = self._statics.torques(self._poses.kinematics(trajectory), self._mass)
        return HOLDING_SHARE + _GIVE - np.abs(self._torques)

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        slopes = self._statics.gradients(self._poses.kinematics(trajectory), self._mass)
        return self._columns, np.ascontiguousarray(-np.sign(self._torques)[..., None] * slopes)
