"""What the command topics mean together: `cmd_vel` is a stream, and the others come once."""

import math
from collections.abc import Callable

from cfmpc_ros.core.commands import Command, Motion, PlaceBase, Walk
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.recording.messages import Message
from cfmpc_ros.recording.named_values import require_world_frame

WALK_TIMEOUT = 0.5  # [s] of the state's time
_HALT = Walk(0.0, 0.0, 0.0)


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
        if self._walk not in (None, _HALT):
            self.give(_HALT)
            self._obey(goal)

    def expire(self, time: float) -> None:
        """To be called with the time of each state."""
        if self._walk_time is None:
            self._walk_time = time
        elif self._walk and time - self._walk_time > WALK_TIMEOUT:
            self.give(_HALT)


def read_goal_pose(message: Message) -> PlaceBase:
    """Its x, y and yaw. A bad one is an `InputError`."""
    require_world_frame("goal_pose", message)
    place, q = message.pose.position, message.pose.orientation
    # The base's x axis, seen from above, for a quaternion of any length.
    ahead, left = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y)
    if not math.isfinite(place.x + place.y + ahead + left):
        raise InputError("goal_pose: it holds a NaN or an infinity. Send finite numbers.")
    if ahead == left == 0.0:
        raise InputError("goal_pose: its orientation has no heading. Send a unit quaternion.")
    return PlaceBase(x=place.x, y=place.y, yaw=math.atan2(left, ahead))
