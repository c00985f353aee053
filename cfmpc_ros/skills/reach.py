"""Putting the hand on a target, and keeping it there."""

import math

from cfmpc_ros.core.commands import Command, Reach
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.navigation.progress_checker import ARRIVED
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.settings.config import Config
from cfmpc_ros.skills.goal_checker import GoalChecker
from cfmpc_ros.skills.skill import Skill, Status
from cfmpc_ros.skills.world import World

_POSING_JOINTS, _LEG_JOINTS = 6, 12
_UNIT = 0.01  # the tolerance on a quaternion's length


class ReachSkill(Skill):
    name, needs_hand, is_resumable = "reach", True, True

    def __init__(self, command: Reach) -> None:
        self._command, self._checker = command, GoalChecker()

    def step(self, world: World) -> tuple[Targets, Status]:
        position, orientation = self._command.position, self._command.orientation
        distance, turn = math.dist(position, world.hand.tolist()), 0.0
        if orientation and distance < ARRIVED and (wrist := world.locomotion.wrist):
            turn = wrist.error(orientation, world.now.state)
        failure, is_set_aside = world.navigator.progress.failure, not world.last_targets.hand
        status = self._checker.update(world, (distance, turn), failure, is_set_aside=is_set_aside)
        return Targets(hand=position, hand_orientation=orientation), status

    def absorb(self, command: Command, *, is_running: bool) -> bool:
        return is_running and command == self._command

    @staticmethod
    def validate(command: Reach, config: Config) -> None:
        if command.orientation is None:
            return
        if len(command.orientation) != 4 or abs(math.hypot(*command.orientation) - 1) > _UNIT:
            raise InputError(f"{command}: its orientation is no unit quaternion. Send one, xyzw.")
        # Each leg has three joints or more, so this never counts too few.
        if (arm_joint_count := len(config.joints) - _LEG_JOINTS) < _POSING_JOINTS:
            raise InputError(
                f"the arm has {arm_joint_count} joints, and an orientation takes {_POSING_JOINTS}. "
                "Give the hand a position only."
            )
