"""Hand targets in the robot's own body, under each self-collision strategy and under none.

python benchmarks/self_collision.py [--strategies NAME ...] [--gaits NAME ...] [--seeds N]
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
from itertools import product
from typing import Any

import numpy as np

from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.judge.verdict import Verdict
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.run.lockstep import simulate

LEAST_CLEARANCE = 0.02  # [m]
DWELL = 2.5  # [s] on each target: time for the hand to cross the body, and to press
# Left free, a trotting robot steps away from a target; held, it has to keep the target inside it.
GAITS = {"stance": "stance", "trot": "trot", "trot_held": "trot"}
STRATEGIES: dict[str, dict[str, Any]] = {
    f"{model}/{query}": {"collision.model": model, "collision.query": query}
    for model, query in product(("simplified", "detailed"), ("naive", "broad_phase"))
}
CONTROLS: dict[str, dict[str, Any]] = {"blind": BLIND, "no_legs": {"collision.guard_legs": False}}
# Opposite corners, in the world, on the left of the robot as it starts [m].
REGIONS = {
    "inside the front": ((0.1, 0.0, 0.45), (0.52, 0.16, 0.7)),
    "inside the back": ((-0.52, 0.0, 0.45), (0.1, 0.16, 0.75)),
    "under": ((-0.5, 0.0, 0.1), (0.5, 0.2, 0.42)),
    "behind": ((-0.8, 0.0, 0.2), (-0.52, 0.3, 0.7)),
    "in a front leg": ((0.15, 0.2, 0.15), (0.4, 0.35, 0.55)),
    "in a hind leg": ((-0.4, 0.2, 0.15), (-0.15, 0.35, 0.55)),
}


def targets(seed: int) -> list[list[float]]:
    """One in each region, in any order, each across the body from the last."""
    rng = np.random.default_rng(seed)
    corners = rng.permutation(list(REGIONS.values()))
    places = rng.uniform(corners[:, 0], corners[:, 1])
    places[seed % 2 :: 2, 1] *= -1
    return [place.tolist() for place in places]


def run(places: list[list[float]], gait: str, settings: dict[str, Any]) -> Verdict:
    commands: list[dict[str, Any]] = [{"at": 0.1, "gait": GAITS[gait]}]
    for index, place in enumerate(places):
        commands.append({"at": 0.2 + DWELL * index, "reach": place})
        if gait == "trot_held":  # each reach frees the base
            commands.append({"at": 0.2 + DWELL * index, "base": {"x": 0, "y": 0, "yaw": 0}})
    data = {
        "duration": 0.2 + DWELL * len(places),
        "sensors": [],
        "settings": settings,
        "commands": commands,
    }
    return simulate(make_scenario(data)).verdict()


def sweep(name: str, gait: str, seeds: range) -> None:
    verdicts = [run(targets(seed), gait, (STRATEGIES | CONTROLS)[name]) for seed in seeds]
    clearances = [verdict.min_self_clearance or 0.0 for verdict in verdicts]
    print(
        f"{name}, {gait}: of {len(seeds)} runs, {sum(c < LEAST_CLEARANCE for c in clearances)} "
        f"came within {LEAST_CLEARANCE} m, {sum(v.contacts > 0 for v in verdicts)} touched "
        f"something and {sum(v.fell for v in verdicts)} fell; least clearances [m]:",
        *(f"{clearance:.3f}" for clearance in clearances),
        flush=True,
    )


def main() -> None:
    names = [*STRATEGIES, *CONTROLS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--strategies", nargs="+", choices=names, default=names)
    parser.add_argument("--gaits", nargs="+", choices=GAITS, default=list(GAITS))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name, gait in product(arguments.strategies, arguments.gaits):
        sweep(name, gait, seeds)


if __name__ == "__main__":
    main()
