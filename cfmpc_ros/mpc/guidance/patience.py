"""Gives a target up when the robot gets no nearer to it, and takes it up again when it may."""

import math
from collections.abc import Sequence
from typing import Literal

from cfmpc_ros.core.commands import STAND_STILL, Outcome, Reach
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, FOOT_COUNT, YAW

ARRIVED, _PROGRESS = 0.05, 0.03  # [m]
_STREAM = 2.0  # [s] commands that are less far apart are a stream, and no new request
_MOVED = 0.3  # [m] or twice that [rad]
_WANDERING = 8.0  # times the patience: how long a detour may lead no nearer
_SETTLING = 2.0  # [s] with nothing coming, before it stops stepping
_FIRST_WAIT = 1.0  # [s] for which a hindrance must be gone; it doubles, or noise would never end
_UNKNOWN = "the robot gets no nearer to it"


class Patience:
    def __init__(self) -> None:
        self.outcomes: list[Outcome] = []
        self.reason = ""  # why the target is given up, while it is
        self._is_idle = False
        self._target: Sequence[float] = (math.inf,) * 3
        self._anchor = (0.0, 0.0, 0.0)
        self._wait, self._disturbed_at = _FIRST_WAIT, -math.inf
        self._time, self._heard_at = 0.0, -math.inf
        self._least = math.inf  # of the distances from the target
        self._nearer_at = self._moved_at = self._hindered_at = 0.0

    @property
    def is_parked(self) -> bool:
        """Whether the base has nowhere to go: its target is given up, or was cancelled."""
        return bool(self.reason) or self._is_idle

    def park(self) -> None:
        """Until the next command."""
        self._is_idle, self.reason = True, ""

    def hear_command(self, time: float) -> None:
        self._is_idle = False
        if not time - self._heard_at < _STREAM:
            self._try_again(self._time)
        self._heard_at = time

    def is_resting(self, time: float) -> bool:
        """Whether the robot should stand, whatever the gait."""
        return self.is_parked and not 0.0 <= time - self._disturbed_at < _SETTLING

    def watch(
        self,
        task: Task,
        now: Situation,
        patience: float,
        is_disturbed: bool,
        hindrance: str,
    ) -> None:
        """`is_disturbed`: whether it is getting out of something's way. `hindrance` names what
        the map has against the target, if anything."""
        target, error = _target_of(task, now)
        if not math.dist(target, self._target) < ARRIVED or now.time < self._time:
            self._target, self._wait = target, _FIRST_WAIT
            self._try_again(now.time)
        if is_disturbed:
            self._disturbed_at = self._moved_at = now.time
            self._nearer_at = min(self._nearer_at + now.time - self._time, now.time)
        self._time = now.time
        if error < (_PROGRESS if self.reason else ARRIVED):
            self._try_again(now.time)
        elif self.reason:
            self._await_opening(now.time, hindrance)
        elif self._is_stuck(now, error, patience):
            self.reason, self._hindered_at = hindrance or _UNKNOWN, now.time
            kind: Literal["reach", "base"] = "reach" if isinstance(task.motion, Reach) else "base"
            words = f"{self.reason}. It stays {error:.2f} m away"
            self.outcomes.append(Outcome(now.time, kind, "abandoned", words))

    def _try_again(self, time: float) -> None:
        self.reason, self._least = "", math.inf
        self._nearer_at = self._moved_at = self._hindered_at = time

    def _is_stuck(self, now: Situation, error: float, patience: float) -> bool:
        pose = now.state[BASE_X], now.state[BASE_Y], now.state[YAW] / 2
        if error < self._least - _PROGRESS:
            self._least, self._nearer_at, self._moved_at = error, now.time, now.time
        if math.dist(pose, self._anchor) > _MOVED:
            self._anchor, self._moved_at = pose, now.time
        is_still = now.time - self._moved_at > patience
        return is_still or now.time - self._nearer_at > _WANDERING * patience

    def _await_opening(self, time: float, hindrance: str) -> None:
        if hindrance or self.reason == _UNKNOWN:
            self._hindered_at = time
        elif time - self._hindered_at > self._wait:
            self._wait *= 2
            self._try_again(time)


def _target_of(task: Task, now: Situation) -> tuple[Sequence[float], float]:
    """The place that the task is to end at, and how far that is. With none, both are zero."""
    if isinstance(task.motion, Reach):
        hand = now.contacts[FOOT_COUNT].tolist()
        return task.motion.position, math.dist(task.motion.position, hand)
    target, error = [0.0, 0.0, 0.0], 0.0
    if task.motion in (None, STAND_STILL):
        for axis, (held, coordinate) in enumerate(zip(task.held, (BASE_X, BASE_Y), strict=False)):
            if held is not None:
                target[axis], error = held, math.hypot(error, held - now.state[coordinate])
    return target, error
