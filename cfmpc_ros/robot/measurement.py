"""From a measured state to the centroidal model's."""

import math
from typing import TypeVar

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.robot.model import RobotModel

Angle = TypeVar("Angle", float, Floats)


def wrap(angle: Angle) -> Angle:
    """The same direction, from −π to π."""
    return (angle + math.pi) % math.tau - math.pi


def centroidal_state(
    robot: RobotModel, data: pin.Data, state: RobotState, near_yaw: float
) -> Floats:
    """x as in `Layout`, with its yaw within π of `near_yaw`. `data` is Pinocchio's scratch."""
    momentum = pin.computeCentroidalMomentum(robot.tree, data, state.configuration, state.velocity)
    roll, pitch, yaw = pin.rpy.matrixToRpy(data.oMi[1].rotation)
    angles = (near_yaw + wrap(yaw - near_yaw), pitch, roll)
    return np.concatenate(
        (momentum.vector / robot.mass, state.position, angles, state.joint_positions)
    )
