"""Evasion: where to step to, when a dynamic obstacle would otherwise run into the robot.

The MPC sees one second ahead, and that is too late to get out of a person's way.
"""

import math
from collections.abc import Callable

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.tracking.prediction import fast_tracks, fresh_tracks, predict
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.base_reference import Limits, Path, Surroundings, follow_path

_STEP = 0.125  # [s] of the look ahead
_RING = np.exp(2j * np.pi * np.arange(12) / 12)
_OFFSETS = np.append(0.0, np.outer([0.45, 1.0, 1.6, 2.3], _RING))  # [m] of the places to try
_ALL_CLEAR = 0.05  # [m] beyond the margins, for an evasion to end
_SPARE = 0.1  # [m] the same, that it aims for
# Costs, against a metre that the robot comes too near:
_TRAVEL_COST = 0.08  # a metre of travel
_SWITCH_COST = 0.05  # a metre from the last choice
_LANE_COST = 0.3  # a metre by which it ends in an obstacle's lane, down which it would be herded
_BLOCKED_COST = 0.1  # a metre by which an obstacle keeps it short of the place


class Evasion:
    def __init__(self, notice: float) -> None:
        self._ahead = np.linspace(0.0, notice, round(notice / _STEP) + 1)
        self._field: DistanceField | None = None
        self.place: Floats | None = None  # the x and y that it is bound for, while it evades

    def update(
        self,
        now: Situation,
        intended: Callable[[Floats], Floats],
        means: tuple[Limits, Surroundings],
    ) -> None:
        """Decides anew for each field. `intended` gives the base's motion for the task at some
        times."""
        tracks = fast_tracks(now.field, now.time, is_evading=self.place is not None)
        if not len(tracks):
            self.place = None
        elif now.field is not self._field:
            self._field, times = now.field, now.time + self._ahead
            discs, motion = predict(tracks, times - now.field.time), intended(times)
            spare = -_intrusion(motion, means[1].spheres, discs)
            if spare >= _ALL_CLEAR * (self.place is not None):
                self.place = None
            else:
                discs = predict(fresh_tracks(now.field, now.time), times - now.field.time)
                self.place = self._choose(motion[0], times, discs, means)

    def is_in_the_way(self, now: Situation, point: tuple[float, ...], radius: float) -> bool:
        """Whether something will pass within `radius` of a point [m]."""
        if not len(tracks := fresh_tracks(now.field, now.time)):
            return False
        discs = predict(tracks, now.time - now.field.time + self._ahead)
        motion = np.zeros((len(discs), 6))
        return _intrusion(motion, np.array([[point[0], point[1], 0.0, radius]]), discs) > 0.0

    def _choose(
        self, start: Floats, times: Floats, discs: Floats, means: tuple[Limits, Surroundings]
    ) -> Floats:
        places = start[:2] + np.column_stack((_OFFSETS.real, _OFFSETS.imag))
        if self.place is not None:
            places = np.vstack((places, self.place))
        costs = _score_places(start, times, places, discs, *means)
        if self.place is not None:
            costs += _SWITCH_COST * np.minimum(np.hypot(*(places - self.place).T), 2.0)
        return np.asarray(places[np.argmin(costs)])


@kernel
def evade_to(
    start: Floats, times: Floats, place: Floats, limits: Limits, surroundings: Surroundings
) -> Floats:
    """The base's motion straight to a place, as fast as it can and without turning."""
    points = np.empty((2, 2))
    points[0, 0], points[0, 1], points[1, 0], points[1, 1] = start[0], start[1], place[0], place[1]
    return follow_path(
        start, times, Path(points, start[2], math.inf, 0.0, False), limits, surroundings
    )


@kernel
def _score_places(
    start: Floats,
    times: Floats,
    places: Floats,
    discs: Floats,
    limits: Limits,
    surroundings: Surroundings,
) -> Floats:
    """Each motion is tried in the field, so one that a wall would stop is no way out."""
    costs = np.empty(len(places))
    for n, place in enumerate(places):
        motion = evade_to(start, times, place, limits, surroundings)
        costs[n] = max(_intrusion(motion, surroundings.spheres, discs) + _SPARE, 0.0)
        costs[n] += _LANE_COST * _later_intrusion(motion[-1], surroundings.spheres, discs)
        costs[n] += _TRAVEL_COST * math.hypot(place[0] - start[0], place[1] - start[1])
        costs[n] += _BLOCKED_COST * math.hypot(place[0] - motion[-1, 0], place[1] - motion[-1, 1])
    return costs


@kernel
def _intrusion(motion: Floats, spheres: Floats, discs: Floats) -> float:
    """The deepest that an obstacle comes into the spheres on the way [m]; negative if none does."""
    deepest = -math.inf
    for k, (x, y, yaw) in enumerate(motion[:, :3]):
        cos, sin = math.cos(yaw), math.sin(yaw)
        for sphere in spheres:
            centre = x + cos * sphere[0] - sin * sphere[1], y + sin * sphere[0] + cos * sphere[1]
            for disc in discs[k]:
                gap = math.sqrt((centre[0] - disc[0]) ** 2 + (centre[1] - disc[1]) ** 2)
                deepest = max(deepest, disc[2] + sphere[3] - gap)
    return deepest


@kernel
def _later_intrusion(pose: Floats, spheres: Floats, discs: Floats) -> float:
    """The same, or zero, for a robot that stays at `pose` while the obstacles go on for ever."""
    deepest, cos, sin = 0.0, math.cos(pose[2]), math.sin(pose[2])
    for n, (x, y, radius) in enumerate(discs[-1]):
        dx, dy = x - discs[0, n, 0], y - discs[0, n, 1]
        for sphere in spheres:
            ox = pose[0] + cos * sphere[0] - sin * sphere[1] - x
            oy = pose[1] + sin * sphere[0] + cos * sphere[1] - y
            on = max(ox * dx + oy * dy, 0.0) / max(dx * dx + dy * dy, 1e-9)
            deepest = max(deepest, radius + sphere[3] - math.hypot(ox - on * dx, oy - on * dy))
    return deepest
