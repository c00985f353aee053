"""Gives plans and fields the delay in simulated time that computing them causes in real time."""

from collections import deque
from typing import Generic, TypeVar

from cfmpc_ros.core.schedule import Metronome

Item = TypeVar("Item")
_MAX_ITEMS = 16


class Delay(Generic[Item]):
    """Keeps each item until the period, at `rate` [Hz], that follows the period of its stamp."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._items: deque[tuple[float, Item]] = deque(maxlen=_MAX_ITEMS)

    def add(self, stamp: float, item: Item) -> None:
        self._items.append((stamp, item))

    def release(self, time: float) -> Item | None:
        """Removes and returns the last item that is due at `time`. Earlier items are dropped."""
        for index in reversed(range(len(self._items))):
            stamp, item = self._items[index]
            periods = Metronome(self._rate)
            periods.is_due(stamp)
            if time > stamp and periods.is_due(time):
                for _ in range(index + 1):
                    self._items.popleft()
                return item
        return None
