"""The work of each loop against its period, in closed loop and on one core."""

import time
from collections import deque
from collections.abc import Mapping

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.families.tasks import random_commands
from cfmpc_ros.sim.scenario.schema import Scenario, configure, load_scenario, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.bench.figures import Figures, on_one_core, statistics, table, with_spread
from cfmpc_ros.tools.bench.recorded_inputs import play
from cfmpc_ros.tools.bench.robots import changed, record_run
from cfmpc_ros.tools.report.summary import LOOPS
from cfmpc_ros.tools.run.lockstep import prepare_stack, run_with_progress

DEMO = "reach_behind_obstacle"
_TITLES = LOOPS | {"mpc_replayed": "MPC, replayed", "mpc_blind": "MPC, replayed blind"}
_MINUTE = 60.0  # [s]


def measure_loops(repeats: int) -> Figures:
    scenarios = {DEMO: load_scenario(DEMO), "random": make_scenario(random_commands(0, 20.0))}
    return _time_loops(scenarios, repeats, with_blind=True)


def show_loops(figures: Figures) -> str:
    rows = []
    for loop, title in _TITLES.items():
        times = figures[f"{loop}_ms"]
        shares = (
            f"{times[key]:.2f} ({times[key] / times['period']:.0%})" for key in ("p99", "max")
        )
        median = f"{with_spread(times)} ({times['median'] / times['period']:.0%})"
        rows.append([title, f"{times['period']:.2f}", median, *shares])
    return table(["ms (share of the period)", "period", "median (spread)", "p99", "max"], rows)


def measure_scenarios(repeats: int) -> Figures:
    names = sorted(path.stem for path in (share_dir() / "config" / "scenarios").glob("*.yaml"))
    return {"scenarios": {n: _time_loops({n: load_scenario(n)}, repeats) for n in names}}


def show_scenarios(figures: Figures) -> str:
    columns = [("mpc", "median"), *((loop, "p99") for loop in LOOPS)]
    rows = [
        [name, *(f"{own[f'{n}_ms'][key] / own[f'{n}_ms']['period']:.0%}" for n, key in columns)]
        for name, own in figures["scenarios"].items()
    ]
    return table(["share of the period", *(f"{LOOPS[n]}: {key}" for n, key in columns)], rows)


def measure_simulation(repeats: int) -> Figures:
    """Measures the wall time for a minute of the demo's scene, on one core."""
    scenario, times = load_scenario(DEMO).model_copy(update={"duration": _MINUTE}), []
    robot = RobotModel(configure(scenario))
    for _ in range(repeats):
        stack = prepare_stack(robot)
        with on_one_core():
            begun = time.perf_counter()
            deque(run_with_progress(Simulation(scenario, robot), stack, DEMO), maxlen=0)
            times.append([time.perf_counter() - begun])
    return {"minute_s": statistics(times)}


def show_simulation(figures: Figures) -> str:
    return f"A minute of {DEMO} takes {with_spread(figures['minute_s'], 1)} s."


def _time_loops(
    scenarios: Mapping[str, Scenario], repeats: int, *, with_blind: bool = False
) -> Figures:
    """Times every period of the scenarios together. With `with_blind`, a blind planner then gets
    the same states, beside one with everything on."""
    samples: dict[str, list[list[float]]] = {}
    for title, scenario in scenarios.items():
        robot = RobotModel(configure(scenario))
        # From a run of its own: to keep every field would cost the timed loops page faults.
        recording = record_run(scenario, robot) if with_blind else []
        for repeat in range(repeats):
            stack = prepare_stack(robot)
            with on_one_core():
                deque(run_with_progress(Simulation(scenario, robot), stack, title), maxlen=0)
                times = {loop: rows[:, 1] for loop, rows in stack.timings().items()}
                if with_blind:
                    both = {"mpc_replayed": robot, "mpc_blind": changed(robot.config, BLIND)}
                    timings = play(recording, {name: Planner(own) for name, own in both.items()})
                    times |= {name: timing.whole for name, timing in timings.items()}
            for loop, own in times.items():
                samples.setdefault(loop, [[] for _ in range(repeats)])[repeat].extend(own)
    rates = {"wbc": robot.config.wbc.rate, "esdf": SCAN_RATE}
    return {
        f"{loop}_ms": statistics(own) | {"period": 1e3 / rates.get(loop, robot.config.mpc.rate)}
        for loop, own in samples.items()
    }
