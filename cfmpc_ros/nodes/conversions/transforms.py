"""The robot's frames as the messages of `/tf` and `/tf_static`."""

from collections.abc import Mapping

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState
from cfmpc_ros.nodes.conversions.messages import Message, MessageFactory, header, quaternion, vector
from cfmpc_ros.robot.model import RobotModel


class TransformTree:
    """One transform for each joint of the URDF, and one from the world to the base."""

    def __init__(self, factory: MessageFactory, robot: RobotModel) -> None:
        self._factory = factory
        self._robot = robot
        self._data = robot.tree.createData()
        self._fixed: list[tuple[str, str]] = []  # parent and child
        self._moving: list[tuple[str, str]] = []
        frames = robot.tree.frames
        for link in robot.links:
            if link != robot.base_link:
                joint = frames[frames[robot.frame(link)].parentFrame]
                is_fixed = joint.type == pin.FrameType.FIXED_JOINT
                edge = (frames[joint.parentFrame].name, link)
                (self._fixed if is_fixed else self._moving).append(edge)

    def static_message(self, mounts: Mapping[str, pin.SE3] | None = None) -> Message:
        """`mounts` move links from where the URDF has them, each in its own frame."""
        return self._message(self._between(self._fixed, self._robot.standing_state(), mounts))

    def base_message(self, odometry: Odometry) -> Message:
        pose = np.concatenate((odometry.position, odometry.orientation))
        return self._message(
            [self._transform(odometry.time, WORLD_FRAME, self._robot.base_link, pose)]
        )

    def joints_message(self, state: RobotState) -> Message:
        return self._message(self._between(self._moving, state))

    def message(self, state: RobotState, with_joints: bool) -> Message:
        """The base's transform comes first."""
        base = self._transform(state.time, WORLD_FRAME, self._robot.base_link, state.configuration)
        return self._message([base, *(self._between(self._moving, state) if with_joints else ())])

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
            transforms.append(self._transform(state.time, parent, child, pose))
        return transforms

    def _transform(self, time: float, parent: str, child: str, pose: Floats) -> Message:
        """`pose` begins with the child's position and its xyzw quaternion."""
        factory = self._factory
        return factory.make(
            "geometry_msgs/msg/TransformStamped",
            header=header(factory, time, parent),
            child_frame_id=child,
            transform=factory.make(
                "geometry_msgs/msg/Transform",
                translation=vector(factory, pose[:3]),
                rotation=quaternion(factory, pose[3:7]),
            ),
        )

    def _message(self, transforms: list[Message]) -> Message:
        return self._factory.make("tf2_msgs/msg/TFMessage", transforms=transforms)
