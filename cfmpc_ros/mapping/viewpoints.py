"""Where the sensor, the ground and the robot's shapes are in a given configuration."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.filters import PosedShapes
from cfmpc_ros.mapping.mapper import Viewpoint
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape

_STANCE_FEET = 2  # no gait keeps fewer on the ground


class Viewpoints:
    def __init__(self, robot: RobotModel, body: Sequence[Shape]) -> None:
        self._robot = robot
        self._data = robot.tree.createData()
        self._frames = [robot.frame(shape.link) for shape in body]
        self._kinds = np.array([shape.kind for shape in body], np.int64)
        self._half_sizes = np.array([shape.half_size for shape in body], float).reshape(-1, 3)
        self._placements = np.array([shape.placement for shape in body]).reshape(-1, 4, 4)

    def at(self, configuration: Floats, sensor_link: str) -> Viewpoint:
        """The viewpoint of the sensor at that link, for Pinocchio's q."""
        robot = self._robot
        pin.framesForwardKinematics(robot.tree, self._data, configuration)
        placed = self._data.oMf
        heights = sorted(placed[robot.frame(foot)].translation[2] for foot in robot.feet)
        links = np.array([placed[frame].homogeneous for frame in self._frames]).reshape(-1, 4, 4)
        return Viewpoint(
            sensor_pose=placed[robot.frame(sensor_link)].homogeneous,
            ground_height=float(np.mean(heights[:_STANCE_FEET])) - robot.foot_radius,
            body=PosedShapes(self._kinds, self._half_sizes, links @ self._placements),
        )
