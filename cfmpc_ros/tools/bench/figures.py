"""What the benchmarks share: their statistics and tables."""

import os
import platform
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.jit.lanes import LANES

Figures = dict[str, Any]

_PACKAGES = ("cfmpc_ros", "numpy", "scipy", "numba", "casadi", "pin", "coal", "mujoco", "daqp")
_PEERS = ("crocoddyl", "pyoctomap")


def describe_machine() -> Figures:
    versions = {"python": platform.python_version()}
    for package in (*_PACKAGES, *_PEERS):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    facts = {
        key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)
    }
    details = [f"{key} {facts[key]}" for key in ("cpu family", "model", "cpu MHz") if key in facts]
    name = ", ".join([facts.get("model name", platform.machine()), *details])
    return {"processor": name, "cores": os.cpu_count(), "vector_lanes": LANES, "versions": versions}


@contextmanager
def on_one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def statistics(repeats: Sequence[ArrayLike]) -> Figures:
    """Summarises the samples of all repeats. `spread` is the range of the repeats' medians."""
    medians = [float(np.median(np.asarray(samples))) for samples in repeats]
    pooled = np.concatenate([np.ravel(samples) for samples in repeats])
    median, p99, most = np.percentile(pooled, (50, 99, 100)).tolist()
    return {"median": median, "p99": p99, "max": most, "spread": [min(medians), max(medians)]}


def with_spread(figure: Figures, digits: int = 2) -> str:
    least, most = figure["spread"]
    return f"{figure['median']:.{digits}f} ({least:.{digits}f} to {most:.{digits}f})"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Returns a table in Markdown, with its columns lined up."""
    lines = [headings, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(headings))]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
