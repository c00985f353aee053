"""Times cfmpc and its peers in turn, and scores every plan by cfmpc's own terms."""

import tempfile
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.jit.native import find_compiler
from cfmpc_ros.slq.problem import Problem
from cfmpc_ros.slq.solver import Solver
from cfmpc_ros.slq.trajectory import Trajectory
from cfmpc_ros.tools.bench.figures import Figures, on_one_core, statistics, table, with_spread
from cfmpc_ros.tools.bench.peers.fatrop import Fatrop
from cfmpc_ros.tools.bench.peers.problem import compiled, restate, trot_problem
from cfmpc_ros.tools.bench.scans import room_scans, time_mapping

_CALLS, _RAYS_A_BEAM = 100, 900
# Of the start's wander from call to call: momenta [m/s, m²/s], then all else [m, rad].
_MOMENTUM_NOISE, _POSE_NOISE, _MEMORY = 0.01, 0.001, 0.9


class Ours:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._solver = problem, Solver()

    def iterate(self, guess: Trajectory) -> tuple[Trajectory, float, float]:
        """Returns the plan and two times, as a peer does. Its own Python counts in both."""
        begun = time.perf_counter()
        solution = self._solver.iterate(self._problem, guess)
        whole = time.perf_counter() - begun
        return solution.policy.trajectory, whole, whole


def check() -> None:
    if missing := [name for name in ("crocoddyl", "pyoctomap") if not find_spec(name)]:
        raise InputError(f"bench peers: {missing[0]} is missing. Install cfmpc's `peers` extra.")
    if not find_compiler():
        raise InputError("bench peers: there is no C compiler. Install gcc, or set CC.")


def measure(repeats: int) -> Figures:
    from cfmpc_ros.tools.bench.peers.crocoddyl import Crocoddyl
    from cfmpc_ros.tools.bench.peers.octomap import time_octomap

    robot, problem, plan = trot_problem()
    with tempfile.TemporaryDirectory() as folder:
        stages, nx = compiled(restate(robot, problem, plan), Path(folder)), plan.states.shape[1]
        solvers = {
            "cfmpc": Ours(problem),
            "Fatrop, two steps a call": Fatrop(stages, nx),
            "Crocoddyl": Crocoddyl(stages, nx),
        }
    scans = room_scans(_RAYS_A_BEAM)
    with on_one_core():
        runs = [race(solvers, problem, plan, seed, _CALLS) for seed in range(repeats)]
        maps = [(time_mapping(*scans)[0], time_octomap(*scans)) for _ in range(repeats)]
    keys = ("ms", "net_ms", "cost", "violation")
    figures = {
        name: {key: statistics([run[name][:, n] for run in runs]) for n, key in enumerate(keys)}
        for name in solvers
    }
    ours, theirs = map(statistics, zip(*maps, strict=True))
    return {"peers": figures, "map_peers_ms": {"cfmpc": ours, "OctoMap and SciPy": theirs}}


def race(
    solvers: dict[str, Any], problem: Problem, plan: Trajectory, seed: int, calls: int
) -> dict[str, Any]:
    """Returns, for each solver, rows of its two times [ms], its cost and its violation.

    At each call the start has moved a little, and each solver begins from its own last plan.
    """
    random, start, judge = np.random.default_rng(seed), plan.states[0], Solver()
    noise = np.where(np.arange(len(start)) < 6, _MOMENTUM_NOISE, _POSE_NOISE)
    plans, offset = dict.fromkeys(solvers, plan), np.zeros(len(start))
    rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in solvers}
    for _ in range(calls):
        offset = random.normal(_MEMORY * offset, noise)
        for name, solver in solvers.items():
            guess = replace(plans[name], states=np.vstack((start + offset, plans[name].states[1:])))
            plans[name], whole, net = solver.iterate(guess)
            score = judge.score(problem, plans[name])
            missed = float(np.abs(plans[name].states[0] - guess.states[0]).max())
            rows[name].append((1e3 * whole, 1e3 * net, score.cost, score.violation + missed))
    return {name: np.array(own) for name, own in rows.items()}


def show(figures: Figures) -> str:
    ours, maps = figures["peers"]["cfmpc"]["ms"]["median"], figures["map_peers_ms"]
    rows = [
        [
            name,
            with_spread(own["ms"]),
            with_spread(own["net_ms"]),
            f"{own['net_ms']['median'] / ours:.1f}",
            f"{own['cost']['median']:.4f}",
            f"{own['violation']['median']:.0e}",
        ]
        for name, own in figures["peers"].items()
    ]
    solvers = table(
        ["", "a call [ms]", "one step, net [ms]", "that ÷ cfmpc", "cost", "violation"], rows
    )
    rows = [
        [name, with_spread(own, 1), f"{own['median'] / maps['cfmpc']['median']:.1f}"]
        for name, own in maps.items()
    ]
    return f"{solvers}\n\n{table(['a scan', 'ms', '÷ cfmpc'], rows)}"
