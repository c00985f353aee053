"""Runs a scenario through the five nodes, each in its own process. It imports no rclpy."""

import json
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.progress import run_bar
from cfmpc_ros.nodes.harness.processes import (
    POLL_PERIOD,
    NodeProcess,
    NodeProcesses,
    open_processes,
)
from cfmpc_ros.nodes.runtime import deployment
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, SIMULATOR, config_parameters
from cfmpc_ros.nodes.runtime.entry import require_rclpy
from cfmpc_ros.nodes.runtime.usage import resident_megabytes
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
        memory = _Monitor(processes, parameters, bar, loaded.file.stem).until_finished()
        bar.update(bar.total - bar.n)
    summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
    return ScenarioResult(summary["passed"], summary, memory)


class _Monitor:
    """Starts the nodes, keeps them running, and carries out the simulator's faults."""

    def __init__(
        self, processes: NodeProcesses, parameters: Mapping[str, Any], bar: tqdm, title: str
    ) -> None:
        self._nodes, self._parameters, self._bar, self._title = processes, parameters, bar, title
        self._running = {name: processes.start(name, given) for name, given in parameters.items()}
        self._restarts: Counter[str] = Counter()
        self._is_finished = False
        self._memory: dict[str, list[tuple[float, float]]] = {name: [] for name in parameters}

    def until_finished(self) -> dict[str, Floats]:
        """Returns each node's memory over the run."""
        while not self._is_finished:
            time.sleep(POLL_PERIOD)
            for name in self._parameters:
                if child := self._running.get(name):
                    self._poll(child)
            self._bar.update(0)  # so that its clock runs while the nodes start
        return {name: np.array(rows).reshape(-1, 2) for name, rows in self._memory.items()}

    def _poll(self, child: NodeProcess) -> None:
        child.note_shared_memory()
        has_ended = child.process.poll() is not None  # before reading, so that no line is missed
        for line in child.new_lines():
            self._read(line)
        if not has_ended or self._is_finished:
            return
        failure = child.failure()
        self._restarts[child.name] += 1
        is_final = isinstance(failure, InputError) or self._restarts[child.name] > _MAX_RESTARTS
        if is_final or child.name == SIMULATOR:
            raise failure
        tqdm.write(f"{failure}\nStarting it again.", file=sys.stderr)
        self._start(child.name)

    def _start(self, name: str) -> None:
        self._running[name] = self._nodes.start(name, self._parameters[name])

    def _read(self, line: str) -> None:
        if line.startswith(deployment.PROGRESS):
            self._note_progress(float(line.split()[1]))
        elif line.startswith(deployment.FINISHED):
            self._is_finished = True
        elif line == deployment.KILL_MPC:
            mpc = self._running.pop("mpc")
            mpc.note_shared_memory()
            mpc.send(signal.SIGKILL)
            mpc.process.wait()
        elif line == deployment.START_MPC:
            self._start("mpc")

    def _note_progress(self, simulated: float) -> None:
        if self._bar.desc == _STARTING:
            self._bar.desc = self._title
            self._bar.reset()  # so that the start's time is not in its estimate
        self._bar.update(simulated - self._bar.n)
        for child in self._running.values():
            if child.process.poll() is None and (size := resident_megabytes(child.process.pid)):
                self._memory[child.name].append((simulated, size))
