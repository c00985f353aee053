"""Which plan the controller follows. It begins and ends following only on four feet."""

import numpy as np

from cfmpc_ros.core.contacts import ALL_FEET
from cfmpc_ros.core.plan import Plan

_LEAST_NOTICE = 0.2  # [s] that a plan must stay on four feet, for a standing robot to take it up


class PolicyBuffer:
    def __init__(self) -> None:
        self.newest: Plan | None = None  # followed or not
        self.plan: Plan | None = None  # the one to track; None to stand
        self.is_out_of_step = False  # whether the MPC plans steps while the robot stands
        self._time = 0.0  # of the last tick that had that plan

    def age(self, time: float) -> float:
        return time - self.newest.times.item(0) if self.newest else np.inf

    def follow_newest(self, time: float) -> None:
        """Follows the newest plan, if it covers `time` and the robot can take it up."""
        newest = self.newest
        if newest is None or not newest.times.item(0) <= time <= newest.times.item(-1):
            self.finish_swing(time)
            return
        if self.plan or _stands(newest, time + _LEAST_NOTICE):
            self.plan, self._time = newest, time
        self.is_out_of_step = self.plan is None

    def follow_stop(self, time: float) -> None:
        """Follows the plans that stop the robot, until it stands."""
        newest = self.newest
        if self.plan and newest and newest.is_stopping and not _stands(newest, np.inf):
            self.follow_newest(time)
        else:
            self.finish_swing(time)

    def finish_swing(self, time: float) -> None:
        """Keeps to the present plan until its swinging feet have landed, and then drops it."""
        if self.plan is None:
            return
        feet, self._time = _feet_at(self.plan, self._time) | _feet_at(self.plan, time), time
        if feet == ALL_FEET or not self.plan.times[0] <= time <= self.plan.times[-1]:
            self.plan = None


def _feet_at(plan: Plan, time: float) -> int:
    step = int(plan.times.searchsorted(time, side="right")) - 1
    return int(plan.modes[min(max(step, 0), len(plan.modes) - 1)]) & ALL_FEET


def _stands(plan: Plan, until: float) -> bool:
    return bool((plan.modes[plan.times[:-1] <= until] & ALL_FEET == ALL_FEET).all())
