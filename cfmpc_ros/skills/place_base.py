"""Bringing some of the base's coordinates to given values, and keeping them there."""

import math

from cfmpc_ros.core.commands import Command, PlaceBase
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.navigation.targets import BasePose, Targets
from cfmpc_ros.skills.goal_checker import GoalChecker
from cfmpc_ros.skills.skill import Skill, Status
from cfmpc_ros.skills.world import World

_UPRIGHT = {"height": 0.03, "roll": 0.05, "pitch": 0.05}  # [m, rad] from the usual posture


class PlaceBaseSkill(Skill):
    """It adds to the other skills. The next of those frees x, y and yaw, but not the posture."""

    name, is_resumable, is_additive = "base", True, True

    def __init__(self, command: PlaceBase, *, was_stopped: bool = False) -> None:
        self._command, self._was_stopped, self._checker = command, was_stopped, GoalChecker()
        self._wanted = {key: value for key, value in vars(command).items() if value is not None}

    def step(self, world: World) -> tuple[Targets, Status]:
        pose = world.base._asdict()
        if self._was_stopped and not world.must_stand:
            self._keep_posture(pose, world.robot.standing_height)
        errors = {key: value - pose[key] for key, value in self._wanted.items()}
        distance = math.hypot(*(errors.get(key, 0.0) for key in ("x", "y", "height")))
        turn = max(abs(wrap(errors.get(key, 0.0))) for key in ("roll", "pitch", "yaw"))
        failure = world.navigator.progress.failure
        is_own = failure and not failure.is_of_hand and ("x" in errors or "y" in errors)
        failure, is_set_aside = failure if is_own else None, bool(world.last_targets.passage)
        status = self._checker.update(world, (distance, turn), failure, is_set_aside=is_set_aside)
        return Targets(base=BasePose(**self._wanted)), status

    def absorb(self, command: Command, *, is_running: bool) -> bool:
        return is_running and command == self._command

    def remainder(self, successor: Skill | None) -> Skill | None:
        taken = successor._wanted if isinstance(successor, PlaceBaseSkill) else ("x", "y", "yaw")
        kept = {key: value for key, value in self._wanted.items() if key not in taken}
        if successor and kept and len(kept) == len(self._wanted):
            return self
        was_stopped = self._was_stopped or successor is None
        return PlaceBaseSkill(PlaceBase(**kept), was_stopped=was_stopped) if kept else None

    def _keep_posture(self, pose: dict[str, float], standing_height: float) -> None:
        """After a stop the base stays as low and as tilted as it is, as it may be ducking."""
        usual = {"height": standing_height, "roll": 0.0, "pitch": 0.0}
        self._wanted = {k: pose[k] for k in self._wanted if abs(pose[k] - usual[k]) >= _UPRIGHT[k]}
        self._was_stopped = False
