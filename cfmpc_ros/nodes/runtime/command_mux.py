"""Merges the command topics. `cmd_vel` is a stream, while every other command comes once."""

from collections.abc import Callable

from cfmpc_ros.core.commands import STAND_STILL, Command, Motion, PlaceBase, Walk

WALK_TIMEOUT = 0.5  # [s] of the state's time, after which a velocity turns to zero
WALK_REPEAT = WALK_TIMEOUT / 5  # [s] how often the harness repeats a velocity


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
