"""Keeps the controller ticking while no joint readings come."""

import math
import time

from cfmpc_ros.nodes.conversions.base_cdr import read_clock

_CLOCK_POLL = 0.004  # [s]
_PAUSE = 0.015  # [s] a tick that is this late waits as long again for a reading


class Watchdog:
    """It counts on from the last stamp, so the driver's clock need not agree with ours.

    It goes by `/clock` once it has been given one, and until then by the wall clock.
    """

    def __init__(self, timeout: float, period: float) -> None:
        self.clock: float | None = None  # the newest on `/clock` [s]
        self._timeout, self._period = timeout, period
        self._stamp: float | None = None
        self._fed_at: float | None = None  # when that stamp came, by the watchdog's clock [s]
        self._next = 0.0  # how long after that the next tick is due [s]
        self._may_excuse = False  # once after each reading

    def receive_clock(self, data: bytes) -> None:
        was, self.clock = self.clock, read_clock(data)
        # `/clock` may be far slower than the readings, so silence counts from its next message.
        if self._fed_at is None or was is None or self.clock < was:
            self._fed_at = self.clock

    def feed(self, stamp: float) -> None:
        self._stamp, self._next, self._may_excuse = stamp, self._timeout, True
        self._fed_at = time.monotonic() if self.clock is None else None

    @property
    def time_left(self) -> float:
        """How long the node may sleep before the next tick is due [s]."""
        if self._stamp is None:
            return math.inf
        return self._next - self._silence() if self.clock is None else _CLOCK_POLL

    def take_tick(self) -> float | None:
        """After the readings have timed out, it returns the time of a tick once in each period."""
        if self._stamp is None or (silence := self._silence()) <= self._next:
            return None
        if self.clock is None and self._may_excuse and silence > self._next + _PAUSE:
            # This process has not been running. If the whole computer paused, nor has the driver.
            self._next, self._may_excuse = silence + _PAUSE, False
            return None
        self._next = silence + self._period
        return self._stamp + silence

    def _silence(self) -> float:
        now = time.monotonic() if self.clock is None else self.clock
        return 0.0 if self._fed_at is None else now - self._fed_at
