"""From a measured state to the centroidal model's."""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.robot.model import RobotModel


def centroidal_state(
    robot: RobotModel, data: pin.Data, state: RobotState, near_yaw: float
) -> Floats:
    """x as in `Layout`, with its yaw within π of `near_yaw`. `data` is Pinocchio's scratch."""
    pin.computeCentroidalMomentum(robot.tree, data, state.configuration, state.velocity)
    return assemble_state(data.hg.vector / robot.mass, state, near_yaw)


def assemble_state(momentum: Floats, state: RobotState, near_yaw: float) -> Floats:
    """The same, for a centroidal momentum that is known and divided by the mass."""
    x, y, z, w = state.orientation.tolist()
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    pitch = math.asin(min(max(2 * (w * y - z * x), -1.0), 1.0))
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    angles = (near_yaw + wrap(yaw - near_yaw), pitch, roll)
    return np.concatenate((momentum, state.position, angles, state.joint_positions))
