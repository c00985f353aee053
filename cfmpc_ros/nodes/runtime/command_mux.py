"""What the command topics mean together: `cmd_vel` is a stream, and the others come once."""

from collections.abc import Callable

from cfmpc_ros.core.commands import STAND_STILL, Command, Motion, PlaceBase, Walk

WALK_TIMEOUT = 0.5  # [s] of the state's time


class CommandMux:
    """Passes commands on to `obey`. Both that and `vet` refuse a bad one by raising."""

    def __init__(self, obey: Callable[[Command], None], vet: Callable[[Command], None]) -> None:
        self._obey, self._vet = obey, vet
        self._walk: Walk | None = None  # the one in force
        self._walk_time: float | None = None  # of the first state after it last came

    def give(self, command: Command) -> None:
        # Passing a repeat on would release the coordinates that `base_target` holds.
        if command != self._walk:
            self._obey(command)
        if isinstance(command, Walk):
            self._walk, self._walk_time = command, None
        elif isinstance(command, Motion):
            self._walk = None
        elif isinstance(command, PlaceBase) and self._walk == STAND_STILL:
            self._walk = None  # so that the next zero is no repeat, and cancels this

    def go_to(self, goal: PlaceBase) -> None:
        """It ends a walk, unless `vet` refuses it."""
        self._vet(goal)
        if self._walk not in (None, STAND_STILL):
            self.give(STAND_STILL)
        self.give(goal)

    def forget_walk(self) -> None:
        """For when a stop has cancelled it, so that the next velocity is no repeat."""
        self._walk = None

    def expire(self, time: float) -> None:
        """To be called with the time of each state."""
        if self._walk_time is None:
            self._walk_time = time
        elif self._walk and time - self._walk_time > WALK_TIMEOUT:
            self.give(STAND_STILL)
