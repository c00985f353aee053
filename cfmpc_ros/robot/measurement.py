"""From a measured state to the centroidal model's."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.jit.native_call import call
from cfmpc_ros.jit.plane import wrapped
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import BASE_POSE_SIZE, BASE_X, FIRST_JOINT, PITCH, ROLL, YAW, Layout

_MOMENTA = Layout.momentum.stop


def centroidal_state(
    model: CentroidalModel, state: RobotState, near_yaw: float
) -> tuple[Floats, Floats]:
    """Returns x, with its yaw within π of `near_yaw`, and the contacts' positions in the world."""
    motion = checked_motion(state, model.layout.joint_count)
    contacts = np.empty((1, model.layout.contact_count, 3))
    return _measure(model.functions.measurement, motion, float(near_yaw), contacts), contacts[0]


def checked_motion(state: RobotState, joint_count: int) -> Floats:
    """Returns Pinocchio's q and v in one array. Wrong sizes raise an `InputError`."""
    pose = state.position, state.orientation, state.joint_positions
    speeds = state.linear_velocity, state.angular_velocity, state.joint_velocities
    if (sizes := tuple(map(len, pose + speeds))) != (3, 4, joint_count, 3, 3, joint_count):
        raise InputError(
            f"the state's pose and velocities have the sizes {sizes}. Give 3 for each vector, 4 "
            f"for the orientation, and {joint_count} for the joints."
        )
    return np.concatenate(pose + speeds, dtype=np.float64)


@kernel
def _measure(function: int, motion: Floats, near_yaw: float, contacts: Floats) -> Floats:
    (state, v), momentum = split_motion(motion, near_yaw), np.empty((1, _MOMENTA))
    call(function, (state.reshape(1, -1), v.reshape(1, -1)), (momentum, contacts))
    for i in range(_MOMENTA):
        state[i] = momentum[0, i]
    return state


@kernel
def split_motion(motion: Floats, near_yaw: float) -> tuple[Floats, Floats]:
    """Splits a `checked_motion` into x, with its momentum left at zero, and Pinocchio's v."""
    configuration, v = motion[: len(motion) // 2 + 1], motion[len(motion) // 2 + 1 :]
    state = np.zeros(FIRST_JOINT + len(configuration) - BASE_POSE_SIZE)
    x, y, z, w = configuration[3], configuration[4], configuration[5], configuration[6]
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    state[YAW] = near_yaw + wrapped(yaw - near_yaw)
    state[PITCH] = math.asin(min(max(2 * (w * y - z * x), -1.0), 1.0))
    state[ROLL] = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    for axis in range(3):
        state[BASE_X + axis] = configuration[axis]
    for joint in range(len(state) - FIRST_JOINT):
        state[FIRST_JOINT + joint] = configuration[BASE_POSE_SIZE + joint]
    return state, v
