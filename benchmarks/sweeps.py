"""Closed-loop sweeps that are too long for the tests. docs/performance.md has their results.

python benchmarks/sweeps.py reach blind speeds pushes endurance [--first-seed N]
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from cfmpc_ros.runs.lockstep import BLIND, simulate
from cfmpc_ros.sim import families
from cfmpc_ros.sim.families import ScenarioData
from cfmpc_ros.sim.scenario import make_scenario
from cfmpc_ros.sim.verdict import Verdict

Cases = dict[str, ScenarioData]


def reach(first_seed: int) -> Cases:
    seeds = range(first_seed, first_seed + 20)
    return {f"seed {seed}": families.reach_variation(seed) for seed in seeds}


def blind(first_seed: int) -> Cases:
    return {name: case | {"settings": BLIND} for name, case in reach(first_seed).items()}


def speeds(_: int) -> Cases:
    return {
        "forwards": families.steady_trot((0.8, 0.0, 0.0), 8.0),
        "backwards": families.steady_trot((-0.5, 0.0, 0.0), 8.0),
        "left": families.steady_trot((0.0, 0.4, 0.0), 8.0),
        "right": families.steady_trot((0.0, -0.4, 0.0), 8.0),
        "two circles left": families.steady_trot((0.0, 0.0, 0.8), 18.0),
        "two circles right": families.steady_trot((0.0, 0.0, -0.8), 18.0),
    }


def pushes(_: int) -> Cases:
    """Eight bearings at six phases of the 0.6 s cycle, on the spot and at 0.5 m/s."""
    return {
        f"{speed} m/s, {degrees}°, {tenths / 10} s": families.pushed_trot(
            math.radians(degrees), tenths / 10, speed
        )
        for speed in (0.0, 0.5)
        for degrees in range(0, 360, 45)
        for tenths in range(6)
    }


def endurance(first_seed: int) -> Cases:
    seeds = range(first_seed, first_seed + 2)
    return {f"seed {seed}": families.random_commands(seed, 300.0) for seed in seeds}


SWEEPS: dict[str, Callable[[int], Cases]] = {
    sweep.__name__: sweep for sweep in (reach, blind, speeds, pushes, endurance)
}


def run(case: ScenarioData) -> Verdict:
    return simulate(make_scenario(case)).verdict()


def describe(verdict: Verdict) -> str:
    words = [f"fell: {verdict.fell}", f"contacts: {verdict.contacts}"]
    if verdict.min_clearance is not None:
        words.append(f"clearance: {verdict.min_clearance:.3f} m")
    words.append(f"self: {verdict.min_self_clearance:.3f} m")
    if len(verdict.goals) <= 2:
        words += [f"error: {goal.error:.3f} of {goal.tolerance:.3f}" for goal in verdict.goals]
    return ", ".join([*words, *map(str, verdict.first_contacts[:1])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=SWEEPS)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in arguments.names:
            cases, verdicts = SWEEPS[name](arguments.first_seed), []
            for label, verdict in zip(cases, pool.map(run, cases.values()), strict=True):
                print(f"{name}, {label}: {describe(verdict)}", flush=True)
                verdicts.append(verdict)
            print(
                f"== {name}: of {len(verdicts)}, {sum(v.goals_met for v in verdicts)} met their "
                f"goals, {sum(v.contacts > 0 for v in verdicts)} touched something and "
                f"{sum(v.fell for v in verdicts)} fell"
            )


if __name__ == "__main__":
    main()
