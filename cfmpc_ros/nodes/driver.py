"""The simulated robot's side of the topics: its driver, its sensors and its operator."""

import math
from dataclasses import replace

from cfmpc_ros.core.commands import Command, Motion, Walk
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.factory import FACTORY, RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.frame_publisher import FramePublisher
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.orders import WALK_TIMEOUT
from cfmpc_ros.nodes.roster import STAMP_ROUNDING
from cfmpc_ros.recording import messages
from cfmpc_ros.recording.command_messages import command_message
from cfmpc_ros.recording.object_messages import door_message, read_gripper
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.simulation import Observation

_WALK_REPEAT = WALK_TIMEOUT / 5  # [s]
_FRAME_RATE = 20.0  # [Hz] as is `robot_state_publisher`'s
_STATE_READERS = 3  # the MPC, the controller and the ESDF builder
_OBJECT_READERS = 2  # the MPC and the ESDF builder


class Driver:
    def __init__(self, host: Host, robot: RobotModel) -> None:
        self._robot = robot
        # The newest that has come. Until the first does, the drives hold the rest pose.
        still = 0.0 * robot.rest_positions
        self._joint_command = JointCommand(-1.0, robot.rest_positions, still, still)
        self._opens_at = math.inf  # the stamp of the command to let go
        self._walk: Walk | None = None
        self._walk_time = 0.0
        self._orders = {topic.name: host.publisher(topic) for topic in topics.COMMANDS}
        self._clock, self._imu = host.publisher(topics.CLOCK), host.publisher(topics.IMU)
        self._odom = host.publisher(topics.ODOM)
        self._clouds = {
            name: host.publisher(topics.POINTS._replace(name=name))
            for name in topics.cloud_names(robot.config)
        }
        self._frames = FramePublisher(host, robot, _FRAME_RATE)
        self._frames.describe()
        self._joints, self._door = host.publisher(topics.JOINT_STATES), host.publisher(topics.DOOR)
        host.subscribe(topics.GRIPPER_COMMAND, self._receive_gripper)
        host.subscribe(topics.JOINT_COMMANDS, self._receive_command, is_needed=True)

    @property
    def command(self) -> JointCommand:
        """The hand opens with the joint command that has the gripper command's stamp."""
        return replace(self._joint_command, release=self._joint_command.time >= self._opens_at)

    @property
    def is_heard(self) -> bool:
        """Whether the nodes have been discovered, so that no first message is lost."""
        publishers = *self._clouds.values(), *self._orders.values()
        counts = [publisher.get_subscription_count() for publisher in publishers]
        readers = [p.get_subscription_count() for p in (self._odom, self._joints)]
        objects = [
            p.get_subscription_count() for p in (self._door, self._orders[topics.PAYLOAD.name])
        ]
        return all(counts) and min(readers) >= _STATE_READERS and min(objects) >= _OBJECT_READERS

    def is_answered(self, stamp: float) -> bool:
        return abs(self._joint_command.time - stamp) < STAMP_ROUNDING

    def publish(self, observation: Observation) -> None:
        """The state goes last, as it sets the nodes to work on all that came before."""
        robot, state = self._robot, observation.state
        stamp = messages.header(FACTORY, state.time).stamp
        self._clock.publish(FACTORY.make(topics.CLOCK.type_name, clock=stamp))
        if observation.door:
            self._door.publish(door_message(FACTORY, observation.door))
        for command in observation.commands:
            self._order(command, state.time)
        if self._walk and state.time - self._walk_time >= _WALK_REPEAT:
            self._order(self._walk, state.time)
        for scan in observation.scans:
            cloud = messages.cloud_message(FACTORY, scan)
            self._clouds[robot.config.cloud_topic(scan.frame)].publish(cloud)
        self._frames.publish(state, with_joints=True)
        if self._imu.get_subscription_count():
            self._imu.publish(to_bytes(messages.imu_message(RAW_FACTORY, observation.imu)))
        self._odom.publish(to_bytes(messages.odometry_message(RAW_FACTORY, state, robot.base_link)))
        efforts = observation.joint_efforts
        self._joints.publish(
            messages.joint_states_message(FACTORY, state, robot.joint_names, efforts)
        )

    def _order(self, command: Command, time: float) -> None:
        if isinstance(command, Walk):
            self._walk, self._walk_time = command, time
        elif isinstance(command, Motion):
            self._walk = None
        topic, message = command_message(FACTORY, command, time)
        self._orders[topic].publish(message)

    def _receive_command(self, message: messages.Message) -> None:
        self._joint_command = messages.read_joint_command(message, self._robot.joint_names)

    def _receive_gripper(self, message: messages.Message) -> None:
        self._opens_at = messages.time_of(message) if read_gripper(message) else math.inf
