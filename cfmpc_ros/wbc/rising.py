"""Standing up and lying down, joint by joint. It needs the encoders alone."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.robot.layout import FOOT_COUNT, GRAVITY
from cfmpc_ros.robot.model import RobotModel

_HEIGHTS = np.linspace(1.0, 0.35, 14)  # shares of the standing height, down to a crouch
_IK_STEPS, _IK_DAMPING = 4, 0.02  # for each height; [m]
_END_STOP_MARGIN = 0.05  # [rad]
_FOLDING = 0.4  # share of a rise in which the feet come under the body
_DRIVER_SHARE = 0.5  # of a joint's torque limit, for its spring and for the weight each


class Move(NamedTuple):
    """A way through poses, each with the share of the weight that the legs then carry."""

    times: Floats
    poses: Floats  # (len(times), joints)
    loads: Floats


class Rising:
    def __init__(self, robot: RobotModel) -> None:
        self._robot, self._data = robot, robot.tree.createData()
        self.footholds = self.feet(robot.rest_positions)
        self._crouches = self._solve_crouches()

    def feet(self, joints: Floats) -> Floats:
        """(feet, 3) in the base's frame."""
        robot = self._robot
        pin.framesForwardKinematics(robot.tree, self._data, self._level(joints))
        return np.array([self._data.oMf[robot.frame(foot)].translation for foot in robot.feet])

    def stand_up(self, joints: JointReading, duration: float) -> Move:
        """The arm rises before it swings round, as it may lie beside the body."""
        shares = np.linspace(_FOLDING, 1.0, len(_HEIGHTS))
        poses, first = self._crouches[::-1].copy(), self._robot.arm_joints[:1]
        poses[:, first] = np.linspace(joints.positions[first], poses[0, first], len(poses))
        loads = np.append(0.0, np.ones(len(poses)))
        times = joints.time + duration * np.append(0.0, shares)
        return Move(times, np.vstack((joints.positions, poses)), loads)

    def lie_down(self, joints: JointReading, duration: float) -> Move:
        shares = np.linspace(0.0, 1.0, len(_HEIGHTS))
        poses = self._crouches + np.outer(1.0 - shares, joints.positions - self._crouches[0])
        return Move(joints.time + duration * shares, poses, np.ones(len(poses)))

    def brace(self, joints: JointReading, duration: float) -> Move:
        """The legs go to rest, and the arm stays."""
        pose, legs = joints.positions.copy(), self._robot.leg_joints
        pose[legs] = self._robot.rest_positions[legs]
        times = joints.time + np.array([0.0, duration])
        return Move(times, np.array([joints.positions, pose]), np.ones(2))

    def command(self, move: Move, joints: JointReading) -> JointCommand:
        """After its end, the last pose is held."""
        robot, time = self._robot, joints.time
        pose = np.array([np.interp(time, move.times, column) for column in move.poses.T])
        most = _DRIVER_SHARE * robot.effort_limits
        slack = most / np.maximum(robot.kp, 1e-9)
        pose = np.clip(pose, joints.positions - slack, joints.positions + slack)
        pose = np.clip(pose, robot.lower_limits, robot.upper_limits)
        load = np.interp(time, move.times, move.loads) * robot.mass * GRAVITY / FOOT_COUNT
        limbs = pin.computeGeneralizedGravity(robot.tree, self._data, self._level(joints.positions))
        effort = limbs[6:].copy() - load * self._jacobian(joints.positions)[2::3].sum(axis=0)
        effort -= robot.kd * joints.velocities  # the drivers alone would leave the body swaying
        return JointCommand(time, pose, np.zeros_like(pose), np.clip(effort, -most, most))

    def _level(self, joints: Floats) -> Floats:
        return np.concatenate(((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0), joints))

    def _jacobian(self, joints: Floats) -> Floats:
        """(3 × feet, joints)"""
        robot, q, axes = self._robot, self._level(joints), pin.LOCAL_WORLD_ALIGNED
        frames = map(robot.frame, robot.feet)
        rows = [pin.computeFrameJacobian(robot.tree, self._data, q, f, axes) for f in frames]
        return np.vstack([row[:3, 6:] for row in rows])

    def _solve_crouches(self) -> Floats:
        """A pose for each of `_HEIGHTS`, with the feet where they stand."""
        robot = self._robot
        lower = np.minimum(robot.lower_limits + _END_STOP_MARGIN, robot.rest_positions)
        upper = np.maximum(robot.upper_limits - _END_STOP_MARGIN, robot.rest_positions)
        poses, pose = [], robot.rest_positions
        for height in _HEIGHTS:
            wanted = np.add(self.footholds, (0.0, 0.0, (1.0 - height) * robot.standing_height))
            for _ in range(_IK_STEPS):
                jacobian = self._jacobian(pose)
                normal = jacobian @ jacobian.T + _IK_DAMPING**2 * np.eye(len(jacobian))
                step = jacobian.T @ np.linalg.solve(normal, (wanted - self.feet(pose)).ravel())
                pose = np.clip(pose + step, lower, upper)
            poses.append(pose)
        return np.array(poses)
