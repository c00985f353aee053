"""What the arm can do, in the round figures that a plan without torques needs."""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.statics import ArmStatics

_POSTURES = 2000  # random ones, in which the arm's length is measured
_TYPICAL_LEVER = 0.8  # share of the arm's length
_TORQUE_SHARE = 0.9  # of the limit; the rest is left for feedback
_SPEED_SHARE = 0.6  # of the joint's speed limit times the arm's length


@dataclass(frozen=True)
class Arm:
    shoulder: Floats  # (3,) in the base's frame
    length: float  # [m] the farthest that the hand gets from the shoulder
    hand_radius: float  # [m]
    force: float  # [N] at the hand
    speed: float  # [m/s] of the hand
    own_mass: float  # [kg] as the hand feels it
    statics: ArmStatics


def measure_arm(robot: RobotModel, model: CentroidalModel) -> Arm | None:
    """Its force and speed are those of its first three joints, which carry the hand about."""
    if not robot.hand:
        return None
    joints, main = robot.arm_joints, robot.arm_joints[:3]
    states = np.tile(np.append(np.zeros(FIRST_JOINT), robot.rest_positions), (_POSTURES, 1))
    states[1:, FIRST_JOINT + joints] = np.random.default_rng(0).uniform(
        robot.lower_limits[joints], robot.upper_limits[joints], (_POSTURES - 1, len(joints))
    )
    placements = model.kinematics(states).placements
    shoulder = placements[0, 1 + joints[min(1, len(joints) - 1)], :, 3].copy()
    length = float(np.linalg.norm(locate(placements, model.hand)[:, 0] - shoulder, axis=1).max())
    inertias = pin.crba(robot.tree, robot.tree.createData(), robot.standing_state().configuration)
    lever = _TYPICAL_LEVER * length
    return Arm(
        shoulder=shoulder,
        length=length,
        hand_radius=robot.ball_radius(robot.hand),
        force=_TORQUE_SHARE * float(robot.effort_limits[main].min()) / lever,
        speed=_SPEED_SHARE * float(robot.speed_limits[main].min()) * length,
        own_mass=float(np.diag(inertias)[6 + main].max()) / lever**2,
        statics=ArmStatics(robot, model),
    )
