"""Where the sensors, the ground and the robot's shapes are in a given configuration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.sensors.filters import PosedShapes
from cfmpc_ros.mapping.sensors.scans import Support
from cfmpc_ros.mapping.terrain.ground import Plane
from cfmpc_ros.mapping.terrain.ground_plane import FeetPlane
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape


class PosedRobot(NamedTuple):
    """The robot in the world frame at one instant, which all the scans of that instant share."""

    configuration: Floats  # Pinocchio's q
    body: PosedShapes
    ground: Plane  # from the world's origin
    base: Floats  # (4, 4)
    feet: Floats  # (4, 3)
    support: Support


class Viewpoints:
    def __init__(self, robot: RobotModel, body: Sequence[Shape]) -> None:
        self._robot = robot
        self._data, self._placed = robot.tree.createData(), b""  # and the q that it is of
        self._poses, self._links = self._data.oMi, dict[str, tuple[int, Floats]]()
        self._feet = FeetPlane(robot.foot_radius)
        feet = np.array([robot.rest_position(foot) for foot in robot.feet])
        self._foot_span = float(np.linalg.norm(feet[:, None] - feet, axis=2).max())
        self.set_body(body)

    def set_body(self, body: Sequence[Shape]) -> None:
        self._posed: PosedRobot | None = None
        robot = self._robot
        # The shapes, the feet and the base, each by its body: those are fewer than their links.
        links = [*(shape.link for shape in body), *robot.feet, robot.base_link]
        bodies, in_bodies = zip(*map(robot.attachment, links), strict=True)
        self._joints = sorted({index + 1 for index in bodies})
        self._joint_of_part = np.searchsorted(self._joints, np.add(bodies, 1))
        self._placements = np.array(in_bodies)
        for placement, shape in zip(self._placements, body, strict=False):
            placement[:] = placement @ shape.placement
        self._kinds = np.array([shape.kind for shape in body], np.int64)
        self._half_sizes = np.array([shape.half_size for shape in body], float).reshape(-1, 3)

    def pose(self, configuration: Floats, link: str, mount: Floats | None = None) -> Floats:
        """The (4, 4) pose in the world, for Pinocchio's q, of a link or of a `mount` in that."""
        self._place(configuration)
        if link not in self._links:
            self._links[link] = self._robot.attachment(link)
        index, in_body = self._links[link]
        pose = np.asarray(self._poses[index + 1].homogeneous @ in_body)
        return pose if mount is None else pose @ mount

    def posed_robot(self, configuration: Floats) -> PosedRobot:
        if self._posed and configuration.tobytes() == self._posed.configuration.tobytes():
            return self._posed
        self._place(configuration)
        joints = np.array([self._poses[joint].homogeneous for joint in self._joints])
        poses, count = joints[self._joint_of_part] @ self._placements, len(self._kinds)
        body = PosedShapes(self._kinds, self._half_sizes, poses[:count])
        feet, base = poses[count:-1, :3, 3].copy(), poses[-1]
        x, y, _ = (feet.sum(axis=0) / len(feet)).tolist()
        support = Support(x, y, self._foot_span, self._robot.standing_height)
        ground = self._feet.ground(feet)
        self._posed = PosedRobot(configuration.copy(), body, ground, base, feet, support)
        return self._posed

    def _place(self, configuration: Floats) -> None:
        if (key := configuration.tobytes()) != self._placed:
            pin.forwardKinematics(self._robot.tree, self._data, configuration)
            self._placed = key


def trunk_outline(robot: RobotModel, body: Sequence[Shape]) -> Floats:
    """The (2, 2) least and greatest x and y of the shapes that are fixed to the base [m]."""
    corners = [np.zeros(2)]
    for shape in body:
        index, placement = robot.attachment(shape.link)
        if index == 0:
            pose = placement @ shape.placement
            reach = np.abs(pose[:2, :3]) @ shape.half_size
            corners += [pose[:2, 3] - reach, pose[:2, 3] + reach]
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
