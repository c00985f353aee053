"""When a scan was taken, on the robot's clock, if its sensor's stamps are on another or on none."""

from collections import deque
from enum import Enum, auto
from math import inf, isfinite

_KEPT, _FEWEST = 15, 3  # scans, from which the clock is judged
_LONGEST_DELAY = 10.0  # [s] no queue holds scans longer, so a greater lag is another clock
_LONGEST_LEAD = 0.15  # [s] the robot's states may be this far behind a scan that has just ended
_AGREEMENT = 0.5  # [s] the lags of a steady clock are this near to each other


class Clock(Enum):
    SHARED = auto()  # the stamps are used as they are
    OWN = auto()  # they are shifted by the least lag
    STOPPED = auto()  # they do not advance, and the time of arrival stands in


class SensorClock:
    """Compares one sensor's stamps with the robot's time at which its scans arrive.

    Stamps that are a few seconds behind are left alone: the scans may really be that old, and to
    place them at their arrival would map the surroundings where they are not.
    """

    def __init__(self) -> None:
        self.kind = Clock.SHARED
        self._lags: deque[float] = deque(maxlen=_KEPT)  # from a scan's end to its arrival [s]
        self._stamp, self._arrival, self._repeats = -inf, -inf, 0
        self._offset = 0.0

    @property
    def lag(self) -> float:
        """The least lag of the last scans [s]. It is negative if they are stamped ahead."""
        return min(self._lags, default=0.0)

    def time_of(self, stamp: float, end: float, arrival: float) -> float:
        """The robot's time [s] at a scan's `stamp`. Its last point is `end` [s] after that."""
        if arrival > self._arrival:  # or the states have stalled, and tell nothing of the time
            self._learn(stamp, end, arrival)
        if self.kind == Clock.STOPPED:
            return arrival - end
        return stamp + self._offset

    def _learn(self, stamp: float, end: float, arrival: float) -> None:
        is_repeat = stamp == self._stamp or not isfinite(stamp)
        self._repeats = self._repeats + 1 if is_repeat else 0
        self._stamp, self._arrival = stamp, arrival
        if is_repeat:
            if self._repeats >= _FEWEST - 1:
                self.kind = Clock.STOPPED
            return
        lag = arrival - stamp - end
        if self._lags and abs(lag - self._lags[-1]) > _AGREEMENT:
            self._lags.clear()
        self._lags.append(lag)
        is_ahead = max(self._lags) < -_LONGEST_LEAD
        is_own = len(self._lags) >= _FEWEST and (is_ahead or self.lag > _LONGEST_DELAY)
        self.kind, self._offset = (Clock.OWN, self.lag) if is_own else (Clock.SHARED, 0.0)
