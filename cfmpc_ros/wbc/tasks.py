"""The hierarchy of one tick, in the unknowns y = (τ, forces at the closed contacts).

The equations of motion give q̈ from y, so they hold exactly, as do the inequalities. Then, in order:

1. Closed contacts do not move.
2. The momentum, the swinging feet and the arm follow the plan.
3. The forces are the plan's.
"""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.layout import FIRST_JOINT, FOOT_COUNT, Layout
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.dynamics import Dynamics
from cfmpc_ros.wbc.hierarchy import Inequalities, Level
from cfmpc_ros.wbc.setpoint import Setpoint

_UNBOUNDED = 1e30  # DAQP's infinity


class Tasks:
    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._settings = robot, robot.config.wbc
        self._others = np.setdiff1d(np.arange(robot.joint_count), robot.leg_joints)
        # The pyramid's edges lie on the cone, so every force within it is within the cone.
        mu = self._settings.friction
        pyramid = np.array([[1, 1, mu], [1, -1, mu], [-1, 1, mu], [-1, -1, mu]])
        self._bound_matrices = []
        for feet in range(FOOT_COUNT + 1):
            matrix = np.eye(robot.joint_count + 4 * feet, robot.joint_count + 3 * feet)
            matrix[robot.joint_count :, robot.joint_count :] = np.kron(np.eye(feet), pyramid)
            self._bound_matrices.append(matrix)

    def bounds(self, setpoint: Setpoint, lowest: Floats, highest: Floats) -> Inequalities:
        """The torques' range, and a friction pyramid for each stance foot."""
        feet = np.count_nonzero(setpoint.is_closed)
        lower = np.concatenate((lowest, np.zeros(4 * feet)))
        upper = np.concatenate((highest, np.full(4 * feet, _UNBOUNDED)))
        return Inequalities(self._bound_matrices[feet], lower, upper)

    def levels(
        self, dynamics: Dynamics, setpoint: Setpoint, state: Floats, joint_speeds: Floats
    ) -> list[Level]:
        """`state` is the measured one, in the centroidal model's terms."""
        closed, joint_count = setpoint.is_closed, self._robot.joint_count
        jacobian = dynamics.jacobians[closed].reshape(-1, len(dynamics.bias))
        # q̈ = response·y + free
        response = np.hstack((dynamics.inverse_mass[:, 6:], dynamics.inverse_mass @ jacobian.T))
        free = -dynamics.inverse_mass @ dynamics.bias

        def of_acceleration(matrix: Floats, target: Floats) -> Level:
            return Level(matrix @ response, target - matrix @ free)

        braking = (
            -self._settings.stance_damping * dynamics.velocities[closed] - dynamics.drifts[closed]
        )
        forces = setpoint.inputs[self._robot.layout.forces].reshape(-1, 3)[closed].ravel()
        motion = (
            self._momentum(dynamics, setpoint, state, forces),
            of_acceleration(*self._swing(dynamics, setpoint)),
            of_acceleration(*self._arm(setpoint, state, joint_speeds)),
        )
        return [
            of_acceleration(jacobian, braking.ravel()),
            Level(
                np.vstack([m.matrix for m in motion]), np.concatenate([m.target for m in motion])
            ),
            Level(np.eye(len(forces), response.shape[1], joint_count), forces),
        ]

    def _momentum(
        self, dynamics: Dynamics, setpoint: Setpoint, state: Floats, forces: Floats
    ) -> Level:
        """The planned forces' wrench, plus a spring and damper, as accelerations of the whole."""
        mass, joint_count = self._robot.mass, self._robot.joint_count
        agility = np.linalg.inv(dynamics.inertia)
        matrix = np.zeros((6, joint_count + len(forces)))
        for index, position in enumerate(dynamics.positions[setpoint.is_closed]):
            columns = slice(joint_count + 3 * index, joint_count + 3 * index + 3)
            matrix[:3, columns] = np.eye(3) / mass
            matrix[3:, columns] = agility @ pin.skew(position - dynamics.centre_of_mass)
        error = setpoint.state[:FIRST_JOINT] - state[:FIRST_JOINT]
        turn = _euler_axes(*state[Layout.base_angles][:2]) @ error[Layout.base_angles]
        spin = mass * agility @ error[Layout.angular_momentum]
        kp, kd = self._settings.base_gains
        spring = kp * np.concatenate((error[Layout.base_position], turn))
        damper = kd * np.concatenate((error[Layout.linear_momentum], spin))
        return Level(matrix, matrix[:, joint_count:] @ forces + spring + damper)

    def _swing(self, dynamics: Dynamics, setpoint: Setpoint) -> Level:
        feet = np.flatnonzero(~setpoint.is_closed[:FOOT_COUNT])
        (kp, kd), weight = self._settings.swing_gains, self._settings.swing_weight
        wanted = (
            setpoint.contact_accelerations
            + kp * (setpoint.contact_positions - dynamics.positions)
            + kd * (setpoint.contact_velocities - dynamics.velocities)
        )
        matrix = dynamics.jacobians[feet].reshape(-1, len(dynamics.bias))
        return Level(weight * matrix, weight * (wanted - dynamics.drifts)[feet].ravel())

    def _arm(self, setpoint: Setpoint, state: Floats, joint_speeds: Floats) -> Level:
        """Every joint that is not a leg's."""
        layout, (kp, kd) = self._robot.layout, self._settings.arm_gains
        wanted = (
            setpoint.input_rates[layout.joint_speeds]
            + kp * (setpoint.state - state)[layout.joints]
            + kd * (setpoint.inputs[layout.joint_speeds] - joint_speeds)
        )
        return Level(np.eye(self._robot.tree.nv)[6 + self._others], wanted[self._others])


def _euler_axes(yaw: float, pitch: float) -> Floats:
    """The axes of yaw, pitch and roll in the world, as columns."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    level = math.cos(pitch)
    return np.array(
        [[0.0, -sin, cos * level], [0.0, cos, sin * level], [1.0, 0.0, -math.sin(pitch)]]
    )
