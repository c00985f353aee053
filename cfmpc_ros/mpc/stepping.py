"""Which gait is in force, and when the next one takes over."""

import math

from cfmpc_ros.mpc.gait import GaitSchedule
from cfmpc_ros.settings.gaits import Gait, Phase
from cfmpc_ros.settings.mpc import MpcSettings

_NOTICE = 0.35  # [s] that the plan gets to shift its weight before a new gait
STANDING = Gait(phases=(Phase(duration=1.0),), top_speeds=(0.0, 0.0, 0.0))


class Stepping:
    """It begins on four feet."""

    def __init__(self, settings: MpcSettings) -> None:
        self.acceleration, self._requested = settings.travel.acceleration, STANDING
        self.restart()

    def restart(self) -> None:
        """From four feet, with notice, in the gait that was last asked for."""
        self.schedule = GaitSchedule()
        self._old = self._new = STANDING
        self._handover = -math.inf

    def request(self, gait: Gait) -> None:
        self._requested = gait

    def update(self, span: tuple[float, float], speed: float) -> None:
        """Brings the schedule up to the horizon `span`. `speed` is the base's [m/s]."""
        now = span[0]
        # A change that is under way is finished first, so that none comes without notice.
        is_other = self._requested is not self._new and self._requested != self._new
        if is_other and now >= self._handover:
            self._old, self._new = self._new, self._requested
            braking = max(speed - min(self._new.top_speeds[:2]), 0.0) / self.acceleration
            self._handover = self.schedule.change(self._new, now + _NOTICE + braking)
        self.schedule.cover(*span)

    def is_stepping(self, time: float) -> bool:
        gait = self._new if time >= self._handover else self._old
        return any(gait.top_speeds)

    def top_speeds(self, time: float) -> tuple[float, float, float]:
        """Until the handover, the lesser of both gaits'."""
        if time >= self._handover:
            return self._new.top_speeds
        lengthways, sideways, turning = map(min, self._old.top_speeds, self._new.top_speeds)
        return lengthways, sideways, turning
