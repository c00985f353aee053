"""Gives plans and fields the delay on simulated time that computing them causes in real time."""

from collections import deque
from typing import Generic, TypeVar

from cfmpc_ros.core.schedule import Metronome

Item = TypeVar("Item")
_MOST_HELD = 16


class Delay(Generic[Item]):
    """Holds an item until the period after that of its stamp. With no `rate` it holds nothing."""

    def __init__(self, rate: float | None) -> None:
        self._rate = rate
        self._held: deque[tuple[float, Item]] = deque(maxlen=_MOST_HELD)

    def add(self, stamp: float, item: Item) -> None:
        self._held.append((stamp, item))

    def release(self, time: float) -> Item | None:
        """The last item to come that is due at `time`, once. Those before it are dropped."""
        for index in range(len(self._held) - 1, -1, -1):
            stamp, item = self._held[index]
            if self._is_due(stamp, time):
                for _ in range(index + 1):
                    self._held.popleft()
                return item
        return None

    def _is_due(self, stamp: float, time: float) -> bool:
        if self._rate is None:
            return True
        beat = Metronome(self._rate)
        beat.is_due(stamp)
        return time > stamp and beat.is_due(time)
