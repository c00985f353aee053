"""Each node's resident memory under random commands, early in the run and at its end."""

import json
import tempfile
from pathlib import Path

import numpy as np

from cfmpc_ros.nodes.harness.scenario_run import run_with_nodes
from cfmpc_ros.sim.families.tasks import random_commands
from cfmpc_ros.tools.bench.figures import Figures, Options, table

_RUN, _WINDOW = 300.0, 30.0  # [s] simulated


def measure(_: Options) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "random_commands.yaml"
        scenario.write_text(json.dumps(random_commands(0, _RUN)), encoding="utf-8")
        result = run_with_nodes(str(scenario), None, [], 0, Path(folder) / "out")
    nodes = {}
    for node, samples in result.memory.items():
        times, sizes = samples.T
        nodes[node] = {
            "early": sizes[times <= _WINDOW].max(),
            "late": np.median(sizes[times >= _RUN - _WINDOW]),
            "max": sizes.max(),
        }
    return {"memory_mb": nodes, "fell": result.summary["fell"]}


def show(figures: Figures) -> str:
    nodes = figures["memory_mb"].items()
    rows = [[node, *(f"{size:.0f}" for size in sizes.values())] for node, sizes in nodes]
    ending = "The robot fell." if figures["fell"] else "The robot stayed up."
    return f"{table(['resident MB', 'first 30 s', 'last 30 s', 'max'], rows)}\n{ending}"
