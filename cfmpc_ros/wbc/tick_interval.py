"""The time between two ticks. The driver sets their rate, which need not be `wbc.rate`."""

import math

_LONGEST = 0.02  # [s] anything longer is a gap or a jump of the clock


class TickInterval:
    def __init__(self, rate: float) -> None:
        self._period, self._time = 1.0 / rate, math.nan

    def until(self, time: float) -> float:
        """Returns the time since the last call [s], or one period if that is no interval."""
        interval, self._time = time - self._time, time
        return round(interval, 6) if 1e-6 < interval < _LONGEST else self._period
