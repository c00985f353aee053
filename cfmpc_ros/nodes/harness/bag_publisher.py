"""Publishes a recorded robot's state, and what its sensors and its operator sent."""

import math
from collections.abc import Collection
from itertools import chain

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, Motion, Walk
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.sensors.depth.image import info_topics
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.command_messages import command_message
from cfmpc_ros.nodes.conversions.image_messages import camera_info_message, depth_message
from cfmpc_ros.nodes.conversions.object_messages import door_message, gripper_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.conversions.state_message import write_state
from cfmpc_ros.nodes.conversions.transforms import tf_message, transform
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.command_mux import WALK_REPEAT
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, TimedCommand
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan

_SUBSCRIBERS = 2  # of the state, the door and the payload: the MPC and the ESDF builder
_TF_RATE = 20.0  # [Hz] of TF, which is for viewers
_SAME_MOUNT = 1e-6  # [m], or as an entry of a rotation matrix


class BagPublisher:
    """Whatever the bag's names and frames, it sends the topics that the nodes expect."""

    def __init__(
        self, node: NodeBase, robot: RobotModel, config: Config, imaging: Collection[str]
    ) -> None:
        """`config` is the nodes' own, and `imaging` has the frames of the bag's depth images."""
        self._config = config
        self._robot, self._tf = robot, TfPublisher(node, robot, _TF_RATE)
        self._mounts: dict[str, Floats] = {}
        self._walk: Walk | None = None
        self._walk_time = -math.inf
        self._cameras = {  # the topics of each one's images and of their intrinsics
            camera.link: (topic, topics.CAMERA_INFO._replace(name=info_topics(topic.name)[0]))
            for camera, topic in zip(
                config.cameras.values(), topics.depth_images(config), strict=True
            )
            if camera.link in imaging
        }
        sensors = *topics.clouds(config), *chain.from_iterable(self._cameras.values())
        single = *sensors, *topics.COMMANDS, topics.GRIPPER_COMMAND
        shared = topics.STATE, topics.DOOR, topics.PAYLOAD
        needed = dict.fromkeys(single, 1) | dict.fromkeys(shared, _SUBSCRIBERS)
        every = *needed, topics.CLOCK, *([] if why_no_tf() else [topics.TF_STATIC])
        self._publishers = {topic.name: node.publisher(topic) for topic in every}
        self.needed = {self._publishers[topic.name]: count for topic, count in needed.items()}
        self._tf.publish_static()

    def send_state(self, state: RobotState) -> None:
        self._send(topics.CLOCK.name, messages.clock_message(FACTORY, state.time))
        if self._walk and not 0 <= state.time - self._walk_time < WALK_REPEAT:
            self._send_command(self._walk, state.time)
        self._tf.publish(base=state, joints=state)
        self._send(topics.STATE.name, write_state(state))

    def send_recorded(self, recorded: TimedCommand) -> None:
        if isinstance(recorded.what, DoorState):
            self._send(topics.DOOR.name, door_message(FACTORY, recorded.what))
        elif isinstance(recorded.what, GripperCommand):
            message = gripper_message(FACTORY, recorded.time, recorded.what.is_open)
            self._send(topics.GRIPPER_COMMAND.name, message)
        else:
            self._send_command(recorded.what, recorded.time)

    def forget_walk(self) -> None:
        self._walk = None

    def mount(self, placed: PlacedScan) -> bool:
        """Publishes the mount of a sensor that the URDF lacks, and returns whether it is new."""
        frame, pose = placed.scan.frame, placed.mount
        known = self._mounts.get(frame)
        if pose is not None and (known is None or np.abs(known - pose).max() > _SAME_MOUNT):
            self._mounts[frame] = pose
            self._send_mounts()
        return pose is not None and known is None

    def send_scan(self, placed: PlacedScan) -> bool:
        """Returns whether it was sent. The builder takes only the images of its own cameras."""
        scan = placed.scan
        if placed.image is None:
            self._send(self._config.cloud_topic(scan.frame), messages.cloud_message(FACTORY, scan))
        elif scan.frame in self._cameras:
            (images, infos), (depths, lens) = self._cameras[scan.frame], placed.image
            info = camera_info_message(FACTORY, scan.time, scan.frame, depths.shape, lens)
            self._send(infos.name, info)
            self._send(images.name, depth_message(FACTORY, scan.time, scan.frame, depths))
        return placed.image is None or scan.frame in self._cameras

    def _send_command(self, command: Command, time: float) -> None:
        if isinstance(command, Motion):
            self._walk, self._walk_time = command if isinstance(command, Walk) else None, time
        self._send(*command_message(FACTORY, command, time))

    def _send_mounts(self) -> None:
        if why_no_tf():
            return
        poses = {frame: pin.SE3ToXYZQUAT(pin.SE3(pose)) for frame, pose in self._mounts.items()}
        mounts = [transform(RAW_FACTORY, 0.0, self._robot.base_link, *e) for e in poses.items()]
        self._send(topics.TF_STATIC.name, to_bytes(tf_message(RAW_FACTORY, mounts)))

    def _send(self, topic: str, message: messages.Message) -> None:
        self._publishers[topic].publish(message)
