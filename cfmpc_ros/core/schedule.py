"""When a slower loop is due, by the stamps of a faster one."""

import math

SCAN_RATE = 15.0  # [Hz] of the simulated LiDAR, and one period of it is the mapper's delay
_ROUNDING = 1e-6  # of a period


class Metronome:
    """Is due on the first stamp in each period of `rate` [Hz], counted from time 0."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._period: int | None = None

    def is_due(self, time: float) -> bool:
        period = self._period_of(time)
        is_new, self._period = period != self._period, period
        return is_new

    def time_left(self, time: float) -> float:
        """The time until the next period begins [s]."""
        return (self._period_of(time) + 1) / self._rate - time

    def _period_of(self, time: float) -> int:
        return math.floor(time * self._rate + _ROUNDING)
