"""The contact schedule: which mode holds when, as a gait repeats and gives way to the next."""

import bisect
import math

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.contacts import ALL_FEET, HAND
from cfmpc_ros.settings.gaits import FEET, Gait, Phase

_SETTLING = 0.1  # [s] on four feet between two gaits


def _mode(phase: Phase) -> int:
    return ALL_FEET - sum({1 << FEET.index(foot) for foot in phase.swing})


class GaitSchedule:
    """`modes[i]` holds until `switch_times[i]`. The first and last modes have no end."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._modes = [ALL_FEET]
        self._phases: tuple[Phase, ...] = ()
        self._cycle = 0.0  # [s] of them all
        self._next_phase, self._next_time = 0, math.inf
        self.switch_times: Floats = np.empty(0)  # this and the next are as of the last `cover`
        self.modes: Ints = np.array(self._modes, np.int64)

    def mode_at(self, time: float) -> int:
        return self._modes[bisect.bisect_right(self._times, time)]

    def change(self, gait: Gait, earliest: float) -> float:
        """Ends the present gait at `earliest` or later, between swings; returns `gait`'s start."""
        self._extend(earliest)
        index = bisect.bisect_left(self._times, earliest)
        while self._swings_through(index):
            index += 1
            self._extend(self._times[index - 1])
        begin = earliest
        if self._modes[index] != ALL_FEET:
            begin = self._times[index] + _SETTLING
            index += 1
            self._modes[index] = ALL_FEET
        elif index:
            begin = max(begin, self._times[index - 1] + _SETTLING)
        del self._times[index:], self._modes[index + 1 :]
        is_stepping = any(phase.swing for phase in gait.phases)
        self._phases, self._next_phase = gait.phases, 0
        self._cycle = sum(phase.duration for phase in gait.phases)
        self._next_time = begin if is_stepping else math.inf
        return begin

    def cover(self, start: float, end: float) -> None:
        """Makes the schedule hold every swing that touches the span whole, and little more."""
        self._extend(end + self._cycle)
        current = bisect.bisect_right(self._times, start)
        while current > 0 and self._swings_through(current - 1):
            current -= 1
        stale = max(current - 1, 0)
        del self._times[:stale], self._modes[:stale]
        self.switch_times, self.modes = (
            np.array(self._times, float),
            np.array(self._modes, np.int64),
        )

    def _swings_through(self, switch: int) -> bool:
        if switch >= len(self._times):
            return False
        return self._modes[switch] | self._modes[switch + 1] != ALL_FEET

    def _extend(self, beyond: float) -> None:
        while self._next_time < math.inf and not (self._times and self._times[-1] > beyond):
            phase = self._phases[self._next_phase]
            if _mode(phase) != self._modes[-1]:
                self._times.append(self._next_time)
                self._modes.append(_mode(phase))
            self._next_time += phase.duration
            self._next_phase = (self._next_phase + 1) % len(self._phases)


def with_hand_contact(schedule: GaitSchedule, closed: tuple[float, float]) -> tuple[Floats, Ints]:
    """The schedule's switch times and modes, with the hand's contact closed between two times."""
    if closed[0] >= closed[1]:
        return schedule.switch_times, schedule.modes
    if closed == (-math.inf, math.inf):
        return schedule.switch_times, schedule.modes + HAND
    times = sorted([*schedule.switch_times.tolist(), *filter(math.isfinite, closed)])
    starts = [-math.inf, *times]
    modes = [schedule.mode_at(t) + HAND * (closed[0] <= t < closed[1]) for t in starts]
    return np.array(times, dtype=np.float64), np.array(modes, dtype=np.int64)
