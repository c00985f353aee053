"""Picks the best state that the readings allow, and says what is wrong with them."""

import math
from operator import mul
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

_JUMP = (0.1, 0.2)  # [m, rad] between two readings, beyond what motion explains
_FASTEST = 2.0  # [m/s, rad/s] of that motion
_GREATEST_LEAD = 0.05  # [s] of a stamp over the present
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
        self._estimate: Odometry | None = None
        self._has_jumped = False
        self.jumped_at = -math.inf  # plans from before this are in another frame

    def take(self, time: float, readings: Readings, *, may_jump: bool) -> None:
        """A jump in the odometry is held back unless `may_jump`, as plans are in the old frame."""
        old_imu, self._imu = self._imu, _newer(self._imu, readings.imu, time)
        self.joints = _newer(self.joints, readings.joints, time)
        self._feet = _newer(self._feet, readings.feet, time)
        if self._config.estimator.enabled:
            self._has_jumped &= not may_jump
            if old_imu and self._imu and self._estimate and _has_turned(old_imu, self._imu):
                self._has_jumped = True
                self.estimator.place(self._estimate, self._imu)  # which keeps the heading
            return
        old, new = self._odometry, _newer(self._odometry, readings.odometry, time)
        if new and new is not old:
            is_jump = bool(old and (self._has_jumped or _is_jump(old, new)))
            self._has_jumped = is_jump and not may_jump
            self.jumped_at = time if is_jump else self.jumped_at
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
            self._estimate = self.estimator.update(joints, imu, feet, stance)
            return self._estimate.with_joints(joints)
        odometry = _fresh(odometry, joints.time)
        return odometry.with_joints(joints) if odometry else None

    def fault(self, time: float) -> str:
        """Why the state is not one to walk on, or else nothing."""
        if self._config.estimator.enabled:
            if self._has_jumped:
                return "the IMU's orientation has jumped"
            return "" if _fresh(self._imu, time) else "there is no IMU reading"
        if self._has_jumped:
            return "the odometry has jumped"
        timeout = self._config.safety.odometry_timeout
        is_fresh = self._odometry and time - self._odometry.time <= timeout
        return "" if is_fresh else "there is no odometry"


def _newer(old: Reading | None, new: Reading | None, time: float) -> Reading | None:
    """One stamp from the future would otherwise shut out all that come after it."""
    if new is None or new is old or (old and new.time < old.time):
        return old
    return new if new.time <= time + _GREATEST_LEAD and is_finite(new) else old


def _fresh(reading: Reading | None, time: float) -> Reading | None:
    return reading if reading and time - reading.time <= _IMU_TIMEOUT else None


def _is_jump(old: Odometry, new: Odometry) -> bool:
    allowance = _JUMP[0] + _FASTEST * (new.time - old.time)
    return math.dist(old.position.tolist(), new.position.tolist()) > allowance or _has_turned(
        old, new
    )


def _has_turned(old: Odometry | ImuReading, new: Odometry | ImuReading) -> bool:
    """By more than motion explains."""
    cosine = sum(map(mul, old.orientation.tolist(), new.orientation.tolist()))
    turn = 2 * math.acos(min(abs(cosine), 1.0))
    return turn > _JUMP[1] + _FASTEST * (new.time - old.time)
