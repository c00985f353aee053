"""Runs a scenario through the five nodes, each in its own process. It imports no rclpy."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from tqdm import tqdm

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.progress import run_bar
from cfmpc_ros.nodes.harness.processes import NodeProcesses, open_processes
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, SIMULATOR, config_parameters
from cfmpc_ros.nodes.runtime.entry import require_rclpy
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.tools.run.outputs import SUMMARY
from cfmpc_ros.tools.run.users_code import check_extensions

_STARTING = "starting the nodes (a first start compiles for some minutes)"
_MAX_RESTARTS = 3  # of one node


@dataclass(frozen=True)
class ScenarioResult:
    passed: bool
    summary: dict[str, Any]  # as in summary.json
    memory: dict[str, Floats]  # by node, (n, 2): simulated time [s], resident memory [MB]


def run_with_nodes(
    scenario: str,
    robot: str | None,
    assignments: Sequence[str],
    seed: int,
    out: Path,
    *,
    real_time: bool = False,
    record: bool = True,
    prepare: Callable[[NodeProcesses], None] = lambda _: None,
) -> ScenarioResult:
    """A node that dies is started again. `prepare` is called before any node starts.

    Raises an `InputError` for bad input, and a `NodeError` if a node keeps dying or falls silent.
    """
    require_rclpy()
    loaded = load_scenario(scenario)
    config = configure(loaded, robot, assignments)
    check_extensions(loaded, RobotModel(config))
    shared = config_parameters(config)
    own = {"scenario": scenario, "seed": seed, "out": str(out)}
    parameters = {name: {**shared, "lockstep": not real_time} for name in CONTROL_NODES}
    parameters["wbc"]["use_sim_time"] = True  # its time-outs follow the simulator
    parameters[SIMULATOR] = {**shared, **own, "real_time": real_time, "record": record}
    with open_processes() as processes, run_bar(_STARTING, loaded.duration) as bar:
        prepare(processes)
        progress = _Progress(processes, bar, loaded.file.stem)
        processes.run(parameters, _MAX_RESTARTS, progress.note)
        bar.update(bar.total - bar.n)
    summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
    memory = {name: np.array(progress.memory[name]).reshape(-1, 2) for name in parameters}
    return ScenarioResult(summary["passed"], summary, memory)


class _Progress:
    """Moves the bar, and samples each node's memory, once in each simulated second."""

    def __init__(self, processes: NodeProcesses, bar: tqdm, title: str) -> None:
        self.memory: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._processes, self._bar, self._title = processes, bar, title

    def note(self, simulated: float | None) -> None:
        if simulated is None:
            self._bar.update(0)
            return
        if self._bar.desc == _STARTING:
            self._bar.desc = self._title
            self._bar.reset()  # so that the start's time is not in its estimate
        self._bar.update(simulated - self._bar.n)
        for child in self._processes.started:
            is_running = child.process.poll() is None
            if is_running and (size := psutil.Process(child.process.pid).memory_info().rss):
                self.memory[child.name].append((simulated, size / 1e6))
