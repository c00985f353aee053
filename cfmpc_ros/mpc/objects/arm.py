"""What the arm can do, in the round figures that a plan without torques needs."""

import math
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import GRAVITY
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.statics import ArmStatics

_TYPICAL_LEVER = 0.8  # share of the reach
_TORQUE_SHARE = 0.9  # of the limit; the rest is left for feedback
_STROKE = 1.0  # share of the reach over which a throw gathers speed
_SPEED_SHARE = 0.6  # of the joint's speed limit times the reach


@dataclass(frozen=True)
class ArmRating:
    shoulder: Floats  # (3,) in the base's frame
    reach: float
    hand_radius: float
    force: float  # [N] at the hand
    speed: float  # [m/s] of the hand
    own_mass: float  # [kg] as the hand feels it
    statics: ArmStatics

    def refuse_throw(self, mass: float, offset: Floats) -> str:
        """Why a target at `offset` from the base is plainly out of range, or else nothing."""
        acceleration = self.force / (mass + self.own_mass) - GRAVITY / 2
        speed = min(self.speed, math.sqrt(2 * max(acceleration, 0.0) * _STROKE * self.reach))
        drop = self.shoulder[2] + self.reach / 2 - offset[2]
        if speed**2 + 2 * GRAVITY * drop < 0:
            return f"the target is too high for {mass:g} kg"
        longest = self.reach / 2 + speed / GRAVITY * math.sqrt(speed**2 + 2 * GRAVITY * drop)
        distance = math.hypot(*offset[:2])
        if distance > longest:
            return f"the target is {distance:.1f} m away, and {mass:g} kg can go {longest:.1f} m"
        return ""


def rate_arm(robot: RobotModel, shoulder: Floats, reach: float) -> ArmRating:
    """From the weakest and slowest of the arm's first three joints, which carry the hand about."""
    main, lever = robot.arm_joints[:3], _TYPICAL_LEVER * reach
    inertias = pin.crba(robot.tree, robot.tree.createData(), robot.standing_state().configuration)
    return ArmRating(
        shoulder=shoulder,
        reach=reach,
        hand_radius=robot.ball_radius(robot.hand or robot.base_link),
        force=_TORQUE_SHARE * float(robot.effort_limits[main].min()) / lever,
        speed=_SPEED_SHARE * float(robot.speed_limits[main].min()) * reach,
        own_mass=float(np.diag(inertias)[6 + main].max()) / lever**2,
        statics=ArmStatics(robot, CentroidalModel(robot)),
    )
