"""A replay's result, and the summary of it that `summary.json` holds."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.report.markup import number
from cfmpc_ros.tools.report.summary import timing_statistics

MOST_CAUSES = 20  # that are listed
_MOMENTS = 5
_MOMENT_SPACING = 1.0  # [s]

Timing = dict[str, float | None]  # median, p99 and max


class Moment(BaseModel):
    time: float  # the stamp
    elapsed: float  # [s] from the first state
    clearance: float
    shape: str
    x: float  # of the base
    y: float


class Summary(BaseModel):
    """A figure is None if there was nothing to measure."""

    version: Literal[1] = 1
    bag: str
    frame: str
    clouds: list[str]
    poses: str | None
    joints: list[str]
    commands: list[str]
    notes: list[str]
    findings: list[str] = []  # what the estimator and the builder found wrong with the inputs
    scans_used: int
    scans_dropped: int
    drops: dict[str, int]  # by cause
    esdf_ms: Timing
    mpc_ms: Timing | None = None
    plans: int = 0
    failed_plans: int = 0
    min_clearance: float | None = None
    min_plan_clearance: float | None = None
    min_plan_end_clearance: float | None = None
    min_self_clearance: float | None = None
    min_plan_self_clearance: float | None = None
    closest: list[Moment] = []
    refused_commands: dict[str, int] = {}  # by cause
    settings: dict[str, Any]

    def figures(self) -> dict[str, str]:
        """Returns the main figures as text, by their labels."""
        figures = {
            "scans used": str(self.scans_used),
            "scans dropped": str(self.scans_dropped),
            "map update, median / p99": _times(self.esdf_ms),
        }
        if self.mpc_ms:
            figures |= {
                "plans": str(self.plans),
                "failed plans": str(self.failed_plans),
                "solve time, median / p99": _times(self.mpc_ms),
                "least clearance, as recorded": number(self.min_clearance, "m"),
                "least clearance, in any plan": number(self.min_plan_clearance, "m"),
                "least clearance, at a plan's end": number(self.min_plan_end_clearance, "m"),
                "least self clearance, as recorded": number(self.min_self_clearance, "m"),
                "least self clearance, in any plan": number(self.min_plan_self_clearance, "m"),
            }
        return figures


@dataclass(frozen=True)
class Result:
    summary: Summary
    snapshot: MapSnapshot
    plans: PlanLog  # empty if the MPC was not run
    path: Floats | None = None  # (n, 2) of the sensor or the base; by default that of the plans


def plan_figures(plans: PlanLog, refusals: Counter[str]) -> dict[str, Any]:
    """Returns the fields of a `Summary` that the MPC gives."""
    least = {
        name: float(plans[name.removeprefix("min_")].min(initial=math.inf))
        for name in Summary.model_fields
        if name.startswith("min_")
    }
    return {
        "mpc_ms": timing_statistics(np.column_stack((plans["time"], plans["solve_ms"]))),
        "plans": len(plans),
        "failed_plans": int((plans["is_solved"] == 0).sum()),
        "refused_commands": dict(refusals.most_common(MOST_CAUSES)),
        "closest": _closest(plans),
        **{name: value for name, value in least.items() if math.isfinite(value)},
    }


def _closest(plans: PlanLog) -> list[Moment]:
    """Returns the moments that have less clearance than all others within `_MOMENT_SPACING`."""
    columns = {name: plans[name] for name in Moment.model_fields if name != "shape"}
    clearance, elapsed, spheres = columns["clearance"], columns["elapsed"], plans["sphere"]
    is_open, moments = np.isfinite(clearance), list[Moment]()
    for step in np.argsort(clearance, kind="stable"):
        if is_open[step] and len(moments) < _MOMENTS:
            values = {name: float(column[step]) for name, column in columns.items()}
            moments.append(Moment(shape=plans.shapes[int(spheres[step])], **values))
        around = np.searchsorted(elapsed, elapsed[step] + _MOMENT_SPACING * np.array([-1, 1]))
        is_open[slice(*around)] = False
    return moments


def _times(statistics: Timing) -> str:
    median, p99 = statistics.get("median"), statistics.get("p99")
    return "–" if median is None or p99 is None else f"{median:.1f} / {p99:.1f} ms"
