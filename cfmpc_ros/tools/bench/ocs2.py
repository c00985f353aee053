"""The MPC's time in yardsticks, beside OCS2's. OCS2 itself is not run."""

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.tools.bench.figures import Figures, on_one_core, statistics, table, with_spread
from cfmpc_ros.tools.bench.loops import DEMO
from cfmpc_ros.tools.bench.recorded_inputs import Yardstick, play
from cfmpc_ros.tools.bench.robots import changed, record_run, trot, without_arm

# OCS2's legged example, in yardsticks an iteration: see docs/benchmark.md.
OCS2 = {"fixed_grid": 1110.0, "adaptive_grid": 760.0}
_TROT, _UNDER_WAY = 7.0, 14.0  # [s] OCS2's runs had 490 calls; after that the demo only holds on


def check() -> None:
    if np.isnan(Yardstick().measure()):
        raise InputError(
            "bench ocs2: the yardstick needs example-robot-data. Install cfmpc's `peers` extra."
        )


def measure(repeats: int) -> Figures:
    walk, demo = trot(_TROT), load_scenario(DEMO).model_copy(update={"duration": _UNDER_WAY})
    cases = {
        "no arm, blind": (walk, without_arm(configure(walk))),
        "everything on": (demo, RobotModel(configure(demo))),
    }
    figures = {}
    for name, (scenario, robot) in cases.items():
        recording = record_run(scenario, robot)
        with on_one_core():
            runs = [play(recording, {name: Planner(robot)})[name] for _ in range(repeats)]
        figures[name] = {
            "ms": statistics([run.whole for run in runs]),
            "yardstick_ms": statistics([run.yardstick for run in runs]),
            "yardsticks": statistics([run.whole / run.yardstick for run in runs]),
        }
    return {"ocs2": {"its_yardsticks": OCS2, "ours": figures}}


def show(figures: Figures) -> str:
    rows = [
        [
            name,
            f"{own['ms']['median']:.2f}",
            f"{1e3 * own['yardstick_ms']['median']:.1f}",
            with_spread(own["yardsticks"], 0),
            *(f"{theirs / own['yardsticks']['median']:.1f}" for theirs in OCS2.values()),
        ]
        for name, own in figures["ocs2"]["ours"].items()
    ]
    ratios = [f"OCS2's {name.replace('_', ' ')} ÷ ours" for name in OCS2]
    return table(["", "ms", "yardstick µs", "yardsticks", *ratios], rows)


def measure_threads(repeats: int) -> Figures:
    walk = trot(_TROT)
    config = configure(walk)
    recording, runs = record_run(walk, RobotModel(config)), []
    for _ in range(repeats):
        planners = {str(n): Planner(changed(config, {"mpc.threads": n})) for n in (1, 2)}
        runs.append(play(recording, planners))
    return {"threads_ms": {n: statistics([run[n].whole for run in runs]) for n in runs[0]}}


def show_threads(figures: Figures) -> str:
    rows = [[count, with_spread(times)] for count, times in figures["threads_ms"].items()]
    return table(["mpc.threads", "ms"], rows)
