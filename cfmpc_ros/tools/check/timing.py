"""How often an input's messages come, and where they drop out."""

from array import array
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats

_MISSED = 3.5  # [periods] a shorter gap is jitter, or a lost message or two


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

    def __len__(self) -> int:
        return len(self._arrivals)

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
