"""A door's leaf: where it was at a scan's time, and which returns are its own."""

from collections import deque
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.mapping.rays import Ending, Rays

_MAX_RATE = 200.0  # [Hz] faster reports shorten the history
_MAX_FORECAST = 0.1  # [s] past the newest report the leaf keeps its speed this long


class Leaf(NamedTuple):
    half_size: Floats  # (3,) through, along and up [m]
    pose: Floats  # (4, 4) from the box's frame to the world


class DoorReports:
    """The reports of the last `span` seconds."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._reports: deque[DoorState] = deque(maxlen=round(span * _MAX_RATE))

    def add(self, door: DoorState) -> None:
        """Leaves out a report that is not finite or is out of order, unless the clock restarted."""
        if not np.isfinite(np.hstack(astuple(door))).all():
            return
        if self._reports and door.time < self._reports[-1].time - self._span:
            self._reports.clear()
        if not self._reports or door.time > self._reports[-1].time:
            self._reports.append(door)

    def leaf_at(self, time: float) -> Leaf | None:
        """None with no report within `span`: a leaf that nobody tracks is an obstacle again."""
        times = np.array([report.time for report in self._reports])
        if not (np.abs(times - time) <= self._span).any():
            return None
        angles = np.array([report.angle for report in self._reports])
        angle = np.interp(time, times, angles)
        if len(times) > 1 and time > times[-1]:
            speed = (angles[-1] - angles[-2]) / (times[-1] - times[-2])
            angle += speed * min(time - times[-1], _MAX_FORECAST)
        return Leaf(*self._reports[-1].leaf(float(angle)))


def mark_leaf(rays: Rays, sensor: Floats, leaf: Leaf, padding: float, range_error: float) -> None:
    """Marks the returns whose ray is within `padding` of the leaf within `range_error` of its end.

    Noise moves a return along its ray only. To pad by that much all round would take the jambs too.
    """
    rotation, half = leaf.pose[:3, :3], leaf.half_size[:, None] + padding
    start = ((sensor - leaf.pose[:3, 3]) @ rotation)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        pace = rays.length / (rotation.T @ rays.vector.T)
        low, high = (-half - start) * pace, (half - start) * pace
    enters = np.maximum(np.minimum(low, high).max(axis=0), rays.length - range_error)
    leaves = np.minimum(np.maximum(low, high).min(axis=0), rays.length + range_error)
    rays.ending[(enters <= leaves) & (rays.ending == Ending.OBSTACLE)] = Ending.LEAF


def lie_on_leaf(points: Floats, leaf: Leaf, padding: float) -> Bools:
    """Which of the (n, 3) world `points` are within `padding` [m] of the leaf, on every axis."""
    local = (points - leaf.pose[:3, 3]) @ leaf.pose[:3, :3]
    return np.asarray((np.abs(local) <= leaf.half_size + padding).all(axis=1))
