"""Closed-loop sweeps that are too long for the tests. docs/performance.md has their results.

python benchmarks/sweeps.py reach speeds throws [--first-seed N]
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from cfmpc_ros.runs.lockstep import simulate
from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim import families
from cfmpc_ros.sim.families import ScenarioData
from cfmpc_ros.sim.scenario import Scenario, load_scenario, make_scenario
from cfmpc_ros.sim.verdict import Verdict

Cases = dict[str, tuple[Scenario, int]]  # with the seed of the sensors' noise

REALISTIC = {"sim.realistic": True, "estimator.enabled": True}
EXPERIMENTS = (
    "tail_roll",
    "tail_trot",
    "throw_forward",
    "throw_backward",
    "moving_cart",
    "door",
    "door_with_person",
)


def family(make: Callable[[int], ScenarioData], count: int) -> Callable[[int], Cases]:
    return lambda first: {
        f"seed {seed}": (make_scenario(make(seed)), seed) for seed in range(first, first + count)
    }


def speeds(seed: int) -> Cases:
    trots = {
        "forwards": families.steady_trot((0.8, 0.0, 0.0), 8.0),
        "backwards": families.steady_trot((-0.5, 0.0, 0.0), 8.0),
        "left": families.steady_trot((0.0, 0.4, 0.0), 8.0),
        "right": families.steady_trot((0.0, -0.4, 0.0), 8.0),
        "two circles left": families.steady_trot((0.0, 0.0, 0.8), 18.0),
        "two circles right": families.steady_trot((0.0, 0.0, -0.8), 18.0),
    }
    return {label: (make_scenario(data), seed) for label, data in trots.items()}


def pushes(seed: int) -> Cases:
    """Eight bearings at six phases of the 0.6 s cycle, on the spot and at 0.5 m/s."""
    return {
        f"{speed} m/s, {degrees}°, {tenths / 10} s": (
            make_scenario(families.pushed_trot(math.radians(degrees), tenths / 10, speed)),
            seed,
        )
        for speed in (0.0, 0.5)
        for degrees in range(0, 360, 45)
        for tenths in range(6)
    }


def built_in(*names: str, count: int = 10) -> Callable[[int], Cases]:
    return lambda first: {
        f"{name}, seed {seed}": (load_scenario(name), seed)
        for name in names
        for seed in range(first, first + count)
    }


SWEEPS: dict[str, Callable[[int], Cases]] = {
    "reach": family(families.reach_variation, 20),
    "speeds": speeds,
    "pushes": pushes,
    "endurance": family(lambda seed: families.random_commands(seed, 300.0), 2),
    "experiments": built_in(*EXPERIMENTS),
    "demo": built_in("reach_behind_obstacle"),
    "walk": built_in("walk"),
    "throws": family(families.random_throw, 20),
    "doors": family(families.random_door, 20),
    "crossings": family(families.random_crossing, 10),
}


def run(case: tuple[Scenario, int]) -> Verdict:
    return simulate(*case).verdict()


def changed(scenario: Scenario, settings: dict[str, Any]) -> Scenario:
    return scenario.model_copy(update={"settings": scenario.settings | settings})


def describe(verdict: Verdict) -> str:
    clearances = {
        "obstacles": verdict.min_clearance,
        "leaf": verdict.min_leaf_clearance,
        "self": verdict.min_self_clearance,
    }
    words = [f"{key} {value:.3f} m" for key, value in clearances.items() if value is not None]
    if len(verdict.goals) <= 4:
        words += [f"error {goal.error:.3f} of {goal.tolerance:.3f}" for goal in verdict.goals]
    return ", ".join([verdict.reason, *words])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=SWEEPS)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--blind", action="store_true", help="turn all collision avoidance off")
    parser.add_argument("--realistic", action="store_true", help="and on the estimator alone")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    arguments = parser.parse_args()
    settings = (BLIND if arguments.blind else {}) | (REALISTIC if arguments.realistic else {})
    with ProcessPoolExecutor(arguments.processes) as pool:
        for name in arguments.names:
            cases, verdicts = SWEEPS[name](arguments.first_seed), []
            runs = [(changed(s, settings), seed) for s, seed in cases.values()]
            for label, verdict in zip(cases, pool.map(run, runs), strict=True):
                print(f"{name}, {label}: {describe(verdict)}", flush=True)
                verdicts.append(verdict)
            print(
                f"== {name}: of {len(verdicts)}, {sum(v.goals_met for v in verdicts)} met their "
                f"goals, {sum(v.contacts > 0 for v in verdicts)} touched something and "
                f"{sum(v.fell for v in verdicts)} fell",
                flush=True,
            )


if __name__ == "__main__":
    main()
