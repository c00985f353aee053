"""The base's reference relative to its feet, and the leg angles that go with it."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate, point_jacobians
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT, FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mpc import Travel

# The most that a command can move the base from where it stands: shares of its standing height
# for x, y and z, then radians for yaw, pitch and roll.
_LEAST = np.array([-0.2, -0.15, -0.4, -0.4, -0.35, -0.45])
_MOST = np.array([0.2, 0.15, 0.08, 0.4, 0.35, 0.45])
_IK_DAMPING = 0.02  # [m]
_END_STOP_MARGIN = 0.2  # [rad]
_FOLDING_RATE = 1.2  # [rad/s]


class Posture:
    """`state` is x for a robot whose feet stand about the origin, on ground at z = 0."""

    def __init__(self, robot: RobotModel, model: CentroidalModel, travel: Travel) -> None:
        self._model, self._legs = model, FIRST_JOINT + robot.leg_joints
        self._feet = model.feet
        self._neutral = np.array([0.0, 0.0, robot.standing_height, 0.0, 0.0, 0.0])
        scales = np.repeat([robot.standing_height, 1.0], 3)
        self._bounds = self._neutral + _LEAST * scales, self._neutral + _MOST * scales
        self._rates = np.repeat([travel.lean_speed, travel.tilt_rate], 3)
        self._leg_bounds = (
            np.minimum(robot.lower_limits + _END_STOP_MARGIN, robot.rest_positions)[
                robot.leg_joints
            ],
            np.maximum(robot.upper_limits - _END_STOP_MARGIN, robot.rest_positions)[
                robot.leg_joints
            ],
        )
        self.state = np.concatenate((np.zeros(6), self._neutral, robot.rest_positions))
        self.footholds = locate(model.kinematics(self.state[None]).placements, self._feet)[0]
        self._is_settled = False
        self._arm = robot.arm_joints
        self._folded_to: Floats | None = None  # once it is there
        self._arm_rates = np.minimum(_FOLDING_RATE, robot.speed_limits[self._arm] / 2)

    def fold_towards(self, joints: Floats, dt: float) -> None:
        """One step of the arm towards its part of these joint positions."""
        if joints is self._folded_to:
            return
        step, most = joints[self._arm] - self.state[FIRST_JOINT + self._arm], self._arm_rates * dt
        self.state[FIRST_JOINT + self._arm] += np.clip(step, -most, most)
        self._folded_to = None if step.any() else joints

    def place_arm(self, joints: Floats) -> None:
        """Puts the arm at its part of these joint positions at once."""
        self.state[FIRST_JOINT + self._arm], self._folded_to = joints[self._arm], None

    def move_towards(self, wanted: Floats, dt: float) -> None:
        """One step towards x, y, height, yaw, pitch and roll, within the limits."""
        pose = self.state[FIRST_COORDINATE:FIRST_JOINT]
        if self._is_settled and wanted.tolist() == pose.tolist():
            return
        step = np.clip(np.clip(wanted, *self._bounds) - pose, -self._rates * dt, self._rates * dt)
        pose += step
        if step.any() or not self._is_settled:
            self._follow_with_legs()

    def _follow_with_legs(self) -> None:
        """A Newton step that keeps the feet in place; the next call takes the next."""
        kinematics = self._model.kinematics(self.state[None])
        feet = locate(kinematics.placements, self._feet)
        jacobian = point_jacobians(kinematics, self._feet.bodies, feet).reshape(3 * FOOT_COUNT, -1)
        jacobian = jacobian[:, self._legs - FIRST_COORDINATE]
        normal = jacobian @ jacobian.T + _IK_DAMPING**2 * np.eye(len(jacobian))
        step = jacobian.T @ np.linalg.solve(normal, (self.footholds - feet[0]).ravel())
        self.state[self._legs] = np.clip(self.state[self._legs] + step, *self._leg_bounds)
        self._is_settled = np.abs(step).max() < 1e-4
