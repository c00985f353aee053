"""The controller's inputs from the driver."""

import numpy as np

from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Readings
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.base_wire import read_imu
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.inputs import StateInput
from cfmpc_ros.recording.messages import Message, time_of
from cfmpc_ros.recording.named_values import read_all_values
from cfmpc_ros.robot.model import RobotModel

_GREATEST_LEAD = 0.1  # [s] a reading that is further ahead is from before the clock went back


class Senses:
    def __init__(self, host: Host, robot: RobotModel) -> None:
        is_estimating, self._feet = robot.config.estimator.enabled, robot.feet
        self.states = StateInput(host, robot, with_odometry=not is_estimating)
        self._imu: ImuReading | None = None
        self._loads: FootLoads | None = None
        host.subscribe(topics.IMU, self._receive_imu, is_needed=is_estimating)
        host.subscribe(topics.FOOT_FORCES, self._receive_loads)

    def take(self, time: float, joints: JointReading | None) -> Readings:
        """What has come since the last call, for the tick at `time`."""
        latest, imu, loads = time + _GREATEST_LEAD, self._imu, self._loads
        self._imu = self._loads = None
        return Readings(
            joints,
            self.states.odometry,
            imu if imu and imu.time < latest else None,
            loads if loads and loads.time < latest else None,
        )

    def _receive_imu(self, data: bytes) -> None:
        self._imu = read_imu(data)

    def _receive_loads(self, message: Message) -> None:
        forces = read_all_values(topics.FOOT_FORCES.name, message, self._feet)
        self._loads = FootLoads(time_of(message), np.array(list(forces.values())))
