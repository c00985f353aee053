"""The runs of a sweep, and how to carry one out."""

import hashlib
import json
import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import STAND_STILL, Motion, Walk
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.modes import Mode
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config, parse_assignments
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.settings.presets import assignments_of
from cfmpc_ros.sim.scenario.schema import Scenario, configure, load_scenario, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.skills.validation import validate_collision_model
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks
from cfmpc_ros.tools.run.users_code import check_extensions, source_hash
from cfmpc_ros.tools.sweep.families import FAMILIES, TRIALS, draw, kind_of, parameters_of

MOST_CASES = 100_000
_CHECK_PERIOD = 1.0  # [s] between two looks at the goals, both of which must find them met


@dataclass(frozen=True)
class Request:
    """What to run, as the flags of `cfmpc sweep` give it."""

    subjects: Sequence[str]
    seeds: range
    presets: Sequence[str] = ("default",)
    variations: Sequence[str] = ()  # KEY=VALUE,VALUE...
    assignments: Sequence[str] = ()
    robot: str | None = None
    until_met: bool = False


@dataclass(frozen=True)
class Case:
    subject: str
    preset: str
    varied: tuple[tuple[str, Any], ...]
    seed: int
    scenario: Scenario
    flags: tuple[str, ...]  # of the `cfmpc run` that repeats it
    config: Config
    until_met: bool
    kind: str = ""  # among its family's

    @property
    def key(self) -> str:
        """A hash of all that the result depends on, cfmpc's code and the user's included."""
        files = [self.config.urdf_file, Path(self.config.map.prior or "")]
        contents = b"".join(path.read_bytes() for path in files if path.is_file())
        parts = self.scenario.model_dump_json(), self.config.model_dump_json()
        text = json.dumps([*parts, source_hash(self.config.extensions), self.seed, self.until_met])
        return hashlib.sha256(text.encode() + contents).hexdigest()[:20]

    def command(self, scenario: str) -> str:
        return shlex.join(["cfmpc", "run", scenario, *self.flags])


class Alarm(BaseModel):
    """A stop by the robot itself, or a warning. With healthy inputs, each one is false."""

    time: float  # when it was first raised
    kind: str  # warning or fault for a finding; else the state that the controller went to
    cause: str


def alarms_of(simulation: Simulation) -> list[Alarm]:
    """Returns a run's alarms in order of time, a stop that the scenario requested included."""
    times: dict[tuple[str, str], float] = {}
    for finding, time in simulation.findings.items():
        times.setdefault((finding.level.name.lower(), f"{finding.input}: {finding.cause}"), time)
    for change in simulation.mode_changes:
        if change.mode not in (Mode.ACTIVE, Mode.STANDING_UP):
            times.setdefault((str(change.mode), change.reason), change.time)
    alarms = [Alarm(time=time, kind=kind, cause=cause) for (kind, cause), time in times.items()]
    return sorted(alarms, key=lambda alarm: alarm.time)


class Result(BaseModel):
    """How one run went. It is measured on the simulator's state, as `summary.json` is."""

    passed: bool = False
    goals_met: bool = False
    touched: bool = False
    fell: bool = False
    gave_up: bool = False  # by its own report
    crashed: bool = False  # with an exception, so that nothing else is known
    reason: str
    min_clearance: float | None = None
    min_self_clearance: float | None = None
    duration: float = 0.0
    told: list[str] = []  # the outcomes that the robot reported
    alarms: list[Alarm] = []
    ending: str = ""  # of a family that has a `Trial`
    figures: dict[str, float] = {}  # [m] likewise


def list_cases(request: Request) -> list[Case]:
    """Lists a sweep's runs. It raises an `InputError` now for any that could not be run."""
    axes = [list(_values(variation)) for variation in request.variations]
    if len({axis[0][0] for axis in axes}) < len(axes):
        raise InputError("--vary: a key is given twice. List all its values in one flag.")
    rows = list(product(request.subjects, request.presets, product(*axes)))
    if (count := len(rows) * len(request.seeds)) > MOST_CASES:
        raise InputError(f"that is {count:,} runs. Ask for at most {MOST_CASES:,} at a time.")
    return [case for row in rows for case in _cases_of_row(request, *row)]


def _values(variation: str) -> Iterator[tuple[str, Any]]:
    key, _, text = variation.partition("=")
    values = parse_yaml(f"[{text}]", f"--vary {key}")
    if not (key.strip() and values):
        raise InputError(f"--vary {variation}: write KEY=VALUE,VALUE, such as mpc.rate=50,70.")
    return ((key.strip(), value) for value in {repr(v): v for v in values}.values())


def _cases_of_row(
    request: Request, subject: str, preset: str, varied: tuple[tuple[str, Any], ...]
) -> Iterator[Case]:
    changes, own = parse_assignments(request.assignments) | dict(varied), parameters_of(subject)
    parameters = {key: value for key, value in changes.items() if key in own}
    settings = [f"{k}={json.dumps(v, default=str)}" for k, v in changes.items() if k not in own]
    flags = ["--robot", request.robot] if request.robot else []
    flags += ["--preset", preset] * (preset != "default")
    flags += [word for setting in settings for word in ("--set", setting)]
    config = None
    for seed in request.seeds:
        if subject in FAMILIES:
            scenario, config = make_scenario(draw(subject, seed, parameters), Path(subject)), None
        elif config is None:
            scenario = _load(subject)
        config = config or configure(scenario, request.robot, assignments_of(preset) + settings)
        if seed == request.seeds[0]:
            validate_collision_model(build_collision_model(robot := RobotModel(config)), config)
            check_extensions(scenario, robot)
        repeat, kind = ("--seed", str(seed), *flags), kind_of(subject, seed, parameters)
        yield Case(subject, preset, varied, seed, scenario, repeat, config, request.until_met, kind)


def _load(subject: str) -> Scenario:
    try:
        return load_scenario(subject)
    except InputError as error:
        if Path(subject).suffix or Path(subject).exists():
            raise
        raise InputError(f"{error} It is no family either. {suggest(subject, FAMILIES)}") from None


def run_case(case: Case) -> Result:
    try:
        return _run(case)
    except InputError:
        raise
    except Exception as error:  # one run's fault must not cost the others
        return Result(crashed=True, reason=repr(error))


def _run(case: Case) -> Result:
    robot = RobotModel(case.config)
    simulation = Simulation(case.scenario, robot, case.seed)
    trial = TRIALS[case.subject](simulation) if case.subject in TRIALS else None
    next_check = _last_event(case.scenario) if case.until_met and not trial else math.inf
    were_met = False
    for _ in run_ticks(simulation, Stack(robot)):
        if (trial and trial.watch()) or ((trial or case.until_met) and simulation.has_fallen):
            break
        if simulation.time >= next_check:
            verdict, next_check = simulation.verdict(), simulation.time + _CHECK_PERIOD
            if verdict.goals_met and were_met:
                break
            were_met = verdict.goals_met
    verdict = simulation.verdict()
    clearances = [c for c in (verdict.min_clearance, verdict.min_panel_clearance) if c is not None]
    result = Result(
        passed=verdict.passed,
        goals_met=verdict.goals_met,
        touched=verdict.contacts > 0,
        fell=verdict.fell,
        gave_up=any(outcome.result in ("refused", "abandoned") for outcome in simulation.outcomes),
        reason=verdict.reason,
        min_clearance=min(clearances, default=None),
        min_self_clearance=verdict.min_self_clearance,
        duration=simulation.time,
        told=[f"{o.task} {o.result} at {o.time:.2f} s: {o.reason}" for o in simulation.outcomes],
        alarms=alarms_of(simulation),
    )
    if trial:
        ending, failure, result.figures = trial.result()
        failures = verdict.mishaps + [failure] * bool(failure)
        result.passed, result.ending = not failures, "fell" if verdict.fell else ending
        result.reason = "; ".join(failures) or ending
    return result


def _last_event(scenario: Scenario) -> float:
    """Returns the time after which the scene is still and no more is asked of the robot [s]."""
    times = [entry.at for entry in scenario.commands]
    motions = [command for _, command in scenario.timeline() if isinstance(command, Motion)]
    if motions and isinstance(motions[-1], Walk) and motions[-1] != STAND_STILL:
        return scenario.duration
    times += [push.at + push.duration for push in scenario.pushes]
    times += [fault.end for fault in scenario.faults]
    times += [(o.moves or (0.0, scenario.duration))[1] for o in scenario.obstacles if o.velocity]
    return max(times, default=0.0)
