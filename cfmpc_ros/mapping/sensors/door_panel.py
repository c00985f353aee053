"""Where a door's panel was at the time of a scan."""

from collections import deque

import numpy as np

from cfmpc_ros.core.door import DoorState
from cfmpc_ros.mapping.boxes import Box

_MAX_RATE = 200.0  # [Hz] faster reports shorten the history
_MAX_FORECAST = 0.1  # [s] past the newest report the panel keeps its speed this long


class DoorReports:
    """Keeps a door detector's reports of the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._reports: deque[DoorState] = deque(maxlen=round(span * _MAX_RATE))

    def add(self, door: DoorState) -> None:
        """Leaves out a report that is not finite or is out of order, unless the clock restarted."""
        if not np.isfinite(np.hstack(list(vars(door).values()))).all():
            return
        if self._reports and door.time < self._reports[-1].time - self._span:
            self._reports.clear()
        if not self._reports or door.time > self._reports[-1].time:
            self._reports.append(door)

    def panel_at(self, time: float) -> Box | None:
        """Returns the panel in the world, or None if no report is within `span` of `time`."""
        if not self._reports:
            return None
        times = np.array([report.time for report in self._reports])
        if not (np.abs(times - time) <= self._span).any():
            return None
        angles = np.array([report.angle for report in self._reports])
        angle = np.interp(time, times, angles)
        if len(times) > 1 and time > times[-1]:
            speed = (angles[-1] - angles[-2]) / (times[-1] - times[-2])
            angle += speed * min(time - times[-1], _MAX_FORECAST)
        return Box(*self._reports[-1].panel(float(angle)))
