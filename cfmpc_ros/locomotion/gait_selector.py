"""Which gait is in force, and when the next one takes over."""

import math

from cfmpc_ros.locomotion.schedule import GaitSchedule
from cfmpc_ros.settings.gaits import STANCE, Gait, Phase
from cfmpc_ros.settings.mpc import MpcSettings

_NOTICE = 0.35  # [s] that the plan gets to shift its weight before a new gait
_STANDING = Gait(phases=(Phase(duration=1.0),), top_speeds=(0.0, 0.0, 0.0))


class GaitSelector:
    """It begins on four feet. `commanded` names the gait to use whenever the robot may move."""

    def __init__(self, settings: MpcSettings) -> None:
        self.settings, self.commanded = settings, STANCE
        self.restart()

    @property
    def will_step(self) -> bool:
        return any(self.settings.gaits[self.commanded].top_speeds)

    def restart(self) -> None:
        """Begins the schedule again from four feet."""
        self.schedule = GaitSchedule()
        self._old = self._new = _STANDING
        self._handover = -math.inf

    def update(self, time: float, speed: float, *, must_stand: bool) -> None:
        """Extends the schedule over the horizon from `time`. `speed` is the base's [m/s]."""
        wanted = _STANDING if must_stand else self.settings.gaits[self.commanded]
        # A change that is under way is finished first, so that none comes without notice.
        if wanted is not self._new and wanted != self._new and time >= self._handover:
            self._old, self._new = self._new, wanted
            excess = max(speed - min(wanted.top_speeds[:2]), 0.0)
            braking = excess / self.settings.travel.acceleration
            self._handover = self.schedule.change(wanted, time + _NOTICE + braking)
        self.schedule.cover(time, time + self.settings.horizon)

    def is_stepping(self, time: float) -> bool:
        gait = self._new if time >= self._handover else self._old
        return any(gait.top_speeds)

    def top_speeds(self, time: float) -> tuple[float, float, float]:
        """Until the new gait takes over, they are the lesser of both gaits'."""
        if time >= self._handover:
            return self._new.top_speeds
        lengthways, sideways, turning = map(min, self._old.top_speeds, self._new.top_speeds)
        return lengthways, sideways, turning
