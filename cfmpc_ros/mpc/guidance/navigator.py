"""Picks the base's destination for a task, and keeps a route to it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Reach
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.guidance.approach import Approach
from cfmpc_ros.mpc.guidance.atlas import Atlas
from cfmpc_ros.mpc.guidance.route import Footprint, RouteMap
from cfmpc_ros.mpc.guidance.search import RANGE
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.situation import Situation

_RENEWAL_PERIOD = 0.2  # [s]
_LONGEST_RENEWAL = 0.04  # [s] after which the next plan does all that is left of it
_LONGEST_DETOUR = 1.5  # [m] a longer way does not lead through the door, so the robot waits
_GLANCE, _GLANCE_TIME = 0.4, 1.5  # [rad, s] to each side in turn, while a doorway is blocked
_JITTER = 0.1  # [m, rad] of a door's pose, from a detector's noise and the odometry's drift
_LOYALTY = 0.7  # [m] what it is worth to leave the field in the same direction as before
_APPROACH_INSET = 1.3  # [m] a target this far inside the route map has its standing places in it


class Navigator:
    def __init__(self, approach: Approach | None, standing_height: float) -> None:
        self._approach, self._standing_height = approach, standing_height
        self._task, self._time, self._unblocked_at = Task(), -math.inf, 0.0
        self._home = np.zeros(3)
        self._renewal: Iterator[None] = iter(())  # what is left of it
        self.destination = np.zeros(3)  # x, y, yaw
        self.route = np.zeros((2, 2))
        self.distance = math.inf  # along the route; infinite if that stops short
        self.is_reachable = True  # whether the destination serves the task
        self._atlas, self._heading, self._reversals = Atlas(), np.zeros(2), 0

    def take_over(self, old: "Navigator") -> None:
        self._home, self._task = old._home, old._task
        self._atlas = old._atlas

    def forget_places(self) -> None:
        self._atlas, self._renewal = Atlas(), iter(())

    def update(
        self, task: Task, pose: Floats, footprints: Sequence[Footprint], now: Situation
    ) -> None:
        """Renews the route from `pose` (x, y, yaw) when it is due.

        Unless the task is new, each call does one step of that, so that no plan has it all.
        """
        time, field = now.time, task.passage.field if task.passage else now.field
        is_new = not _is_same(task, self._task) or time > self._time + 2 * _RENEWAL_PERIOD
        self._task = task
        if is_new:
            self._home, self._unblocked_at = pose.copy(), time
            self._heading, self._reversals = np.zeros(2), 0
        if not is_new and time >= self._time + _LONGEST_RENEWAL:
            list(self._renewal)
        if is_new or time >= self._time + _RENEWAL_PERIOD:
            self._time = time
            self._renewal = self._renew(pose.copy(), footprints, field, now.ground)
        for _ in self._renewal:
            if not is_new:
                break

    def _renew(
        self, pose: Floats, footprints: Sequence[Footprint], field: DistanceField, ground: float
    ) -> Iterator[None]:
        routes = RouteMap(field, footprints, ground, pose[:2])
        yield
        routes.find_ways(self.route)
        yield
        free, is_reachable = self._free_destination(routes, pose, field, ground)
        yield
        self.is_reachable = is_reachable
        self._choose_route(routes, pose, free)

    def _free_destination(
        self, routes: RouteMap, pose: Floats, field: DistanceField, ground: float
    ) -> tuple[Floats, bool]:
        """For the coordinates that the task does not hold, and whether it serves the task."""
        task = self._task
        if not (isinstance(task.motion, Reach) and self._approach and None in task.held):
            return self._home, True
        target = np.array(task.motion.position, float)
        if not routes.contains(target[:2], _APPROACH_INSET):
            return np.append(target[:2], pose[2]), True
        base = np.array([*pose[:2], ground + (task.base.height or self._standing_height), pose[2]])
        return self._approach.choose(task, target, base, routes, field)

    def _choose_route(self, routes: RouteMap, pose: Floats, free: Floats) -> None:
        task = self._task
        self.destination = np.array(
            [f if h is None else h for f, h in zip(free, task.held, strict=True)]
        )
        atlas = None if task.passage else self._atlas
        if atlas:
            routes.record_in(atlas)
        loyalty = _LOYALTY * (1 + self._reversals) * self._heading
        self.route, arrives = routes.route(self.destination[:2], atlas, loyalty)
        self._note_heading(self.route[-2] - pose[:2])
        length = np.linalg.norm(np.diff(self.route, axis=0), axis=1).sum()
        self.distance = float(length) if arrives else math.inf
        if task.passage and length > math.dist(pose[:2], self.destination[:2]) + _LONGEST_DETOUR:
            self.route, self.distance = np.tile(pose[:2], (2, 1)), math.inf
        if not task.passage or self.distance < math.inf:
            self._unblocked_at = self._time
        else:
            # What walked into the arm's shadow stays in the map until the LiDAR sees past the arm.
            glances = (self._time - self._unblocked_at) // _GLANCE_TIME
            self.destination[2] += _GLANCE * (-1) ** glances * (glances > 0)

    def _note_heading(self, way: Floats) -> None:
        """Each change of mind makes the next dearer: the side that it cannot see looks better."""
        if (length := math.hypot(*way)) > RANGE / 2:
            self._reversals += bool(way @ self._heading < 0.0)
            self._heading = way / length


def _is_same(task: Task, last: Task) -> bool:
    """Whether both have one destination."""
    if task.passage and last.passage:
        pairs = zip(task.held, last.held, strict=True)
        return all(abs((new or 0.0) - (old or 0.0)) < _JITTER for new, old in pairs)
    return task.held == last.held and (None not in task.held or task.motion == last.motion)
