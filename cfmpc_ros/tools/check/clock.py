"""The robot's time during a recording, whose recorder may have been on another clock."""

from math import inf

import numpy as np

from cfmpc_ros.core.arrays import Floats

_SAME_CLOCK = 0.1  # [s] of lag behind the recorder; also the spread of a lag that is steady
_IN_STEP = 0.025  # [s] between the usual lags of two inputs
_EARLIEST, _LATEST = -0.05, 0.15  # [s] from its usual lag, a stamp still tells the time


class RobotClock:
    """The joints' stamps tell the time, unless the other clocks outvote them.

    Each of `lags` has, for each message of an input, its time of recording less its stamp [s].
    The joints' come first, then the IMU's and the odometry's if there are any. `has_stamps`
    says whether the joints' stamps advance at all.
    """

    def __init__(self, lags: list[Floats], *, has_stamps: bool) -> None:
        usual = [float(np.median(each)) for each in lags]
        steady = [lag for lag, each in zip(usual, lags, strict=True) if _is_steady(each)]
        shared = [lag for lag in steady if abs(lag) < _SAME_CLOCK]
        # A simulator's clock keeps no pace with a recorder's.
        self.keeps_pace = bool(steady) or not has_stamps
        if shared:
            self._offset = min(shared[:2], key=abs)
        else:  # the middle one of three, and else the first
            self._offset = sorted(steady)[1] if len(steady) > 2 else next(iter(steady), 0.0)
        self._trusts_joints = abs(usual[0] - self._offset) < _IN_STEP
        self._time = -inf

    def time_of(self, stamp: float, received: float) -> float:
        """Returns the robot's time for joint states with that `stamp`, recorded at `received`."""
        if not self.keeps_pace:
            return stamp
        time = received - self._offset
        if self._trusts_joints and _EARLIEST < time - stamp < _LATEST:
            time = stamp
        self._time = time if time < self._time - 2 * _LATEST else max(time, self._time)
        return self._time


def _is_steady(lags: Floats) -> bool:
    return bool(np.ptp(np.percentile(lags, (25, 75))) < _SAME_CLOCK)
