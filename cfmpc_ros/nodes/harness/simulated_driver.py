"""The simulated robot's side of the topics: its driver and its sensors."""

import math
from dataclasses import replace

import numpy as np

from cfmpc_ros.core.readings import JointReading, Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.base_cdr import write_imu, write_odometry
from cfmpc_ros.nodes.conversions.joint_cdr import JointReader, JointWriter, read_command
from cfmpc_ros.nodes.conversions.object_messages import door_message, read_gripper
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.harness.readiness import STAMP_ROUNDING
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.inputs import StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.sim.simulation import Observation, Simulation

_CLOCK_RATE = 50.0  # [Hz] in real time, while the joint states tell the time too
_FRAME_RATE = 20.0  # [Hz] as is `robot_state_publisher`'s
_DOOR_READERS = 2  # the MPC and the ESDF builder


class SimulatedDriver:
    def __init__(self, host: NodeBase, simulation: Simulation, *, real_time: bool) -> None:
        robot = simulation.robot
        self._estimate: RobotState | None = None
        self._robot = robot
        self._joint_command: JointCommand | None = None  # the newest
        self._still = np.zeros(robot.joint_count)
        self._opens_at = math.inf  # the stamp of the command to let go
        self._writer, self._reader = JointWriter(robot.joint_names), JointReader()
        self._clock_beat = Metronome(_CLOCK_RATE) if real_time else None
        self._clock, self._imu = host.publisher(topics.CLOCK), host.publisher(topics.IMU)
        self._joints, self._door = host.publisher(topics.JOINT_STATES), host.publisher(topics.DOOR)
        self._clouds = {
            name: host.publisher(topics.POINTS._replace(name=name))
            for name in topics.cloud_names(robot.config)
        }
        self._readers = {self._joints: 1, self._door: _DOOR_READERS, self._imu: 1}
        self._readers |= dict.fromkeys(self._clouds.values(), 1)
        self._states = StateInput(host, robot)
        if not robot.config.estimator.enabled:
            self._odom = host.publisher(topics.ODOM)
            self._readers[self._odom] = 1
            self._base_frame = TfPublisher(host, robot, _FRAME_RATE)
        self._frames = TfPublisher(host, robot, _FRAME_RATE)
        self._frames.describe(simulation.scenario.mounts_in_tf(robot))
        host.subscribe(topics.GRIPPER_COMMAND, self._receive_gripper)
        self.answers = host.subscribe(topics.JOINT_COMMANDS, self._receive_command, is_needed=True)

    def command(self, time: float) -> JointCommand:
        """The newest. Until the first command comes, the drives hold the rest pose."""
        newest, still = self._joint_command, self._still
        if newest is None:
            return JointCommand(time, self._robot.rest_positions, still, still)
        # The hand opens with the joint command that has the gripper command's stamp.
        return replace(newest, release=True) if newest.time >= self._opens_at else newest

    @property
    def estimate(self) -> RobotState | None:
        """The controller's newest."""
        self._estimate = self._states.take() or self._estimate
        return self._estimate

    @property
    def has_let_go(self) -> bool:
        return self._opens_at < math.inf

    @property
    def is_heard(self) -> bool:
        """Whether the nodes have been discovered, so that no first message is lost."""
        return all(p.get_subscription_count() >= count for p, count in self._readers.items())

    def is_answered(self, stamp: float) -> bool:
        newest = self._joint_command
        return newest is not None and abs(newest.time - stamp) < STAMP_ROUNDING

    def publish_surroundings(self, observation: Observation) -> None:
        if observation.door:
            self._door.publish(door_message(FACTORY, observation.door))
        for scan in observation.scans:
            cloud = messages.cloud_message(FACTORY, scan)
            self._clouds[self._robot.config.cloud_topic(scan.frame)].publish(cloud)

    def publish_state(self, observation: Observation) -> None:
        """To be called last in a tick, as it sets the nodes to work on all that came before."""
        robot, readings, time = self._robot, observation.readings, observation.state.time
        if readings.imu:
            self._imu.publish(write_imu(readings.imu))
        if base := readings.odometry:
            own = JointReading(base.time, self._still, self._still)
            self._odom.publish(write_odometry(base.with_joints(own), robot.base_link))
            self._base_frame.publish(base.with_joints(own), with_joints=False)
        if joints := readings.joints:
            motion = joints.positions, joints.velocities, joints.efforts
            self._joints.publish(self._writer.write(joints.time, *motion))
            told = Odometry.of(observation.state).with_joints(joints)
            self._frames.publish(told, with_base=False, with_joints=True)
        if not (self._clock_beat and joints) or self._clock_beat.is_due(time):
            stamp = messages.header(FACTORY, time).stamp
            self._clock.publish(FACTORY.make(topics.CLOCK.type_name, clock=stamp))

    def _receive_command(self, data: bytes) -> None:
        self._joint_command = read_command(self._reader.read(data), self._robot.joint_names)

    def _receive_gripper(self, message: messages.Message) -> None:
        self._opens_at = messages.time_of(message) if read_gripper(message) else math.inf
