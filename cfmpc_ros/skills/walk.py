"""Moving the base at a velocity."""

import math

from cfmpc_ros.core.commands import STAND_STILL, Command, Walk
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.skills.skill import REPLACED, RUNNING, Skill, Status
from cfmpc_ros.skills.world import World

_OBSTRUCTED = 0.5  # [s] for which an obstruction must last before it is reported


class WalkSkill(Skill):
    """A stream of velocities is one goal, which is never done. It fails once for each time that
    an edge or a lost sensor keeps the robot from moving, and goes on when the way opens."""

    name, is_resumable = "walk", True

    def __init__(self, command: Walk) -> None:
        self._command, self._obstructed_at, self._has_failed = command, math.inf, False

    def step(self, world: World) -> tuple[Targets, Status]:
        walk, obstruction = self._command, world.navigator.obstruction
        self._obstructed_at = min(self._obstructed_at, world.time) if obstruction else math.inf
        had_failed, is_long = self._has_failed, world.time - self._obstructed_at > _OBSTRUCTED
        self._has_failed = is_long and (had_failed or walk != STAND_STILL)
        targets = Targets(velocity=(walk.forward, walk.left, walk.yaw_rate))
        return targets, Status.failed(obstruction) if self._has_failed > had_failed else RUNNING

    def absorb(self, command: Command, *, is_running: bool) -> bool:
        if isinstance(command, Walk):
            self._command = command
        return isinstance(command, Walk)

    def end(self, time: float, status: Status) -> Status | None:
        return None if status is REPLACED or self._command == STAND_STILL else status
