"""Picks the best state that the readings allow, and says what is wrong with them."""

import math
from typing import TypeVar

from cfmpc_ros.core.arrays import Bools
from cfmpc_ros.core.readings import (
    FootLoads,
    ImuReading,
    JointReading,
    Odometry,
    Readings,
    is_finite,
)
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.robot.model import RobotModel

Reading = TypeVar("Reading", JointReading, Odometry, ImuReading, FootLoads)

_JUMP = (0.1, 0.2)  # [m, rad] between two odometry readings, beyond what motion explains
_FASTEST = 2.0  # [m/s, rad/s] of that motion
_IMU_TIMEOUT = 0.03  # [s] also for the feet's sensors, and for odometry that nothing stands in for


class StateTracker:
    """Odometry is used as it comes. The estimator fills its gaps, or stands in for it wholly."""

    def __init__(self, robot: RobotModel) -> None:
        self._config, self.estimator = robot.config, Estimator(robot)
        self.forget()

    def forget(self) -> None:
        """All readings, whose stamps mean nothing once the clock has gone back."""
        self.joints: JointReading | None = None  # the newest that is finite, as are the next three
        self._odometry: Odometry | None = None
        self._imu: ImuReading | None = None
        self._feet: FootLoads | None = None
        self._has_jumped = False

    def take(self, readings: Readings, *, may_jump: bool) -> None:
        """A jump in the odometry is held back unless `may_jump`, as plans are in the old frame."""
        self.joints = _newer(self.joints, readings.joints)
        self._imu = _newer(self._imu, readings.imu)
        self._feet = _newer(self._feet, readings.feet)
        if self._config.estimator.enabled:
            return
        old, new = self._odometry, _newer(self._odometry, readings.odometry)
        if new and new is not old:
            self._has_jumped = bool(
                old and not may_jump and (self._has_jumped or _is_jump(old, new))
            )
            if not self._has_jumped:
                self._odometry = new
                if self._imu:
                    self.estimator.place(new, self._imu)

    def state(self, stance: Bools | None) -> RobotState | None:
        """At the newest joint reading. None if nothing tells how the base is turned."""
        joints, odometry = self.joints, self._odometry
        if joints is None:
            return None
        if odometry and odometry.time >= joints.time:
            return odometry.with_joints(joints)
        imu = _fresh(self._imu, joints.time)
        if imu and (odometry or self._config.estimator.enabled):
            feet = _fresh(self._feet, joints.time)
            return self.estimator.update(joints, imu, feet, stance).with_joints(joints)
        odometry = _fresh(odometry, joints.time)
        return odometry.with_joints(joints) if odometry else None

    def fault(self, time: float) -> str:
        """Why the state is not one to walk on, or else nothing."""
        if self._config.estimator.enabled:
            return "" if _fresh(self._imu, time) else "there is no IMU reading"
        if self._has_jumped:
            return "the odometry has jumped"
        timeout = self._config.safety.odometry_timeout
        is_fresh = self._odometry and time - self._odometry.time <= timeout
        return "" if is_fresh else "there is no odometry"


def _newer(old: Reading | None, new: Reading | None) -> Reading | None:
    is_new = new is not None and new is not old and not (old and new.time < old.time)
    return new if is_new and new and is_finite(new) else old


def _fresh(reading: Reading | None, time: float) -> Reading | None:
    return reading if reading and time - reading.time <= _IMU_TIMEOUT else None


def _is_jump(old: Odometry, new: Odometry) -> bool:
    allowance = _FASTEST * (new.time - old.time)
    turn = 2 * math.acos(min(abs(float(old.orientation @ new.orientation)), 1.0))
    moves = (math.dist(old.position, new.position), turn)
    return any(move > jump + allowance for move, jump in zip(moves, _JUMP, strict=True))
