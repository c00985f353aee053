"""The controller's inputs from the driver."""

from collections.abc import Callable

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import FootLoads, JointReading, Readings
from cfmpc_ros.hardware.joint_assembler import JointAssembler
from cfmpc_ros.nodes.conversions.base_cdr import read_imu, read_odometry
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.named_values import read_all_values
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.robot.model import RobotModel


class Senses:
    """`on_refusal` is told why a message on `odom` cannot be used."""

    def __init__(
        self, host: NodeBase, robot: RobotModel, on_refusal: Callable[[str], None]
    ) -> None:
        self._robot, self._on_refusal, config = robot, on_refusal, robot.config
        # A simulator sends all joints in each tick, unless it means them to be lost.
        patience = 0.0 if host.is_in_lockstep else config.safety.joint_timeout
        self.joints, self._readings = JointAssembler(robot.joint_names, patience), Readings()
        if not config.estimator.enabled:
            host.subscribe(topics.ODOM, self._receive_odometry)
        host.subscribe(topics.IMU, self._receive_imu, is_needed=config.estimator.enabled)
        host.subscribe(topics.FOOT_FORCES, self._receive_loads)
        self.wakers = [host.subscribe(topics.JOINT_STATES, self.joints.add, is_needed=True)]
        host.before_report.append(
            lambda: host.gaps.update({topics.JOINT_STATES.name: self.joints.missing})
        )

    def take(self, joints: JointReading | None) -> Readings:
        """The newest of all that has come since the last call."""
        readings, self._readings = self._readings, Readings()
        readings.joints = joints
        return readings

    def _receive_odometry(self, data: bytes) -> None:
        try:
            self._readings.odometry = read_odometry(data, self._robot.base_link)
        except InputError as error:
            self._on_refusal(str(error))
            raise

    def _receive_imu(self, data: bytes) -> None:
        self._readings.imu = read_imu(data)

    def _receive_loads(self, message: Message) -> None:
        forces = read_all_values(topics.FOOT_FORCES.name, message, self._robot.feet)
        self._readings.feet = FootLoads(time_of(message), np.array(list(forces.values())))
