"""The nodes over DDS: their rates, delays and load in real time, and their memory."""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cfmpc_ros.nodes.harness.processes import NodeProcesses
from cfmpc_ros.nodes.harness.scenario_run import ScenarioResult, run_with_nodes
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.sim.families.tasks import ScenarioData, random_commands
from cfmpc_ros.tools.bench.figures import Figures, statistics, table

if TYPE_CHECKING:
    from cfmpc_ros.nodes.harness.observer import Observer

RUN = 120.0  # [s]
_SETTLING = 2.0  # [s] before that are left out
_LEAST_HEARD = 2  # messages, for a period
_PRIORITIES = {"simulator": 50, "wbc": 40, "mpc": 30}  # as docs/driver.md has them
_TWO_CORES = ("simulator", "wbc"), ("mpc", "esdf_builder")
_SCENARIO = {
    "obstacles": [{"cylinder": {"radius": 0.3, "height": 1.5}, "position": [0.0, 2.0, 0.75]}],
    "commands": [{"at": 0.2, "gait": "trot"}, {"at": 0.5, "velocity": [0.5, 0.0, 0.25]}],
}

_LONG_RUN, _WINDOW = 300.0, 30.0  # [s] simulated


def measure_real_time(repeats: int) -> Figures:
    """Measures in real time, while the robot trots in a circle."""
    prefixes = _prefixes()
    runs = [_run(prefixes) for _ in range(repeats)]
    return {"real_time": {"has_priorities": bool(prefixes), "runs": runs}}


def _run_nodes(scenario: ScenarioData, **options: Any) -> ScenarioResult:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "scenario.yaml"
        file.write_text(json.dumps(scenario), encoding="utf-8")
        return run_with_nodes(str(file), None, (), 0, Path(folder) / "out", **options)


def _prefixes() -> dict[str, list[str]]:
    """Returns the command prefixes for real-time priorities, if this user may have them."""
    prefixes = {name: ["chrt", "--fifo", str(n)] for name, n in _PRIORITIES.items()}
    trial = [*prefixes["simulator"], "true"]
    is_allowed = shutil.which("chrt") and not subprocess.run(trial, capture_output=True).returncode
    if not is_allowed:
        return {}
    cores = sorted(os.sched_getaffinity(0))
    # On two cores the nodes are pinned, so that the 400 Hz loop cannot starve the mapper.
    if len(cores) == len(_TWO_CORES) and shutil.which("taskset"):
        for core, names in zip(cores, _TWO_CORES, strict=True):
            for name in names:
                prefixes[name] = [*prefixes.get(name, []), "taskset", "--cpu-list", str(core)]
    return prefixes


def _run(prefixes: dict[str, list[str]]) -> Figures:
    # These need rclpy, which the other benchmarks do not.
    from cfmpc_ros.nodes.harness.observer import Observer
    from cfmpc_ros.nodes.runtime import topics

    streams = topics.JOINT_STATES, topics.JOINT_COMMANDS, topics.POLICY
    observer = Observer(streams, _PRIORITIES["simulator"] if prefixes else 0)

    def prepare(children: NodeProcesses) -> None:
        children.prefixes = prefixes
        observer.attach(children)

    with closing(observer):
        scenario = {"duration": _SETTLING + RUN, **_SCENARIO}
        result = _run_nodes(scenario, real_time=True, record=False, prepare=prepare)
    return _figures(observer) | {key: result.summary[key] for key in ("passed", "reason", "modes")}


def _figures(observer: "Observer") -> Figures:
    """Sums up a run. The delay is from sending a joint state to the arrival of its command."""
    states, commands, _ = observer.heard.values()
    begin, end = states[0].sent + _SETTLING, states[-1].sent
    streams = {}
    for topic, rows in observer.heard.items():
        times = [row.received for row in rows if begin <= row.received <= end]
        if len(times) < _LEAST_HEARD:
            raise NodeError(f"bench: {topic.name} fell silent. Run it on an idle machine.")
        periods = statistics([1e3 * np.diff(times)])
        streams[topic.name] = {"rate_hz": len(times) / (end - begin), "period_ms": periods}
    sent = {row.stamp: row.sent for row in states if row.sent >= begin}
    delays = [1e3 * (row.received - sent[row.stamp]) for row in commands if row.stamp in sent]
    (first, before), *_, (last, after) = (row for row in observer.usage if begin <= row[0] <= end)
    shares = {name: (after[name] - before[name]) / (last - first) for name in after}
    return {
        "topics": streams,
        "field_rate_hz": sum(begin <= time <= end for time in observer.fields) / (end - begin),
        "delay_ms": statistics([delays]),
        "share_of_a_core": shares,
    }


def show_real_time(figures: Figures) -> str:
    with_or_not = "With" if figures["real_time"]["has_priorities"] else "Without"
    runs = map(_show_run, figures["real_time"]["runs"])
    return "\n\n".join((f"{with_or_not} real-time priorities.", *runs))


def _show_run(run: Figures) -> str:
    def cells(times: Figures) -> list[str]:
        return [f"{times[key]:.1f}" for key in ("median", "p99", "max")]

    rows = [
        [f"period of {name}", f"{topic['rate_hz']:.1f}", *cells(topic["period_ms"])]
        for name, topic in run["topics"].items()
    ]
    rows.append(["esdf/field", f"{run['field_rate_hz']:.1f}", "", "", ""])
    rows.append(["from a state to its command", "", *cells(run["delay_ms"])])
    shares = run["share_of_a_core"]
    each = ", ".join(f"{name} {share:.0%}" for name, share in shares.items())
    stops = "".join(
        f"\nAt {change['time']:.1f} s: {change['mode']}, as {change['reason']}."
        for change in run["modes"]
        if change["reason"]
    )
    together = sum(shares[name] for name in CONTROL_NODES)
    return (
        f"{table(['ms', 'Hz', 'median', 'p99', 'max'], rows)}\n"
        f"Of a core: {each}; the four nodes {together:.0%}.\nThe run: {run['reason']}.{stops}"
    )


def measure_memory(_: int) -> Figures:
    """Measures each node's resident memory under random commands, early in a run and at its end."""
    result = _run_nodes(random_commands(0, _LONG_RUN))
    nodes = {}
    for node, samples in result.memory.items():
        times, sizes = samples.T
        nodes[node] = {
            "early": sizes[times <= _WINDOW].max(),
            "late": np.median(sizes[times >= _LONG_RUN - _WINDOW]),
            "max": sizes.max(),
        }
    return {"memory_mb": nodes, "fell": result.summary["fell"]}


def show_memory(figures: Figures) -> str:
    nodes = figures["memory_mb"].items()
    rows = [[node, *(f"{size:.0f}" for size in sizes.values())] for node, sizes in nodes]
    ending = "The robot fell." if figures["fell"] else "The robot stayed up."
    return f"{table(['resident MB', 'first 30 s', 'last 30 s', 'max'], rows)}\n{ending}"
