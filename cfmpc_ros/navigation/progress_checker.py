"""Gives a target up when the robot gets no nearer to it, and takes it up again when it may."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, FOOT_COUNT, YAW

ARRIVED, _PROGRESS = 0.05, 0.03  # [m]
_STREAM = 2.0  # [s] commands that are less far apart are a stream, and no new request
_MOVED = 0.3  # [m] or twice that [rad]
_WANDERING = 8.0  # times the timeout: how long a detour may lead no nearer
_SETTLING = 2.0  # [s] with nothing coming, before it stops stepping
_FIRST_WAIT = 1.0  # [s] for which an obstruction must be gone; it doubles, or noise would never end
_UNKNOWN = "the robot gets no nearer to it"


class Failure(NamedTuple):
    reason: str
    distance: float  # [m] that was left
    is_of_hand: bool  # or else the target is the base's


class ProgressChecker:
    def __init__(self) -> None:
        self.failure: Failure | None = None  # while the target is given up
        self._is_idle = False
        self._target: Sequence[float] = (math.inf,) * 3
        self._anchor = (0.0, 0.0, 0.0)
        self._wait, self._disturbed_at = _FIRST_WAIT, -math.inf
        self._time, self._heard_at = 0.0, -math.inf
        self._least = math.inf  # of the distances from the target
        self._nearer_at = self._moved_at = self._obstructed_at = 0.0

    @property
    def is_parked(self) -> bool:
        """Whether the base has nowhere to go: its target is given up, or was cancelled."""
        return self.failure is not None or self._is_idle

    def park(self) -> None:
        """The base stays where it is until the next command."""
        self._is_idle, self.failure = True, None

    def hear_command(self, time: float) -> None:
        self._is_idle = False
        if not time - self._heard_at < _STREAM:
            self._try_again(self._time)
        self._heard_at = time

    def is_resting(self, time: float) -> bool:
        """Whether the robot should stand, whatever the gait."""
        return self.is_parked and not 0.0 <= time - self._disturbed_at < _SETTLING

    def update(
        self, targets: Targets, now: Situation, timeout: float, is_disturbed: bool, cause: str
    ) -> None:
        """A robot that `is_disturbed` is getting out of something's way. `cause` is what stands
        between it and the target, if that is known."""
        target, error = _target_of(targets, now)
        if not math.dist(target, self._target) < ARRIVED or now.time < self._time:
            self._target, self._wait = target, _FIRST_WAIT
            self._try_again(now.time)
        if is_disturbed:
            self._disturbed_at = self._moved_at = now.time
            self._nearer_at = min(self._nearer_at + now.time - self._time, now.time)
        self._time = now.time
        if error < (_PROGRESS if self.failure else ARRIVED):
            self._try_again(now.time)
        elif self.failure:
            if cause or self.failure.reason == _UNKNOWN:
                self._obstructed_at = now.time
            elif now.time - self._obstructed_at > self._wait:
                self._wait *= 2
                self._try_again(now.time)
        elif self._is_stuck(now, error, timeout):
            self.failure = Failure(cause or _UNKNOWN, error, targets.hand is not None)
            self._obstructed_at = now.time

    def _try_again(self, time: float) -> None:
        self.failure, self._least = None, math.inf
        self._nearer_at = self._moved_at = self._obstructed_at = time

    def _is_stuck(self, now: Situation, error: float, timeout: float) -> bool:
        pose = now.state[BASE_X], now.state[BASE_Y], now.state[YAW] / 2
        if error < self._least - _PROGRESS:
            self._least, self._nearer_at, self._moved_at = error, now.time, now.time
        if math.dist(pose, self._anchor) > _MOVED:
            self._anchor, self._moved_at = pose, now.time
        is_still = now.time - self._moved_at > timeout
        return is_still or now.time - self._nearer_at > _WANDERING * timeout


def _target_of(targets: Targets, now: Situation) -> tuple[Sequence[float], float]:
    """The place that the hand or else the base is bound for, and how far that is [m]."""
    if targets.hand:
        return targets.hand, math.dist(targets.hand, now.contacts[FOOT_COUNT].tolist())
    target, error = [0.0, 0.0, 0.0], 0.0
    if not targets.has_velocity:
        for axis, value in enumerate((targets.base.x, targets.base.y)):
            if value is not None:
                target[axis], error = value, math.hypot(error, value - now.state[BASE_X + axis])
    return target, error
