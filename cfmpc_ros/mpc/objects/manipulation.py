"""Starts and ends the tasks that involve an object, and collects how they ended."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry, Motion, OpenDoor, Outcome, Reach, Result, Throw, Walk
from cfmpc_ros.mpc.goals import REPLACED
from cfmpc_ros.mpc.guidance.hull import Hull
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.objects.arm import ArmRating
from cfmpc_ros.mpc.objects.burden import Burden, burden_of
from cfmpc_ros.mpc.objects.door_opening import DoorOpening, Stage, refuse_door
from cfmpc_ros.mpc.objects.door_tracker import DoorTracker
from cfmpc_ros.mpc.objects.handling import Handling
from cfmpc_ros.mpc.objects.hinged_leaf import HingedLeaf
from cfmpc_ros.mpc.objects.model import compile_object
from cfmpc_ros.mpc.objects.throwing import Thrower
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import Layout
from cfmpc_ros.settings.config import Config
from cfmpc_ros.slq.trajectory import Trajectory


@dataclass(frozen=True)
class Directive:
    task: Task  # for the guide
    handling: Handling | None


class Manipulation:
    def __init__(
        self, config: Config, arm: ArmRating, tight_hull: Hull, doors: DoorTracker
    ) -> None:
        self.outcomes: list[Outcome] = []
        self.thrower = Thrower(config, arm, self.outcomes)
        self._settings, self._doors = config.mpc, doors
        self._equipment = (compile_object(HingedLeaf()), arm, tight_hull)
        self._opening: DoorOpening | None = None
        self.own: Handling | None = None  # the user's object, while the hand has no other
        self.burden = Burden()  # of the payload
        self._pending: list[Motion | Carry] = []

    def reconfigure(self, config: Config, tight_hull: Hull) -> None:
        """A door that is being opened keeps the settings that it began with."""
        self._settings, self.thrower.settings = config.mpc, config.mpc.throw
        self._equipment = (*self._equipment[:2], tight_hull)

    def command(self, command: Motion | Carry) -> None:
        """It is acted on in the next `direct`, which knows the time."""
        is_plain = isinstance(command, Reach | Walk)  # it only ends a throw or a door
        if not (is_plain and self._pending and isinstance(self._pending[-1], Reach | Walk)):
            self._pending.append(command)
        if isinstance(command, Carry):
            self.burden = burden_of(self._equipment[1], command.mass)

    def cancel(self, time: float, reason: str) -> None:
        """The throw or the door that is under way, and those that wait."""
        self._give_up(time, reason, "cancelled")
        for command in self._pending:
            if isinstance(command, Throw | OpenDoor):
                task: Literal["throw", "open_door"]
                task = "throw" if isinstance(command, Throw) else "open_door"
                self.outcomes.append(Outcome(time, task, "cancelled", reason))
        self._pending = [command for command in self._pending if isinstance(command, Carry)]

    def direct(
        self,
        task: Task,
        now: Situation,
        hand_velocity: Callable[[], Floats],
        will_step: bool,
        *,
        is_halted: bool,
    ) -> Directive:
        if self._opening and not self._doors.door:
            self._opening.give_up(now.time, "the door is no longer reported")
            self._opening = None
        if is_halted:  # motions wait, but a payload weighs at once
            self._give_up(now.time, "the robot is stopped")
        waiting = [each for each in self._pending if is_halted and not isinstance(each, Carry)]
        for command in self._pending:
            if isinstance(command, Carry) or not is_halted:
                self._start(command, now, will_step)
        self._pending[:] = waiting
        if self._opening and self._doors.door:
            door_task, leaf = self._opening.step(self._doors.door, now, task)
            if self._opening.stage is not Stage.OVER:
                return Directive(door_task, leaf)
            self._opening = None
        if self.thrower.is_throwing and self._settings.avoid_obstacles:
            self.thrower.watch_arc(self._doors.with_leaf(now.field), now.time)
        handling = self.thrower.handling(now, hand_velocity)
        if not handling:
            self.burden = Burden()
        elif self.burden.lever < math.inf:
            task = replace(task, lever=self.burden.lever)
        if self.own and now.time < self.own.contact[1] and not (handling or is_halted):
            motion = None if isinstance(task.motion, Reach) else task.motion
            return Directive(replace(task, motion=motion, is_arm_busy=True), self.own)
        return Directive(
            replace(task, is_arm_busy=True) if self.thrower.is_throwing else task, handling
        )

    def review(self, handling: Handling, plan: Trajectory) -> None:
        """Lets the task see the new plan."""
        if self._opening:
            self._opening.review(plan, 1.0 / self._settings.rate)
        else:
            self.thrower.review(handling, plan)

    def _start(self, command: Motion | Carry, now: Situation, will_step: bool) -> None:
        if isinstance(command, Carry):
            self.thrower.carry(command, now.time)
            if not self.thrower.payload:
                return
        self._give_up(now.time, REPLACED, "cancelled")
        if isinstance(command, Throw) and self.burden.refusal:
            self.outcomes.append(Outcome(now.time, "throw", "refused", self.burden.refusal))
        elif isinstance(command, Throw):
            self.thrower.begin(command, now)
        elif isinstance(command, OpenDoor):
            if refusal := self._refuse_door(command, now, will_step):
                self.outcomes.append(Outcome(now.time, "open_door", "refused", refusal))
                return
            settings = self._settings.door
            self._opening = DoorOpening(
                command.angle, self._doors, self._equipment, settings, self.outcomes
            )

    def _give_up(self, time: float, reason: str, result: Result = "abandoned") -> None:
        self.thrower.give_up(time, reason, result)
        if self._opening:
            self._opening.give_up(time, reason, result)
            self._opening = None

    def _refuse_door(self, command: OpenDoor, now: Situation, will_step: bool) -> str:
        if self._doors.door is None:
            return "no door has been reported"
        if self.thrower.payload:
            return "the hand holds a payload"
        if not will_step:
            return "the gait does not walk: command a trot first"
        base = now.state[Layout.base_position]
        return refuse_door(self._doors.door, command.angle, self._equipment[2], base)
