"""Which readings of one input are new, and when they were taken, whatever their stamps say."""

import math
from typing import Any

import numpy as np

_GREATEST_LEAD = 0.05  # [s] of a stamp over the present
_SHORTEST_PERIOD, _LONGEST_PERIOD = 1e-3, 0.25  # [s]; the latter until an input has shown its own


class Stream:
    """A reading whose stamp is stuck or lies in the future counts as taken when it came.

    One that is over `oldest` old [s] is late, as a slow link and a slow clock look alike.
    """

    def __init__(self, oldest: float, period: float = _LONGEST_PERIOD) -> None:
        self._oldest = oldest
        self.reading: Any = None  # the newest that came, of use or not
        self.lag = 0.0  # of its stamp, when it came [s]
        self.came_at = -math.inf
        self.period = period  # the longest of late between two readings [s]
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
