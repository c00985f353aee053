"""Runs a scenario through the five nodes, each in its own process. It imports no rclpy."""

import json
import signal
import sys
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.progress import run_bar
from cfmpc_ros.nodes.harness.processes import NodeProcess, NodeProcesses, open_processes
from cfmpc_ros.nodes.runtime.deployment import (
    CONTROL_NODES,
    FINISHED,
    KILL_MPC,
    PROGRESS,
    SIMULATOR,
    START_MPC,
    config_parameters,
)
from cfmpc_ros.nodes.runtime.entry import BAD_INPUT, LOST_NODE, NodeError, require_rclpy
from cfmpc_ros.nodes.runtime.usage import resident_megabytes
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.tools.run.outputs import SUMMARY

_STARTING = "starting the nodes (a first start compiles for some minutes)"
_POLL_PERIOD = 0.2  # [s]
_LAST_WORDS = 20  # lines of a node that has died
_MOST_RESTARTS = 3  # of one node

Parameters = Mapping[str, object]


@dataclass(frozen=True)
class SessionResult:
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
) -> SessionResult:
    """A node that dies is started again. `prepare` is called before the first starts.

    Raises an `InputError` for bad input, and a `NodeError` if a node keeps dying or falls silent.
    """
    require_rclpy()
    loaded = load_scenario(scenario)
    shared = config_parameters(configure(loaded, robot, assignments))
    own = {"scenario": scenario, "seed": seed, "out": str(out)}
    parameters = {name: {**shared, "lockstep": not real_time} for name in CONTROL_NODES}
    parameters["wbc"]["use_sim_time"] = True  # its time-outs follow the simulator
    parameters[SIMULATOR] = {**shared, **own, "real_time": real_time, "record": record}
    with open_processes() as children, run_bar(_STARTING, loaded.duration) as bar:
        prepare(children)
        memory = _Watch(children, parameters, bar, loaded.file.stem).until_finished()
        bar.update(bar.total - bar.n)
    summary = json.loads((out / SUMMARY).read_text(encoding="utf-8"))
    return SessionResult(summary["passed"], summary, memory)


class _Watch:
    """Starts the nodes, keeps them running, and carries out the simulator's faults."""

    def __init__(
        self, children: NodeProcesses, parameters: Mapping[str, Parameters], bar: tqdm, title: str
    ) -> None:
        self._children, self._parameters, self._bar, self._title = children, parameters, bar, title
        self._running = {name: children.start(name, given) for name, given in parameters.items()}
        self._restarts: Counter[str] = Counter()
        self._is_finished = False
        self._memory: dict[str, list[tuple[float, float]]] = {name: [] for name in parameters}
        self._last_words: dict[str, deque[str]] = defaultdict(lambda: deque(maxlen=_LAST_WORDS))

    def until_finished(self) -> dict[str, Floats]:
        """Returns each node's memory over the run."""
        while not self._is_finished:
            time.sleep(_POLL_PERIOD)
            for name in self._parameters:
                if child := self._running.get(name):
                    self._attend(child)
            self._bar.update(0)  # so that its clock runs while the nodes start
        return {name: np.array(rows).reshape(-1, 2) for name, rows in self._memory.items()}

    def _attend(self, child: NodeProcess) -> None:
        child.note_shared_memory()
        has_ended = child.process.poll() is not None  # before reading, so that no line is missed
        for line in child.new_lines():
            self._read(child, line)
        if not has_ended or self._is_finished:
            return
        failure = self._failure(child)
        self._restarts[child.name] += 1
        is_hopeless = isinstance(failure, InputError) or self._restarts[child.name] > _MOST_RESTARTS
        if is_hopeless or child.name == SIMULATOR:
            raise failure
        tqdm.write(f"{failure}\nStarting it again.", file=sys.stderr)
        self._start(child.name)

    def _start(self, name: str) -> None:
        self._last_words[name].clear()
        self._running[name] = self._children.start(name, self._parameters[name])

    def _read(self, child: NodeProcess, line: str) -> None:
        if line.startswith(PROGRESS):
            self._reach(float(line.split()[1]))
        elif line.startswith(FINISHED):
            self._is_finished = True
        elif line == KILL_MPC:
            victim = self._running.pop("mpc")
            victim.note_shared_memory()
            victim.send(signal.SIGKILL)
            victim.process.wait()
        elif line == START_MPC:
            self._start("mpc")
        elif line.startswith("[WARN]"):
            tqdm.write(f"{child.name}: {line.removeprefix('[WARN] ')}", file=sys.stderr)
        elif not line.startswith("[INFO]"):
            self._last_words[child.name].append(line)

    def _reach(self, simulated: float) -> None:
        if self._bar.desc == _STARTING:
            self._bar.desc = self._title
            self._bar.reset()  # so that the start's time is not in its estimate
        self._bar.update(simulated - self._bar.n)
        self._measure(simulated)

    def _measure(self, simulated: float) -> None:
        for child in self._running.values():
            if child.process.poll() is None and (size := resident_megabytes(child.process.pid)):
                self._memory[child.name].append((simulated, size))

    def _failure(self, child: NodeProcess) -> Exception:
        status, words = child.process.returncode, list(self._last_words[child.name])
        if status in (BAD_INPUT, LOST_NODE) and words:
            return (InputError if status == BAD_INPUT else NodeError)("\n".join(words))
        how = f"with status {status}" if status >= 0 else f"by signal: {signal.strsignal(-status)}"
        return NodeError("\n".join([f"the {child.name} node ended during the run, {how}.", *words]))
