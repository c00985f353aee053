"""The robot's URDF and its frames, for `robot_description`, `tf` and `tf_static`."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from itertools import takewhile

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.nodes.conversions.messages import Message, MessageFactory, header, quaternion, vector
from cfmpc_ros.robot.description.elements import parse_xml
from cfmpc_ros.robot.model import RobotModel


def robot_description(robot: RobotModel) -> str:
    """Returns the user's URDF with absolute mesh paths, so that it can be shown from any folder.

    A mesh that is not found keeps its name, for ROS to look for.
    """
    files = robot.urdf.mesh_files
    if not files:
        return robot.urdf.text
    urdf = parse_xml(robot.urdf.text)
    for mesh in urdf.iter("mesh"):
        if file := files.get(mesh.get("filename", "")):
            mesh.set("filename", f"file://{file}")
    return ET.tostring(urdf, encoding="unicode")


class TransformTree:
    """It has one transform for each joint below the base, and one from the world to the base.

    A frame has one parent, and `robot_state_publisher` gives the base its parent in the user's
    URDF. So `with_root` adds the links that the base is fixed under, and places the topmost.
    """

    def __init__(self, factory: MessageFactory, robot: RobotModel, with_root: bool = False) -> None:
        self._factory = factory
        self._robot = robot
        self._data = robot.tree.createData()
        self._fixed: list[tuple[str, str]] = []  # parent and child
        self._moving: list[tuple[str, str]] = []
        taken = {WORLD_FRAME, *robot.links}
        above = robot.urdf.above_base if with_root else ()
        self._above = list(takewhile(lambda joint: joint.parent not in taken, above))
        self._root, self._root_in_base = robot.base_link, pin.SE3.Identity()
        for parent, _, placement in self._above:
            self._root = parent
            self._root_in_base = self._root_in_base * pin.SE3(placement).inverse()
        frames = robot.tree.frames
        for link in robot.links:
            if link != robot.base_link:
                joint = frames[frames[robot.frame(link)].parentFrame]
                is_fixed = joint.type == pin.FrameType.FIXED_JOINT
                edge = (frames[joint.parentFrame].name, link)
                (self._fixed if is_fixed else self._moving).append(edge)

    def static_message(self, mounts: Mapping[str, pin.SE3] | None = None) -> Message:
        """`mounts` move links from where the URDF has them, each in its own frame."""
        rest = self._robot.standing_state()
        return tf_message(self._factory, self._between(self._fixed, rest, mounts))

    def root_message(self) -> Message | None:
        """Returns the static transforms from the root down to the base, if there are any."""
        transforms = [
            transform(self._factory, 0.0, parent, child, pin.SE3ToXYZQUAT(pin.SE3(placement)))
            for parent, child, placement in self._above
        ]
        return tf_message(self._factory, transforms) if transforms else None

    def message(
        self, base: RobotState | Odometry | None = None, joints: RobotState | None = None
    ) -> Message:
        """Returns the root's transform if `base` is given, and then the moving joints'."""
        transforms = self._between(self._moving, joints) if joints else []
        if base:
            pose = np.concatenate((base.position, base.orientation))
            if self._above:
                pose = pin.SE3ToXYZQUAT(pin.XYZQUATToSE3(pose) * self._root_in_base)
            transforms.insert(0, transform(self._factory, base.time, WORLD_FRAME, self._root, pose))
        return tf_message(self._factory, transforms)

    def _between(
        self,
        edges: list[tuple[str, str]],
        state: RobotState,
        mounts: Mapping[str, pin.SE3] | None = None,
    ) -> list[Message]:
        robot = self._robot
        pin.framesForwardKinematics(robot.tree, self._data, state.configuration)
        placements, transforms = self._data.oMf, []
        for parent, child in edges:
            relative = placements[robot.frame(parent)].actInv(placements[robot.frame(child)])
            if mounts and child in mounts:
                relative = relative * mounts[child]
            pose = pin.SE3ToXYZQUAT(relative)
            transforms.append(transform(self._factory, state.time, parent, child, pose))
        return transforms


def transform(
    factory: MessageFactory, time: float, parent: str, child: str, pose: Floats
) -> Message:
    """`pose` (7,) is the child's position and its xyzw quaternion, in the parent's frame."""
    parts = {"translation": vector(factory, pose[:3]), "rotation": quaternion(factory, pose[3:])}
    return factory.make(
        "geometry_msgs/msg/TransformStamped",
        header=header(factory, time, parent),
        child_frame_id=child,
        transform=factory.make("geometry_msgs/msg/Transform", **parts),
    )


def tf_message(factory: MessageFactory, transforms: list[Message]) -> Message:
    return factory.make("tf2_msgs/msg/TFMessage", transforms=transforms)
