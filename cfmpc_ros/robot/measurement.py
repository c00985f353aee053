"""From a measured state to the centroidal model's."""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel
from cfmpc_ros.core.plane import wrapped
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.robot.layout import BASE_X, FIRST_JOINT, PITCH, ROLL, YAW, Layout
from cfmpc_ros.robot.model import RobotModel

_FIRST_ANGLE = 7  # of the joints, in q


def centroidal_state(
    robot: RobotModel, data: pin.Data, state: RobotState, near_yaw: float
) -> Floats:
    """x as in `Layout`, with its yaw within π of `near_yaw`. `data` is Pinocchio's scratch."""
    configuration = state.configuration
    momentum = pin.computeCentroidalMomentum(robot.tree, data, configuration, state.velocity)
    centroidal = state_of(configuration, float(near_yaw))
    centroidal[Layout.momentum] = momentum.vector / robot.mass
    return centroidal


@kernel
def state_of(configuration: Floats, near_yaw: float) -> Floats:
    """The same from Pinocchio's q, with no momentum."""
    state = np.zeros(FIRST_JOINT + len(configuration) - _FIRST_ANGLE)
    x, y, z, w = configuration[3], configuration[4], configuration[5], configuration[6]
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    state[YAW] = near_yaw + wrapped(yaw - near_yaw)
    state[PITCH] = math.asin(min(max(2 * (w * y - z * x), -1.0), 1.0))
    state[ROLL] = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    for axis in range(3):
        state[BASE_X + axis] = configuration[axis]
    for joint in range(len(state) - FIRST_JOINT):
        state[FIRST_JOINT + joint] = configuration[_FIRST_ANGLE + joint]
    return state
