"""Merges the command topics. `cmd_vel` is a stream, while every other command comes once."""

from collections.abc import Callable, Iterable

from cfmpc_ros.core.commands import STAND_STILL, Command, Motion, PlaceBase, Walk
from cfmpc_ros.core.errors import InputError

WALK_TIMEOUT = 0.5  # [s] of the state's time, after which a velocity turns to zero
WALK_REPEAT = WALK_TIMEOUT / 5  # [s] how often the harness repeats a velocity


def require_fresh(walk: Walk, stamp: float, clocks: Iterable[float]) -> None:
    """Raises an `InputError` if a velocity had timed out when it came. A halt never has.

    Its sender may be on any of the `clocks` [s], so the nearest counts. A stamp of 0 means now.
    """
    age = min((now - stamp for now in clocks), key=abs)
    if stamp and age > WALK_TIMEOUT and walk != STAND_STILL:
        raise InputError(
            f"cmd_vel: its stamp is {age:.1f} s old, and a velocity lasts {WALK_TIMEOUT:g} s. Put "
            "its sender on the robot's clock, or leave the stamp at 0."
        )


class CommandMux:
    """Passes commands on to `execute`. Both that and `validate` refuse a bad one by raising."""

    def __init__(
        self, execute: Callable[[Command], None], validate: Callable[[Command], None]
    ) -> None:
        self._execute, self._validate = execute, validate
        self._walk: Walk | None = None  # the velocity in force
        self._walk_time: float | None = None  # of the first state after that velocity last came

    def give(self, command: Command) -> None:
        # To pass a repeated velocity on would release the coordinates that `base_target` has set.
        if command != self._walk:
            self._execute(command)
        if isinstance(command, Walk):
            self._walk, self._walk_time = command, None
        elif isinstance(command, Motion):
            self._walk = None
        elif isinstance(command, PlaceBase) and self._walk == STAND_STILL:
            self._walk = None  # so that the next zero velocity is no repeat, and cancels this goal

    def go_to(self, goal: PlaceBase) -> None:
        """Ends the velocity in force and gives the goal. A bad goal changes nothing."""
        self._validate(goal)
        if self._walk not in (None, STAND_STILL):
            self.give(STAND_STILL)
        self.give(goal)

    def forget_walk(self) -> None:
        """Call it when the planner has ended the velocity, so that the next is no repeat."""
        self._walk = None

    def expire(self, time: float) -> None:
        """Call it with the time of each state [s]. It stops a velocity that has timed out."""
        if self._walk_time is None:
            self._walk_time = time
        elif self._walk and time - self._walk_time > WALK_TIMEOUT:
            self.give(STAND_STILL)
