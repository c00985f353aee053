"""A robot whose parts have no roles yet: its tree, its shapes, and where they are in a pose."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.description.document import Document
from cfmpc_ros.robot.description.enclosing import outline
from cfmpc_ros.robot.description.tree import build_tree
from cfmpc_ros.robot.description.urdf import describe
from cfmpc_ros.robot.shapes import Shape

_FIRST_JOINT = 2  # Pinocchio's number for it, after the world and the free base


class Skeleton:
    """Joints and bodies are numbered as in `RobotModel`. Results are in the base's frame."""

    def __init__(self, document: Document) -> None:
        self.document, self.urdf = document, describe(document)
        self.tree = build_tree(self.urdf.tree_text)
        self._data = self.tree.createData()
        self.names: list[str] = list(self.tree.names)[_FIRST_JOINT:]
        self.parents = [parent - _FIRST_JOINT for parent in list(self.tree.parents)[_FIRST_JOINT:]]
        self.lower: Floats = self.tree.lowerPositionLimit[7:].copy()
        self.upper: Floats = self.tree.upperPositionLimit[7:].copy()
        self.masses = np.array([inertia.mass for inertia in self.tree.inertias][1:])  # by body
        self._frames = {
            frame.name: index
            for index, frame in enumerate(self.tree.frames)
            if frame.type == pin.FrameType.BODY
        }
        self.links = list(self._frames)
        self.neutral: Floats = np.clip(0.0, self.lower, self.upper)
        self.pose(self.neutral)

    def pose(self, positions: Floats) -> None:
        """Sets the joints for the queries below."""
        self._q = np.concatenate((np.zeros(6), [1.0], positions))
        pin.forwardKinematics(self.tree, self._data, self._q)

    def body(self, link: str) -> int:
        return int(self.tree.frames[self._frames[link]].parentJoint) - 1

    def chain(self, link: str) -> list[int]:
        """Returns the joints from the base out to a link."""
        return [j - _FIRST_JOINT for j in list(self.tree.supports[self.body(link) + 1])[2:]]

    def children(self, joint: int) -> list[int]:
        """Returns the next joints outwards. The base is joint −1."""
        return [child for child, parent in enumerate(self.parents) if parent == joint]

    def beyond(self, joint: int) -> list[int]:
        """Returns the joint, and all that it carries."""
        return [j - _FIRST_JOINT for j in self.tree.subtrees[joint + _FIRST_JOINT]]

    def link_of(self, joint: int) -> str:
        """Returns the first link of the body that the joint moves."""
        return self.document.end(self.names[joint], "child")

    def links_of(self, joint: int) -> list[str]:
        return [link for link in self.links if self.body(link) == joint + 1]

    def shapes_of(self, joint: int) -> list[Shape]:
        return [shape for shape in self.urdf.shapes if self.body(shape.link) == joint + 1]

    def placement(self, link: str) -> Floats:
        """Returns the link's (4, 4) pose."""
        return np.array(pin.updateFramePlacement(self.tree, self._data, self._frames[link]))

    def position(self, link: str) -> Floats:
        return self.placement(link)[:3, 3]

    def pivot(self, joint: int) -> Floats:
        return np.array(self._data.oMi[joint + _FIRST_JOINT].translation)

    def axis(self, joint: int) -> Floats:
        """Returns the joint's (3,) unit axis, or zero if it slides."""
        index = joint + _FIRST_JOINT
        return self._data.oMi[index].rotation @ np.ravel(self._data.joints[index].S)[3:]

    def points(self, shapes: list[Shape]) -> Floats:
        """Returns (n, 3) points whose convex hull is that of the shapes."""
        parts = (transform(self.placement(shape.link), outline(shape)) for shape in shapes)
        return np.vstack((np.empty((0, 3)), *parts))

    def in_link(self, link: str, points: Floats) -> Floats:
        placement = self.placement(link)
        return (points - placement[:3, 3]) @ placement[:3, :3]

    def centre_of_mass(self) -> Floats:
        return np.array(pin.centerOfMass(self.tree, self._data, self._q))

    def body_placements(self) -> Floats:
        """Returns the (bodies, 3, 4) poses, as the collision kernels take them."""
        return np.array([placement.homogeneous[:3] for placement in list(self._data.oMi)[1:]])


def transform(placement: Floats, points: Floats) -> Floats:
    return points @ placement[:3, :3].T + placement[:3, 3]


def across(vector: Floats, axis: Floats) -> Floats:
    """Returns the part of a vector that is square to a unit axis."""
    return vector - (vector @ axis) * axis
