"""When the robot must stand whatever its skills ask, and when their goals are void."""

from cfmpc_ros.core.modes import Halt, StopStatus
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.settings.config import Config


class Interlock:
    """It watches the controller's stops, the age of the map, and the jumps of the odometry."""

    def __init__(self) -> None:
        self.halt, self.is_map_stale = Halt.NONE, False
        self._stops: int | None = None  # as last heard, as is the next
        self._jumps: int | None = None

    @property
    def is_paused(self) -> bool:
        return self.halt is not Halt.NONE

    @property
    def reason(self) -> str:
        """Why the robot must stand, or else nothing."""
        if self.is_map_stale:
            return "the map is stale"
        return "the controller has stopped" if self.is_paused else ""

    def hear_status(self, status: StopStatus) -> bool:
        """Returns whether the controller has stopped since its last status."""
        last, self._stops, self.halt = self._stops, status.stops, status.halt
        return last not in (None, status.stops)

    def hear_jumps(self, jumps: int) -> bool:
        """Returns whether the odometry has jumped since the last state."""
        last, self._jumps = self._jumps, jumps
        return last not in (None, jumps)

    def check_map(self, field: DistanceField, time: float, config: Config) -> None:
        is_old = field is NO_FIELD or abs(time - field.time) > config.safety.map_timeout
        self.is_map_stale = config.mpc.avoid_obstacles and config.safety.needs_map and is_old
