"""The base's reference relative to its feet, and the leg angles that go with it."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.inverse_kinematics import InverseKinematics
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel

# The most that a command can move the base from where it stands: shares of its standing height
# for x, y and z, then radians for yaw, pitch and roll.
_LEAST = np.array([-0.2, -0.15, -0.4, -0.4, -0.35, -0.45])
_MOST = np.array([0.2, 0.15, 0.08, 0.4, 0.35, 0.45])
_END_STOP_MARGIN = 0.2  # [rad]
_SETTLED = 1e-4  # [rad] of the legs' last step
_FOLDING_RATE = 1.2  # [rad/s]


class Posture:
    """`state` is x for a robot whose feet stand about the origin, on ground at z = 0."""

    def __init__(self, robot: RobotModel, model: CentroidalModel) -> None:
        travel, legs, rest = robot.config.mpc.travel, robot.leg_joints, robot.rest_positions
        neutral = np.array([0.0, 0.0, robot.standing_height, 0.0, 0.0, 0.0])
        scales = np.repeat([robot.standing_height, 1.0], 3)
        self._bounds = neutral + _LEAST * scales, neutral + _MOST * scales
        self._rates = np.repeat([travel.lean_speed, travel.tilt_rate], 3)
        lower = np.minimum(robot.lower_limits + _END_STOP_MARGIN, rest)[legs]
        upper = np.maximum(robot.upper_limits - _END_STOP_MARGIN, rest)[legs]
        self._legs = InverseKinematics(model, model.feet, legs, (lower, upper))
        self.state = np.concatenate((np.zeros(FIRST_COORDINATE), neutral, rest))
        self._footholds = locate(model.kinematics(self.state[None]).placements, model.feet)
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
            # One step keeps the feet nearly in place, and the next call takes the next.
            self._is_settled = self._legs.step(self.state[None], self._footholds) < _SETTLED
