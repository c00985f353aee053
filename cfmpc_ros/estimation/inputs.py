"""The estimator's inputs: which readings are new, when they were taken, and which are missing."""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.readings import FootLoads, ImuReading, Odometry, Readings
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.estimation import symptoms as s
from cfmpc_ros.estimation.history import SPAN
from cfmpc_ros.estimation.imu import FIRST_FORCE, FIRST_RATE, OLDEST_SAMPLE
from cfmpc_ros.estimation.odometry import ORIENTATION_AT, RATE_AT, VELOCITY_AT
from cfmpc_ros.estimation.parts import Parts
from cfmpc_ros.robot.model import RobotModel

LEAST_GAP = 0.015  # [s] without joint states that is worth a warning
_OLDEST_JOINTS = 0.025  # [s] on arrival
_ODOMETRY_PERIOD = 0.019  # [s] beside a sound IMU, a driven robot needs odometry no more often
_GREATEST_LEAD = 0.05  # [s] of a stamp over the present
_SHORTEST_PERIOD, _LONGEST_PERIOD = 1e-3, 0.25  # [s]; the latter until an input has shown its own


class Stream:
    """The timing of one input. A stamp that is stuck or in the future counts as the arrival.

    A reading that is over `oldest` old [s] is late, as a slow link and a slow clock look alike.
    """

    def __init__(self, oldest: float, period: float = _LONGEST_PERIOD) -> None:
        self._oldest = oldest
        self.reading: Any = None  # the newest that came, of use or not
        self.lag = 0.0  # of its stamp, when it came [s]
        self.came_at = -math.inf
        self.period = period  # the longest recent time between two readings [s]
        self.is_late = self.is_restamped = False
        self._stamp, self._taken_at = math.nan, -math.inf

    def take(self, reading: Any, time: float) -> float | None:
        """When the reading was taken, or None unless it is newer than all before."""
        stamp = reading.time
        is_stuck = stamp == self._stamp or (stamp == 0.0 and time > self._oldest)
        if is_stuck and self._is_repeat(reading, time):
            return None
        if self.reading is not None:
            interval = min(time - self.came_at, 2 * self.period)
            self.period = max(interval, 0.9 * self.period, _SHORTEST_PERIOD)
        self.reading, self._stamp, self.came_at, self.lag = reading, stamp, time, time - stamp
        self.is_restamped = is_stuck or not self.lag >= -_GREATEST_LEAD
        self.is_late = self.lag > self._oldest and not self.is_restamped
        if self.is_restamped or self.is_late:
            return time
        if stamp <= self._taken_at:
            return None
        self._taken_at = min(float(stamp), time)  # or one early stamp would shut the next ones out
        return self._taken_at

    @property
    def is_ahead(self) -> bool:
        return self.lag < -_GREATEST_LEAD

    def _is_repeat(self, reading: Any, time: float) -> bool:
        old = self.reading
        if old is None or reading is old or time == self.came_at:
            return old is not None
        if reading.time == 0.0:  # all are stamped so, and a robot at rest may well read the same
            return False
        names = reading.__match_args__
        return all(np.array_equal(getattr(reading, name), getattr(old, name)) for name in names)


class Inputs:
    """Copies each new reading into the estimator's `Parts`, and watches each input's `Stream`."""

    def __init__(self, robot: RobotModel, parts: Parts) -> None:
        self._robot, self._parts, period = robot, parts, 1.0 / robot.config.wbc.rate
        self._safety, self.uses_odometry = robot.config.safety, not robot.config.estimator.enabled
        self.joints, self.odometry = Stream(_OLDEST_JOINTS, period), Stream(SPAN)
        self.imu, self.feet = Stream(OLDEST_SAMPLE, period), Stream(OLDEST_SAMPLE, period)
        self._joint_rows = tuple(parts.joints.given)
        self._imu_rows = np.split(parts.imu["given"][0], (FIRST_RATE, FIRST_FORCE))
        odometry = parts.odometry["given"][0]
        self._odometry_rows = np.split(odometry, (ORIENTATION_AT, VELOCITY_AT, RATE_AT))
        self._imu_frame: str | None = None
        self._is_imu_placed = self._has_loads = False
        self.is_driven = False  # whether the joints follow a command
        self.is_imu_new, self.odometry_time = False, math.nan  # of what no step has used yet
        self.refusal = ""  # why the odometry's last message could not be read

    def take(
        self, time: float, readings: Readings, command: JointCommand | None, is_sound: bool
    ) -> float | None:
        """Returns when the joints' reading was taken, if it is new. `is_sound` means no symptom."""
        positions, speeds, efforts, wanted_positions, wanted_speeds = self._joint_rows
        if command and command.position is not None and command.velocity is not None:
            wanted_positions[:], wanted_speeds[:] = command.position, command.velocity
            self.is_driven = True
        else:
            wanted_speeds[:], self.is_driven = 0.0, False
        if readings.imu:
            self._take_imu(readings.imu, time)
        is_early = self.is_driven and time - self.odometry.came_at < _ODOMETRY_PERIOD
        is_needless = is_early and is_sound and self.is_imu_new
        if readings.odometry and self.uses_odometry and not is_needless:
            self._take_odometry(readings.odometry, time)
        if readings.feet or self._has_loads:
            self._take_loads(readings.feet, time)
        if not (joints := readings.joints) or (taken_at := self.joints.take(joints, time)) is None:
            return None
        positions[:], speeds[:] = joints.positions, joints.velocities
        efforts[:] = 0.0 if joints.efforts is None else joints.efforts
        return taken_at

    def symptoms(self, time: float, is_starting: bool, is_overturned: bool) -> int:
        """Those of the inputs' timing and frames. While `is_starting`, an input may yet come."""
        joints, imu, odometry, safety = self.joints, self.imu, self.odometry, self._safety
        symptoms = s.JOINTS_LATE * joints.is_late | s.JOINTS_RESTAMPED * joints.is_restamped
        symptoms |= s.IMU_LATE * imu.is_late | s.IMU_RESTAMPED * imu.is_restamped
        if (gap := time - joints.came_at) > LEAST_GAP:
            symptoms |= s.JOINTS_SILENT if gap > safety.joint_timeout else s.JOINTS_GAPS
        if time - imu.came_at > OLDEST_SAMPLE:
            symptoms |= s.IMU_SILENT * (imu.reading is not None or not is_starting)
        elif not self._is_imu_placed and not imu.is_late:
            symptoms |= s.IMU_UNPLACED
        elif is_overturned and odometry.reading is None:
            symptoms |= s.IMU_OVERTURNED
        if self.uses_odometry:
            is_silent = time - odometry.came_at > odometry.period + safety.odometry_timeout
            is_silent &= odometry.reading is not None or not is_starting
            symptoms |= s.ODOMETRY_SILENT * is_silent | s.ODOMETRY_LATE * odometry.is_late
            symptoms |= s.ODOMETRY_RESTAMPED * odometry.is_restamped
        return symptoms | s.FEET_SILENT * (self.feet.reading is not None and not self._has_loads)

    def _take_imu(self, imu: ImuReading, time: float) -> None:
        if self.imu.take(imu, time) is None or self.imu.is_late:
            return
        if imu.frame != self._imu_frame:
            self._mount_imu(imu.frame)
        if self._is_imu_placed:
            orientation, rate, force = self._imu_rows
            orientation[:], rate[:] = imu.orientation, imu.angular_velocity
            force[:], self.is_imu_new = imu.linear_acceleration, True

    def _mount_imu(self, frame: str) -> None:
        robot, imu = self._robot, self._parts.imu
        link, self._imu_frame = frame.lstrip("/") or robot.config.imu or robot.base_link, frame
        placement = robot.mount(link)
        self._is_imu_placed = placement is not None
        if placement is not None:
            imu["mount"] = pin.Quaternion(placement[:3, :3].copy()).coeffs()
            imu["lever"] = placement[:3, 3]

    def _take_odometry(self, odometry: Odometry, time: float) -> None:
        if (taken_at := self.odometry.take(odometry, time)) is not None:
            position, orientation, linear, angular = self._odometry_rows
            position[:], orientation[:] = odometry.position, odometry.orientation
            linear[:], angular[:] = odometry.linear_velocity, odometry.angular_velocity
            self.odometry_time, self.refusal = taken_at, ""

    def _take_loads(self, feet: FootLoads | None, time: float) -> None:
        if feet and self.feet.take(feet, time) is not None and not self.feet.is_late:
            self._parts.sensed[:], self._has_loads = feet.forces, True
        elif self.feet.is_late or time - self.feet.came_at > OLDEST_SAMPLE:
            self._parts.sensed[:], self._has_loads = math.nan, False
