"""A recorded robot's side of the topics: its state, and what its sensors and operator sent."""

import math

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, Motion, Walk
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.command_messages import command_message
from cfmpc_ros.nodes.conversions.object_messages import door_message, gripper_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.conversions.state_message import write_state
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.command_mux import WALK_TIMEOUT
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, TimedCommand
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan

_READERS = 2  # of the state, the door and the payload: the MPC and the ESDF builder
_FRAME_RATE = 20.0  # [Hz] of TF, which is for viewers
_SAME_MOUNT = 1e-6  # [m], or as an entry of a rotation matrix


class BagPublisher:
    """Whatever the bag's names and frames, it sends the topics that the nodes expect."""

    def __init__(self, host: NodeBase, robot: RobotModel) -> None:
        self._robot, self._frames = robot, TfPublisher(host, robot, _FRAME_RATE)
        self._mounts: dict[str, Floats] = {}
        self._walk: Walk | None = None
        self._walk_time = -math.inf
        clouds = [topics.POINTS._replace(name=name) for name in topics.cloud_names(robot.config)]
        self._shared = topics.STATE, topics.DOOR, topics.PAYLOAD
        self._heard = *clouds, *topics.COMMANDS, topics.GRIPPER_COMMAND
        frames = () if why_no_tf() else (topics.TF_STATIC,)
        every = {*self._shared, *self._heard, *frames, topics.CLOCK}
        self._publishers = {topic.name: host.publisher(topic) for topic in every}
        self._frames.describe()

    @property
    def is_heard(self) -> bool:
        """Whether the nodes have been discovered, so that no first message is lost."""
        needs = {**dict.fromkeys(self._heard, 1), **dict.fromkeys(self._shared, _READERS)}
        return all(self._publishers[t.name].get_subscription_count() >= n for t, n in needs.items())

    def send_state(self, state: RobotState) -> None:
        stamp = messages.header(FACTORY, state.time).stamp
        self._send(topics.CLOCK.name, FACTORY.make(topics.CLOCK.type_name, clock=stamp))
        if self._walk and not 0 <= state.time - self._walk_time < WALK_TIMEOUT / 5:
            self._send_command(self._walk, state.time)
        self._frames.publish(state, with_joints=True)
        self._send(topics.STATE.name, write_state(state))

    def send_order(self, order: TimedCommand) -> None:
        if isinstance(order.what, DoorState):
            self._send(topics.DOOR.name, door_message(FACTORY, order.what))
        elif isinstance(order.what, GripperCommand):
            message = gripper_message(FACTORY, order.time, order.what.is_open)
            self._send(topics.GRIPPER_COMMAND.name, message)
        else:
            self._send_command(order.what, order.time)

    def forget_walk(self) -> None:
        self._walk = None

    def mount(self, sighting: PlacedScan) -> bool:
        """Sends where a sensor that the URDF lacks is. Returns whether the sensor is new."""
        frame, pose = sighting.scan.frame, sighting.mount
        known = self._mounts.get(frame)
        if pose is not None and (known is None or np.abs(known - pose).max() > _SAME_MOUNT):
            self._mounts[frame] = pose
            self._send_mounts()
        return pose is not None and known is None

    def send_scan(self, sighting: PlacedScan) -> None:
        topic = self._robot.config.cloud_topic(sighting.scan.frame)
        self._send(topic, messages.cloud_message(FACTORY, sighting.scan))

    def _send_command(self, command: Command, time: float) -> None:
        if isinstance(command, Motion):
            self._walk, self._walk_time = command if isinstance(command, Walk) else None, time
        self._send(*command_message(FACTORY, command, time))

    def _send_mounts(self) -> None:
        if why_no_tf():
            return
        factory = RAW_FACTORY
        message = factory.make(topics.TF_STATIC.type_name, transforms=[])
        for frame, matrix in self._mounts.items():
            pose = pin.SE3ToXYZQUAT(pin.SE3(matrix))
            transform = factory.make(
                "geometry_msgs/msg/Transform",
                translation=messages.vector(factory, pose[:3]),
                rotation=messages.quaternion(factory, pose[3:]),
            )
            header = messages.header(factory, 0.0, self._robot.base_link)
            fields = {"header": header, "child_frame_id": frame, "transform": transform}
            message.transforms.append(factory.make("geometry_msgs/msg/TransformStamped", **fields))
        self._send(topics.TF_STATIC.name, to_bytes(message))

    def _send(self, topic: str, message: messages.Message) -> None:
        self._publishers[topic].publish(message)
