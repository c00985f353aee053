"""What a user did to a run from the live view."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cfmpc_ros.core.commands import Reach
from cfmpc_ros.sim.judge.verdict import Verdict
from cfmpc_ros.sim.simulation import Simulation


@dataclass(frozen=True)
class Intervention:
    time: float  # [s] when it began
    text: str
    targets: tuple[Reach, ...] = ()  # all that a drag of the hand's target sent


def judge_steered(simulation: Simulation, interventions: Sequence[Intervention]) -> Verdict:
    """Returns the verdict. Of the targets that were dragged to, only the last counts as a goal."""
    verdict = simulation.verdict()
    targets = [target for entry in interventions for target in entry.targets]
    if not targets:
        return verdict
    passed_through = {id(target) for target in targets[:-1]}
    goals = tuple(goal for goal in verdict.goals if id(goal.command) not in passed_through)
    is_complete = all(time < simulation.time for time, _ in simulation.scenario.timeline())
    are_met = is_complete and not verdict.skill_failures and all(goal.met for goal in goals)
    return replace(verdict, goals=goals, goals_met=are_met)
