"""What a node reports about itself on `/diagnostics`."""

import os
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

_PERCENTILES = {"work_ms_median": 50, "work_ms_p99": 99, "work_ms_max": 100}


class Alarm(NamedTuple):
    reason: str
    is_error: bool = False  # else it is a warning


class Diagnostics:
    """The rate, the work times and the refusal in a status are those since the last status."""

    def __init__(self, name: str) -> None:
        self.counts: dict[str, int] = {}  # the node's own counters, since its start
        self.values: dict[str, str | float] = {}  # the node's own present values
        self.alarm: Alarm | None = None  # why the robot is not doing as it was told
        self._name = name
        self._since = time.monotonic()
        self._work: list[float] = []  # [ms] of each period
        self._unfinished = 0.0  # [s] of work in the present period
        self._refusal = ""
        self._refused = 0

    def add_work(self, seconds: float) -> None:
        self._unfinished += seconds

    def end_period(self) -> float:
        """Returns the time that the node has worked in the period [ms]."""
        self._work.append(1e3 * self._unfinished)
        self._unfinished = 0.0
        return self._work[-1]

    def refuse(self, reason: str) -> bool:
        """Counts a bad message. Returns whether it is the first since the last status."""
        is_first, self._refusal = not self._refusal, reason
        self._refused += 1
        return is_first

    def status(
        self, is_ready: bool, waiting_for: Sequence[str], mismatches: Sequence[str]
    ) -> DiagnosticStatus:
        """`mismatches` describe the publishers of its inputs whose type or QoS is wrong."""
        values = {
            "ready": str(is_ready).lower(),
            "waiting_for": ", ".join(waiting_for),
            **self.values,
            **self._take_figures(),
            "memory_mb": round(psutil.Process().memory_info().rss / 1e6),
            "pid": os.getpid(),
            "refused": self._refused,
            **self.counts,
        }
        waiting = f"waiting for {values['waiting_for']}" if waiting_for else ""
        problems = [self.alarm.reason if self.alarm else "", self._refusal or waiting, *mismatches]
        self._refusal = ""
        level = DiagnosticStatus.WARN if any(problems) else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self.alarm and self.alarm.is_error else level,
            name=self._name,
            message="; ".join(filter(None, problems)) or "running",
            values=[
                KeyValue(key=key, value=f"{value:.3f}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )

    def _take_figures(self) -> dict[str, float]:
        now, work, self._work = time.monotonic(), self._work, []
        figures = {"rate_hz": len(work) / (now - self._since)}
        self._since = now
        if not work:
            self._unfinished = 0.0  # what an idle node does belongs to no period
            return figures
        percentiles = np.percentile(work, list(_PERCENTILES.values())).tolist()
        return figures | dict(zip(_PERCENTILES, percentiles, strict=True))
