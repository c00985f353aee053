"""The timing of a recording: each input's rate and dropouts, and the robot's clock."""

from array import array
from math import inf
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats

_MISSED = 3.5  # [periods] a shorter gap is jitter, or a lost message or two

_SAME_CLOCK = 0.1  # [s] of lag behind the recorder; also the spread of a lag that is steady
_IN_STEP = 0.025  # [s] between the usual lags of two inputs
_EARLIEST, _LATEST = -0.05, 0.15  # [s] from its usual lag, a stamp still tells the time


class Gaps(NamedTuple):
    starts: Floats  # (n,) on the recorder's clock [s]
    lengths: Floats  # (n,) [s]
    limit: float  # that each is longer than [s]

    def covers(self, time: float) -> bool:
        return bool(((self.starts <= time) & (time <= self.starts + self.lengths)).any())


class MessageTiming:
    """The stamps and arrival times of one source's messages, in the order of their arrival."""

    def __init__(self) -> None:
        self._stamps, self._arrivals = array("d"), array("d")

    def add(self, stamp: float, arrival: float) -> None:
        self._stamps.append(stamp)
        self._arrivals.append(arrival)

    @property
    def last(self) -> float:
        """When the last message arrived [s]."""
        return self._arrivals[-1]

    @property
    def rate(self) -> float:
        """The mean rate [Hz], or 0 for a lone message."""
        steps, waits = self._intervals()
        # A step of the stamps' own clock is no time that has passed.
        total = np.where(steps > _MISSED * self.period, np.minimum(steps, waits), steps).sum()
        return len(steps) / float(total) if total > 0.0 else 0.0

    @property
    def period(self) -> float:
        """The median period [s], or 0 for a lone message."""
        steps = self._intervals()[0]
        return float(np.median(steps)) if len(steps) else 0.0

    def dropouts(self, shortest: float) -> Gaps:
        """Finds missing messages: gaps of over `shortest` [s] in both stamps and arrivals."""
        return self._gaps(np.minimum(*self._intervals()), max(shortest, _MISSED * self.period))

    def stalls(self, shortest: float) -> Gaps:
        """Finds messages that arrived over `shortest` [s] late, though none is missing."""
        steps, waits = self._intervals()
        return self._gaps(waits - steps, shortest)

    def _intervals(self) -> tuple[Floats, Floats]:
        """Returns the intervals by the stamps, where those advance, and by the arrivals [s]."""
        steps, waits = np.diff(self._stamps), np.diff(self._arrivals).clip(min=0.0)
        return np.where(steps > 0.0, steps, waits), waits

    def _gaps(self, lengths: Floats, limit: float) -> Gaps:
        found = np.flatnonzero(lengths > limit)
        return Gaps(np.asarray(self._arrivals)[found], lengths[found], limit)


class RobotClock:
    """The robot's time in a recording, whose recorder may have been on another clock.

    The joints' stamps tell the time, unless the other clocks outvote them.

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
