"""Publishes the simulated robot's readings and clouds, and receives its joint commands."""

import math
from dataclasses import replace

import numpy as np

from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.base_cdr import write_imu, write_odometry
from cfmpc_ros.nodes.conversions.joint_cdr import JointReader, JointWriter, read_command
from cfmpc_ros.nodes.conversions.object_messages import door_message, read_gripper
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.harness.readiness import is_same_stamp
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.inputs import StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.sim.simulation import Observation, Simulation

_CLOCK_RATE = 50.0  # [Hz] in real time, while the joint states tell the time too
_TF_RATE = 20.0  # [Hz] the same as `robot_state_publisher`'s
_DOOR_SUBSCRIBERS = 2  # the MPC and the ESDF builder


class SimulatedDriver:
    def __init__(self, node: NodeBase, simulation: Simulation, *, real_time: bool) -> None:
        robot = simulation.robot
        self._estimate: RobotState | None = None
        self._robot = robot
        self._joint_command: JointCommand | None = None  # the newest
        self._zeros = np.zeros(robot.joint_count)
        self._opens_at = math.inf  # the stamp of the command to let go
        self._writer, self._reader = JointWriter(robot.joint_names), JointReader()
        self._clock_schedule = Metronome(_CLOCK_RATE) if real_time else None
        self._clock, self._imu = node.publisher(topics.CLOCK), node.publisher(topics.IMU)
        self._joints, self._door = node.publisher(topics.JOINT_STATES), node.publisher(topics.DOOR)
        self._clouds = {topic.name: node.publisher(topic) for topic in topics.clouds(robot.config)}
        self.needed = {self._joints: 1, self._door: _DOOR_SUBSCRIBERS, self._imu: 1}  # subscribers
        self.needed |= dict.fromkeys(self._clouds.values(), 1)
        self._states = StateInput(node, robot)
        if not robot.config.estimator.enabled:
            self._odom = node.publisher(topics.ODOM)
            self.needed[self._odom] = 1
            self._base_tf = TfPublisher(node, robot, _TF_RATE)
        self._joint_tf = TfPublisher(node, robot, _TF_RATE)
        self._joint_tf.publish_static(simulation.scenario.mounts_in_tf(robot))
        node.subscribe(topics.GRIPPER_COMMAND, self._receive_gripper)
        self.command_subscriber = node.subscribe(
            topics.JOINT_COMMANDS, self._receive_command, is_needed=True
        )

    def command(self, time: float) -> JointCommand:
        """Returns the newest command. Until the first one comes, the drives keep the rest pose."""
        newest, zeros = self._joint_command, self._zeros
        if newest is None:
            return JointCommand(time, self._robot.rest_positions, zeros, zeros)
        # The hand opens with the joint command that has the gripper command's stamp.
        return replace(newest, release=True) if newest.time >= self._opens_at else newest

    @property
    def estimate(self) -> RobotState | None:
        """The controller's newest estimate."""
        self._estimate = self._states.take() or self._estimate
        return self._estimate

    @property
    def has_let_go(self) -> bool:
        return self._opens_at < math.inf

    def has_command(self, stamp: float) -> bool:
        newest = self._joint_command
        return newest is not None and is_same_stamp(newest.time, stamp)

    def publish_surroundings(self, observation: Observation) -> None:
        if observation.door:
            self._door.publish(door_message(FACTORY, observation.door))
        for scan in observation.scans:
            cloud = messages.cloud_message(FACTORY, scan)
            self._clouds[self._robot.config.cloud_topic(scan.frame)].publish(cloud)

    def publish_state(self, observation: Observation) -> None:
        """Call it last in a tick, as it sets the nodes to work on all that came before."""
        robot, readings, time = self._robot, observation.readings, observation.state.time
        if readings.imu:
            self._imu.publish(write_imu(readings.imu))
        if base := readings.odometry:
            self._odom.publish(write_odometry(base, robot.base_link))
            self._base_tf.publish(base=base)
        if joints := readings.joints:
            motion = joints.positions, joints.velocities, joints.efforts
            self._joints.publish(self._writer.write(joints.time, *motion))
            self._joint_tf.publish(joints=Odometry.of(observation.state).with_joints(joints))
        if not (self._clock_schedule and joints) or self._clock_schedule.is_due(time):
            self._clock.publish(messages.clock_message(FACTORY, time))

    def _receive_command(self, data: bytes) -> None:
        self._joint_command = read_command(self._reader.read(data), self._robot.joint_names)

    def _receive_gripper(self, message: messages.Message) -> None:
        self._opens_at = messages.time_of(message) if read_gripper(message) else math.inf
