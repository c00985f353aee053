"""The controller's side of docs/driver.md: readings in, joint commands out."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import FootLoads, JointReading, Readings
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.hardware.joint_assembler import JointAssembler
from cfmpc_ros.nodes.conversions.base_cdr import read_imu, read_odometry
from cfmpc_ros.nodes.conversions.joint_cdr import JointWriter
from cfmpc_ros.nodes.conversions.messages import Message, joint_gains_message, time_of
from cfmpc_ros.nodes.conversions.named_values import read_all_values
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.robot.model import RobotModel


class TopicHardware:
    """There is no reading while one joint's sample is over `max_joint_age` [s] behind another's."""

    def __init__(self, node: NodeBase, robot: RobotModel, max_joint_age: float) -> None:
        self._node, self._robot, self._readings = node, robot, Readings()
        self._joints = JointAssembler(robot.joint_names, max_joint_age)
        self._writer = JointWriter(robot.joint_names)

    def connect(self, on_bad_odometry: Callable[[str], None]) -> None:
        """Begins to receive. The callback is told why a sample of odometry cannot be used."""
        node, has_odometry = self._node, not self._robot.config.estimator.enabled
        if has_odometry:
            node.subscribe(topics.ODOM, partial(self._receive_odometry, on_bad_odometry))
        node.subscribe(topics.IMU, self._receive_imu, is_needed=not has_odometry)
        node.subscribe(topics.FOOT_FORCES, self._receive_foot_forces)
        self._wake_on = [node.subscribe(topics.JOINT_STATES, self._joints.add, is_needed=True)]
        node.before_report.append(self._report_missing_joints)

    def take_control(self) -> None:
        """Prepares the driver for `write`. A node that only estimates calls neither method."""
        self._commands = self._node.publisher(topics.JOINT_COMMANDS)
        gains = joint_gains_message(FACTORY, 0.0, self._robot)
        self._node.publisher(topics.JOINT_GAINS).publish(gains)

    def wait(self, timeout: float) -> None:
        """Sleeps until new joint readings may have come, for at most `timeout` [s]."""
        self._node.wait(timeout, self._wake_on)

    def read_joints(self) -> JointReading | None:
        """Returns the newest reading of all the joints, only once. With no clock its time is 0."""
        return self._joints.take()

    def read_other_sensors(self) -> Readings:
        """Returns the newest IMU sample, odometry and foot loads to come since the last call."""
        readings, self._readings = self._readings, Readings()
        return readings

    def write(self, command: JointCommand) -> None:
        terms = command.position, command.velocity, command.effort
        self._commands.publish(self._writer.write(command.time, *terms))

    def _report_missing_joints(self) -> None:
        self._node.missing_parts[topics.JOINT_STATES.name] = self._joints.missing

    def _receive_odometry(self, on_refusal: Callable[[str], None], data: bytes) -> None:
        try:
            self._readings.odometry = read_odometry(data, self._robot.base_link)
        except InputError as error:
            on_refusal(str(error))
            raise

    def _receive_imu(self, data: bytes) -> None:
        self._readings.imu = read_imu(data)

    def _receive_foot_forces(self, message: Message) -> None:
        forces = read_all_values(topics.FOOT_FORCES.name, message, self._robot.feet)
        self._readings.feet = FootLoads(time_of(message), np.array(list(forces.values())))
