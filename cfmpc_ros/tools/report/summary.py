"""A finished run: the user's interventions, its `summary.json`, and the data of its report."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Outcome, Reach
from cfmpc_ros.core.modes import ModeChange
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.judge.trace import Trace
from cfmpc_ros.sim.judge.verdict import Verdict
from cfmpc_ros.sim.scenario.schema import Scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.report.playback import Playback

SUMMARY_VERSION = 1
LOOPS = {"mpc": "MPC", "wbc": "Whole-body controller", "esdf": "ESDF builder"}
_STEERED = "the user changed this run, so it is no test of its scenario; "

Timings = Mapping[str, Floats]  # for each of LOOPS, (n, 2): simulated time [s], work [ms]


@dataclass(frozen=True)
class Intervention:
    time: float  # [s] when it began
    text: str
    targets: tuple[Reach, ...] = ()  # all that a drag of the hand's target sent


@dataclass(frozen=True)
class Run:
    """All that a report is drawn from."""

    title: str
    scenario: Scenario
    robot: RobotModel
    seed: int
    verdict: Verdict
    trace: Trace
    timings: Timings
    occupied: Floats  # (n, 3) the centres of the last map's occupied voxels, in the world
    outcomes: Sequence[Outcome]
    playback: Playback
    interventions: Sequence[Intervention] = ()
    mode_changes: Sequence[ModeChange] = ()

    def period_ms(self, loop: str) -> float:
        config = self.robot.config
        return 1e3 / {"mpc": config.mpc.rate, "wbc": config.wbc.rate, "esdf": SCAN_RATE}[loop]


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


def summarise(
    simulation: Simulation,
    verdict: Verdict,
    timings: Timings,
    interventions: Sequence[Intervention] = (),
) -> dict[str, Any]:
    """Returns the summary as plain data, with None where there was nothing to measure."""
    goal_keys = ("time", "until", "text", "error", "tolerance", "unit", "met")
    return {
        "version": SUMMARY_VERSION,
        "seed": simulation.seed,
        "passed": verdict.passed,
        "reason": (_STEERED if interventions else "") + verdict.reason,
        "steered": bool(interventions),
        "goals_met": verdict.goals_met,
        "fell": verdict.fell,
        "contacts": verdict.contacts,
        "min_clearance": verdict.min_clearance,
        "min_leaf_clearance": verdict.min_panel_clearance,
        "min_self_clearance": verdict.min_self_clearance,
        "end_effector": verdict.end_effector,
        "end_effector_error": verdict.end_effector_error,
        **{f"{loop}_ms": timing_statistics(timings[loop]) for loop in LOOPS},
        "goals": [{key: getattr(goal, key) for key in goal_keys} for goal in verdict.goals],
        "outcomes": [asdict(outcome) for outcome in simulation.outcomes],
        "modes": [asdict(change) for change in simulation.mode_changes],
        "findings": [{"time": t, **asdict(finding)} for finding, t in simulation.findings.items()],
        "first_contacts": [asdict(contact) for contact in verdict.first_contacts],
        "interventions": [{"time": entry.time, "text": entry.text} for entry in interventions],
    }


def status_of(summary: Mapping[str, Any]) -> str:
    """Returns "passed", "failed" or "steered". A steered run is no test of its scenario."""
    return "steered" if summary["steered"] else "passed" if summary["passed"] else "failed"


def timing_statistics(samples: Floats) -> dict[str, float | None]:
    percentiles = {"median": 50, "p99": 99, "max": 100}
    if len(samples) == 0:
        return dict.fromkeys(percentiles)
    return {key: float(np.percentile(samples[:, 1], p)) for key, p in percentiles.items()}
