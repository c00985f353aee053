"""Runs the skills that are in force, joins their targets, and gives each goal its outcome."""

from collections.abc import Mapping
from dataclasses import dataclass

from cfmpc_ros.core.commands import STAND_STILL, Motion, Outcome, PlaceBase, RunSkill
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.navigation.targets import BasePose, Targets
from cfmpc_ros.skills.built_in import SKILLS
from cfmpc_ros.skills.extensions import UsersSkill
from cfmpc_ros.skills.skill import REPLACED, RUNNING, Skill, Status
from cfmpc_ros.skills.validation import with_plain_numbers
from cfmpc_ros.skills.world import World
from cfmpc_ros.slq.trajectory import Trajectory

_PAUSED = Status.failed("the robot is stopped")
_FREE = BasePose()


@dataclass(eq=False)
class _Goal:
    skill: Skill
    status: Status = RUNNING
    has_begun: bool = False

    @property
    def is_running(self) -> bool:
        return self.status.result == "running"


class Executive:
    """One skill has the robot at a time. Additive ones fix coordinates of the base beside it."""

    def __init__(self, own_skills: Mapping[str, type[Skill]]) -> None:
        self._own_skills = own_skills
        self._goals: list[_Goal] = []
        self._ending: list[tuple[_Goal, Status]] = []  # these need the next period's time to end
        self._base = _FREE  # as the additive skills last fixed it
        self.outcomes: list[Outcome] = []
        self.grasp: Grasp | None = None  # a user's own object, for when the hand has no other

    def begin(self, command: Motion | PlaceBase, time: float, refusal: str = "") -> None:
        """With a `refusal`, only a command to stand still is taken."""
        command = with_plain_numbers(command)
        if isinstance(command, RunSkill):
            new = _Goal(UsersSkill(self._own_skills[command.name]))
        else:
            new = _Goal(SKILLS[type(command)](command))
        if refusal and command != STAND_STILL:
            self._report(new, time, Status("refused", refusal))
            return
        same = (g for g in self._goals if g.skill.absorb(command, is_running=g.is_running))
        new = next(same, new)
        self._goals = [goal for goal in self._goals if goal is not new]
        self._give_way(new.skill, time, REPLACED)
        self._goals.append(new)

    def cancel(self, time: float, reason: str) -> None:
        self._give_way(None, time, stop := Status("cancelled", reason))
        self._settle(time, stop)

    def change_payload(self, time: float, *, is_paused: bool) -> None:
        """Cancels the goals that were given for the old one. Those that wait take the new one."""
        for goal in [g for g in self._goals if g.skill.needs_same_payload]:
            if goal.has_begun or not is_paused:
                self._goals.remove(goal)
                self._retire(goal, time, Status("cancelled", "the payload changed"))

    def step(self, world: World, *, is_paused: bool) -> Targets:
        """While the controller `is_paused`, the skills wait, and the base keeps its posture."""
        self._settle(world.time, _PAUSED if is_paused else None)
        world.payload.update(world.time)
        targets = self._pause(world.time) if is_paused else self._step_skills(world)
        if self._base is not _FREE:
            targets = targets._replace(base=_overlaid(targets.base, self._base))
        targets = self._fill_hand(targets, world, is_paused=is_paused)
        return targets.at_rest() if world.must_stand else targets

    def review(self, plan: Trajectory) -> None:
        for goal in self._goals:
            if goal.has_begun:
                goal.skill.review(plan)

    def _step_skills(self, world: World) -> Targets:
        targets, self._base = Targets(), _FREE
        for goal in self._goals:
            (own, status), goal.has_begun = goal.skill.step(world), True
            self._report(goal, world.time, status)
            if goal.skill.is_additive:
                self._base = _overlaid(own.base, self._base)
            else:
                targets = own
        return targets

    def _pause(self, time: float) -> Targets:
        for goal in [g for g in self._goals if g.has_begun and not g.skill.is_resumable]:
            self._end(goal, time, _PAUSED)
            self._goals.remove(goal)
        return Targets()

    def _fill_hand(self, targets: Targets, world: World, *, is_paused: bool) -> Targets:
        """Adds the payload, or else the user's own object, which sets a hand target aside."""
        payload = world.payload
        if payload.load and world.arm:
            settings = world.robot.config.mpc.throw
            grasp = targets.grasp or payload.grasp(world.now, world.arm, settings)
            return targets._replace(
                grasp=grasp, lever=payload.derating.lever, pace=payload.derating.pace
            )
        if self.grasp and world.time < self.grasp.contact[1] and not (targets.grasp or is_paused):
            return targets._replace(hand=None, grasp=self.grasp, uses_arm=True)
        return targets

    def _give_way(self, successor: Skill | None, time: float, status: Status) -> None:
        goals, self._goals = self._goals, []
        for goal in goals:
            remainder = goal.skill.remainder(successor)
            if remainder is not goal.skill:
                self._retire(goal, time, status)
            if remainder:
                self._goals.append(goal if remainder is goal.skill else _Goal(remainder, status))

    def _retire(self, goal: _Goal, time: float, status: Status) -> None:
        """The last plan may finish a goal that cannot be resumed, so its end has to wait."""
        if goal.has_begun and not goal.skill.is_resumable:
            self._ending.append((goal, status))
        else:
            self._end(goal, time, status)

    def _settle(self, time: float, stop: Status | None) -> None:
        for goal, status in self._ending:
            self._end(goal, time, stop or status)
        self._ending = [entry for entry in self._ending if entry[0].is_running]

    def _end(self, goal: _Goal, time: float, status: Status) -> None:
        if goal.is_running and (last := goal.skill.end(time, status)):
            self._report(goal, time, last)

    def _report(self, goal: _Goal, time: float, status: Status) -> None:
        """A goal has one outcome, unless it is taken up again after it has failed."""
        if goal.status.result in ("running", "abandoned"):
            if status.result not in ("running", goal.status.result):
                self.outcomes.append(Outcome(time, goal.skill.name, status.result, status.reason))
            goal.status = status


def _overlaid(upper: BasePose, lower: BasePose) -> BasePose:
    return BasePose(*(b if a is None else a for a, b in zip(upper, lower, strict=True)))
