"""`cfmpc bench`."""

import json
import os
import tempfile
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.session import run_with_nodes
from cfmpc_ros.report.summary import LOOPS, timing_statistics
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.runs.lockstep import prepare_stack, run_with_progress
from cfmpc_ros.sim import lidar
from cfmpc_ros.sim.families import random_commands
from cfmpc_ros.sim.scenario import Scenario, configure, load_scenario, make_scenario
from cfmpc_ros.sim.simulation import Simulation

Figures = dict[str, Any]

_MEMORY_RUN, _MEMORY_WINDOW = 300.0, 30.0  # [s] simulated


def bench(options: Namespace) -> int:
    benchmarks = {
        "loops": (_measure_loops, _show_loops),
        "scenarios": (_measure_scenarios, _show_scenarios),
        "memory": (_measure_memory, _show_memory),
    }
    for name in options.names:
        if name not in benchmarks:
            raise InputError(f'bench: there is no benchmark "{name}". {suggest(name, benchmarks)}')
    figures: Figures = {"version": 1}
    for name in options.names or ["loops"]:
        measure, show = benchmarks[name]
        figures |= measure()
        if not options.json:
            show(figures)
    if options.json:
        print(json.dumps(figures, indent=2))
    return 0


def _time_loops(scenarios: Mapping[str, Scenario]) -> Figures:
    """Of every period of the scenarios together, on one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    timings = []
    for title, scenario in scenarios.items():
        robot = RobotModel(configure(scenario))
        stack = prepare_stack(robot)
        for _ in run_with_progress(Simulation(scenario, robot), stack, title):
            pass
        timings.append(stack.timings())
    os.sched_setaffinity(0, cores)
    rates = {"mpc": robot.config.mpc.rate, "wbc": robot.config.wbc.rate, "esdf": lidar.RATE}
    return {
        f"{loop}_ms": timing_statistics(np.vstack([timing[loop] for timing in timings]))
        | {"period": 1e3 / rates[loop]}
        for loop in LOOPS
    }


def _measure_loops() -> Figures:
    demo, wandering = "reach_behind_obstacle", make_scenario(random_commands(0, 20.0))
    return _time_loops({demo: load_scenario(demo), "random commands": wandering})


def _measure_scenarios() -> Figures:
    names = sorted(path.stem for path in (share_dir() / "config" / "scenarios").glob("*.yaml"))
    return {"scenarios": {name: _time_loops({name: load_scenario(name)}) for name in names}}


def _show_scenarios(figures: Figures) -> None:
    for name, loops in figures["scenarios"].items():
        print(f"\n{name}")
        _show_loops(loops)


def _show_loops(figures: Figures) -> None:
    columns = ("median", "p99", "max")
    print(f"{'ms (share of period)':<22}{'period':>8}" + "".join(f"{c:>16}" for c in columns))
    for loop, title in LOOPS.items():
        times = figures[f"{loop}_ms"]
        cells = (f"{times[c]:.2f} ({times[c] / times['period']:4.0%})" for c in columns)
        print(f"{title:<22}{times['period']:>8.2f}" + "".join(f"{cell:>16}" for cell in cells))


def _measure_memory() -> Figures:
    """Each node's resident memory under random commands, early in the run and at its end."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "random_commands.yaml"
        scenario.write_text(json.dumps(random_commands(0, _MEMORY_RUN)), encoding="utf-8")
        result = run_with_nodes(str(scenario), None, [], 0, Path(folder) / "out")
    nodes = {}
    for node, samples in result.memory.items():
        times, sizes = samples.T
        nodes[node] = {
            "early": sizes[times <= _MEMORY_WINDOW].max(),
            "late": np.median(sizes[times >= _MEMORY_RUN - _MEMORY_WINDOW]),
            "max": sizes.max(),
        }
    return {"memory_mb": nodes, "fell": result.summary["fell"]}


def _show_memory(figures: Figures) -> None:
    print(f"{'resident MB':<22}{'first 30 s':>12}{'last 30 s':>12}{'max':>12}")
    for node, sizes in figures["memory_mb"].items():
        print(f"{node:<22}" + "".join(f"{size:>12.0f}" for size in sizes.values()))
    print("The robot fell." if figures["fell"] else "The robot stayed up.")
