"""Turns a bag's rows into the readings that the estimator takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cfmpc_ros.core.readings import FootLoads, ImuReading, JointReading, Odometry, Readings
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs.index import Row
from cfmpc_ros.tools.replay.inputs.streams import UNNAMED, Kind, Stream


@dataclass
class StateInputs:
    """The streams with what the robot senses of itself. The joints may be split over several."""

    joints: list[Stream] = field(default_factory=list)
    imu: list[Stream] = field(default_factory=list)
    feet: list[Stream] = field(default_factory=list)

    @property
    def streams(self) -> list[Stream]:
        return [*self.joints, *self.imu, *self.feet]


class LatestReadings:
    """Keeps the newest message of each input in `readings`."""

    def __init__(self, state_inputs: StateInputs, robot: RobotModel) -> None:
        self.readings = Readings()
        self._state_inputs, self._feet = state_inputs, robot.feet
        order = {name: index for index, name in enumerate(robot.joint_names)}
        self._columns = {
            stream: np.array([(i, order[n]) for i, n in enumerate(stream.names) if n in order]).T
            for stream in state_inputs.joints
        }
        self._joints = np.full((3, len(order)), np.nan)  # positions, velocities and efforts
        self._unheard = {joint for _, joints in self._columns.values() for joint in joints.tolist()}
        for joint in set(order.values()) - self._unheard:  # which no message has, and so rests
            self._joints[:, joint] = robot.rest_positions[joint], 0.0, 0.0
        # If the joints are split over several streams, the fastest one sets the pace.
        first = max(state_inputs.joints, key=lambda stream: stream.count, default=None)
        paced = order.keys() & first.names if first else set()
        self._pacers = {stream for stream in state_inputs.joints if paced <= set(stream.names)}

    def take(self, rows: Sequence[Row], *, restamp: bool = False) -> bool:
        """Takes rows of one instant, and returns whether they give a new reading of the joints.

        With `restamp`, their times stand in for their stamps.
        """
        joints_time = None
        for row in rows:
            stream, values, time = row.stream, row.values, row.time if restamp else row.stamp
            if stream in self._columns:
                given, joints = self._columns[stream]
                self._joints[:, joints] = values.reshape(3, -1)[:, given]
                self._unheard.difference_update(joints.tolist())
                joints_time = time if stream in self._pacers else joints_time
            elif stream.kind is Kind.IMU:
                frame = "" if stream.names[0] == UNNAMED else stream.names[0]
                self.readings.imu = ImuReading(time, frame, values[:4], values[4:7], values[7:])
            elif stream.kind is Kind.ODOMETRY:
                self.readings.odometry = Odometry(time, *np.split(values, (3, 7, 10)))
            elif stream in self._state_inputs.feet:
                self.readings.feet = FootLoads(time, values[[*map(stream.names.index, self._feet)]])
        if joints_time is None or self._unheard:
            return False
        positions, velocities, efforts = self._joints.copy()
        known = efforts if np.isfinite(efforts).all() else None
        self.readings.joints = JointReading(joints_time, positions, velocities, known)
        return True
