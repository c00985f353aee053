"""Takes the motors over from the robot's built-in controller, through `motion_switcher`."""

import json
import math
from collections import deque
from typing import NamedTuple

from cfmpc_ros.core.errors import printable

CHECK_MODE, RELEASE_MODE = 1001, 1003  # the service's calls
_CHECK_PERIOD, _RELEASE_PERIOD = 0.25, 1.0  # [s]
_DISCOVERY = 2.0  # [s] from the first state, in which DDS would have found the service
_OPEN_CHECKS = 40  # that an answer is still waited for
_LONGEST_NAME = 40


class Call(NamedTuple):
    number: int  # which the answer repeats
    api: int


class Handover:
    """It keeps asking which mode is active, as the robot's app can select one at any time.

    Silence does not mean that the motors are free: a robot that is starting sends its state before
    its services answer. Only a simulator on this computer may lack the service.
    """

    def __init__(self, now: float, *, may_be_simulator: bool, is_ours: bool = False) -> None:
        self.is_ours = is_ours  # whether the motors may be commanded
        self.reason = "" if is_ours else "it asks the robot which mode is active"
        self._began_at, self._may_be_simulator = now, may_be_simulator
        self._mode: str | None = None  # the active one; empty if none is, and None until it says
        self._checked_at = self._released_at = -math.inf
        self._checks: deque[int] = deque(maxlen=_OPEN_CHECKS)
        self._refusal = 0  # the status of the last release
        self._release = -1  # its number
        self._has_taken_over = is_ours  # from then on, an active mode is someone's choice

    def next_call(self, now: float, *, is_lying: bool, has_service: bool) -> Call | None:
        """Returns the call that is due. The mode is released only while the robot `is_lying`."""
        if self._mode is None and now - self._began_at > _DISCOVERY:
            self._do_without_answer(has_service)
        elif self._mode:
            self.reason = self._why_active(is_lying)
        number = round(now * 1e9)
        may_release = self._mode and is_lying and not self._has_taken_over
        if may_release and now - self._released_at >= _RELEASE_PERIOD:
            self._released_at, self._release = now, number
            return Call(number, RELEASE_MODE)
        if now - self._checked_at >= _CHECK_PERIOD:
            self._checked_at = now
            self._checks.append(number)
            return Call(number, CHECK_MODE)
        return None

    def take_answer(self, number: int, status: int, text: str) -> None:
        """Answers to other clients, and those that a later one has overtaken, are ignored."""
        if number == self._release:
            self._refusal = status
        if number not in self._checks or status or (mode := _mode_in(text)) is None:
            return
        while self._checks and self._checks[0] <= number:
            self._checks.popleft()
        self._mode, self.is_ours = mode, not mode
        self._has_taken_over |= self.is_ours
        self.reason = self._why_active(is_lying=False) if mode else ""

    def _do_without_answer(self, has_service: bool) -> None:
        self.is_ours |= self._may_be_simulator and not has_service
        self.reason = (
            ""
            if self.is_ours
            else "motion_switcher does not say which mode is active, so nothing is commanded. "
            "Wait until the robot has started, or update its firmware"
        )

    def _why_active(self, is_lying: bool) -> str:
        if self._has_taken_over:
            cure = "It was selected again, so it stays. Launch again to take over"
        elif not is_lying:
            cure = "It is released once the robot lies still. Lay the robot down with its remote"
        elif self._refusal:
            cure = f"Its release was refused with status {self._refusal}. Restart the robot"
        else:
            cure = "It is being released"
        mode = printable(self._mode or "", _LONGEST_NAME)
        return f'the built-in mode "{mode}" has the motors. {cure}'


def _mode_in(text: str) -> str | None:
    try:
        name = json.loads(text)["name"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return name if isinstance(name, str) else None
