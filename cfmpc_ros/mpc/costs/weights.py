"""The matrices Q and R, from the settings."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate, point_jacobians
from cfmpc_ros.robot.layout import BASE_Z, FIRST_COORDINATE, FIRST_JOINT, FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel

_LEAST_LEG_SPEED_WEIGHT = 1e-3  # keeps R definite for a leg with more than three joints


def state_weights(robot: RobotModel, *, is_arm_free: bool) -> Floats:
    """Q's diagonal, without the base's x and y, which have a term of their own."""
    weights, layout = robot.config.mpc.weights, robot.layout
    diagonal = np.zeros(layout.state_count)
    diagonal[layout.linear_momentum] = weights.linear_momentum
    diagonal[layout.angular_momentum] = weights.angular_momentum
    diagonal[BASE_Z] = weights.base_height
    diagonal[layout.base_angles] = weights.base_angles
    diagonal[layout.joints] = weights.arm_angles
    diagonal[FIRST_JOINT + robot.leg_joints] = weights.leg_angles
    if is_arm_free:
        diagonal[FIRST_JOINT + robot.arm_joints] = weights.free_arm_angles
    return diagonal


def input_weights(robot: RobotModel, model: CentroidalModel) -> Floats:
    """R. The legs' speeds weigh through the feet's Jacobian at rest."""
    weights, layout = robot.config.mpc.weights, robot.layout
    diagonal = np.full(layout.input_count, weights.arm_speed)
    diagonal[layout.forces] = weights.force
    diagonal[layout.joint_speeds][robot.leg_joints] = _LEAST_LEG_SPEED_WEIGHT
    kinematics = model.rest_kinematics
    contacts = locate(kinematics.placements, model.contacts)
    feet = point_jacobians(kinematics, model.contacts.bodies, contacts)[0, :FOOT_COUNT]
    by_joints = feet.reshape(3 * FOOT_COUNT, -1)[:, FIRST_JOINT - FIRST_COORDINATE :]
    matrix = np.diag(diagonal)
    matrix[layout.joint_speeds, layout.joint_speeds] += weights.foot_speed * by_joints.T @ by_joints
    return matrix
