"""Records what a planner is told in a closed-loop run, and tells other planners the same.

They take each state in turn, so a change in the machine's speed falls on all alike, and none has
an easier run than the others.
"""

import math
import random
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.progress import progress_bar
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.description.packages import Packages
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.bench.figures import Figures

Recording = list[tuple[str, Any]]  # a method of the planner, and its argument

_METHODS = ("command", "set_field", "set_door", "set_halt", "plan")
_SETTLING = 0.3  # [s] at the start are not timed, as the first plans are solved cold
_BAR = "{l_bar}{bar}| [{elapsed}<{remaining}]"
PHASES = {"lq": "LQ approximation", "backward": "backward pass", "search": "line search"}

_URDF = "package://example-robot-data/robots/anymal_c_simple_description/urdf/anymal.urdf"
_CALLS = 9  # the first few run from a cold cache, and the median leaves them out


class Timing(NamedTuple):
    """The times of each plan and of its phases [ms]."""

    whole: Floats
    lq: Floats
    backward: Floats
    search: Floats
    trials: Floats  # the count of its line search's steps
    yardstick: Floats


class Yardstick:
    """One call of `pinocchio.computeABADerivatives` on example-robot-data's ANYmal C. Its time
    carries another program's figure over to this machine."""

    def __init__(self) -> None:
        file = Packages(Path.cwd(), {}).resolve(_URDF)
        self._model: Any = file and pin.buildModelFromUrdf(str(file), pin.JointModelFreeFlyer())
        self._data = self._model and self._model.createData()

    def measure(self) -> float:
        """Returns its time [ms], or NaN if that robot is not installed."""
        if self._model is None:
            return math.nan
        q, v, times = pin.neutral(self._model), np.ones(self._model.nv), []
        for _ in range(_CALLS):
            begun = time.perf_counter()
            pin.computeABADerivatives(self._model, self._data, q, v, v)
            times.append(time.perf_counter() - begun)
        return 1e3 * sorted(times)[_CALLS // 2]


def record(stack: Stack) -> Recording:
    """Returns a list that fills with the calls to the stack's planner as the stack runs."""
    recording: Recording = []

    def recorded(name: str, method: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(argument: Any) -> Any:
            recording.append((name, argument))
            return method(argument)

        return call

    for name in _METHODS:
        setattr(stack.planner, name, recorded(name, getattr(stack.planner, name)))
    return recording


def play(recording: Recording, planners: Mapping[str, Planner]) -> dict[str, Timing]:
    yardstick, turns, order = Yardstick(), list(planners.items()), random.Random(0)
    rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in planners}
    with progress_bar("timing", len(recording), _BAR) as bar:
        for method, argument in recording:
            is_timed = method == "plan" and argument.time >= _SETTLING
            unit = yardstick.measure() if is_timed else 0.0
            order.shuffle(turns)  # whoever comes later finds the code in the caches
            for name, planner in turns:
                begun = time.perf_counter()
                result = getattr(planner, method)(argument)
                whole = time.perf_counter() - begun
                if is_timed and result is None:
                    raise RuntimeError(f"the solver failed at {argument.time:.2f} s in `{name}`")
                if is_timed and (solution := planner.solution):
                    times = (1e3 * part for part in (whole, *solution.durations))
                    rows[name].append((*times, solution.trial_count, unit))
            bar.update()
    return {name: Timing(*np.array(own).T) for name, own in rows.items()}


def against_blind(runs: list[dict[str, Timing]]) -> Figures:
    """Returns the paper's figures: mean times over all runs, divided by the `blind` case's."""

    def mean(name: str, part: str, among: list[dict[str, Timing]]) -> float:
        return float(np.concatenate([getattr(run[name], part) for run in among]).mean())

    figures = {}
    for name in runs[0]:
        blind = mean("blind", "whole", runs)
        ratios = [mean(name, "whole", [run]) / mean("blind", "whole", [run]) for run in runs]
        figures[name] = {
            "mean_ms": mean(name, "whole", runs),
            "ratio": mean(name, "whole", runs) / blind,
            "spread": [min(ratios), max(ratios)],
            **{phase: mean(name, phase, runs) / blind for phase in PHASES},
            "trials": mean(name, "trials", runs),
        }
    return figures


def ratio_rows(figures: Figures) -> tuple[list[str], list[list[str]]]:
    """Returns the headings and rows of a table of `against_blind`."""
    rows = [
        [
            name,
            f"{own['mean_ms']:.2f}",
            "{:.3f} ({:.2f} to {:.2f})".format(own["ratio"], *own["spread"]),
            *(f"{own[phase]:.3f}" for phase in PHASES),
            f"{own['trials']:.2f}",
        ]
        for name, own in figures.items()
    ]
    return ["", "ms", "÷ blind", *PHASES.values(), "its steps"], rows
