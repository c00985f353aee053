"""What the command topics mean together: `cmd_vel` is a stream, and the others come once."""

from collections.abc import Callable

from cfmpc_ros.core.commands import STAND_STILL, Command, Motion, PlaceBase, Walk

WALK_TIMEOUT = 0.5  # [s] of the state's time


class Orders:
    """Passes commands on to `obey`, which refuses a bad one by raising."""

    def __init__(self, obey: Callable[[Command], None]) -> None:
        self._obey = obey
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

    def go_to(self, goal: PlaceBase) -> None:
        self._obey(goal)  # first, so that a goal that is refused ends no walk
        if self._walk not in (None, STAND_STILL):
            self.give(STAND_STILL)
            self._obey(goal)

    def drop_targets(self) -> None:
        """Stand, and hold no place: for when the frame that targets were given in is gone."""
        self._walk = None
        self.give(STAND_STILL)

    def expire(self, time: float) -> None:
        """To be called with the time of each state."""
        if self._walk_time is None:
            self._walk_time = time
        elif self._walk and time - self._walk_time > WALK_TIMEOUT:
            self.give(STAND_STILL)
