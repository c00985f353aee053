"""Tracks dynamic obstacles, each as an upright cylinder with a constant velocity.

The tracks come on top of the occupancy, which still holds each thing where it is now. So a wrong or
a lost track hides nothing, and what stops moving is simply an obstacle again.
"""

import math

import numpy as np
from scipy import ndimage

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.field import TRACK_COLUMNS

_CELL = 0.25  # [m] dynamic points in touching cells of this size are one obstacle
_FEWEST_POINTS, _LEAST_HEIGHT = 4, 0.15  # [m] less is noise, a thrown ball or a table's edge
_RADII = (0.2, 0.7)  # [m] what is wider takes several tracks
_SHRINKING = 0.05  # [m/s] of a radius, as a thing is often seen in part
_GATE = 0.3  # [m] beyond a track's radius
_MOST_TRACKS = 16
_FIRST_STDS = np.array([0.3, 0.3, 1.5, 1.5])  # [m, m/s]
_PROCESS_NOISE = 0.2  # [m²/s³] the spectral density of its acceleration
# [m/s] In this range the process noise falls with the speed, or it would hide a slow person.
_CALM_SPEEDS = (0.2, 0.8)
_FIT_NOISE = 0.025  # [m] of a cylinder's fit to all the points of a scan
_RIM = 0.9  # share of the radius, past which a point's normal is not trusted
_YOUNGEST = 0.19  # [s]
_COASTING = {False: 0.3, True: 1.0}  # [s] that a track lasts unseen, by whether it is moving


class Track:
    """A Kalman filter on x, y and their rates."""

    def __init__(self, points: Floats, sensor: Floats, time: float) -> None:
        self.radius = _RADII[0]
        middle = points.mean(axis=0)
        self.state = np.append(middle + self.radius * _direction(middle - sensor), (0.0, 0.0))
        self.covariance = np.diag(_FIRST_STDS**2)
        self.born_at = self.seen_at = self.time = time
        self.is_moving = False
        self.velocity_std = self.stds[1]  # as last seen, so that occlusion does not raise it

    @property
    def stds(self) -> tuple[float, float]:
        """The standard deviations of its position [m] and its velocity [m/s], on the worse axis."""
        variances = self.covariance.diagonal().tolist()
        return math.sqrt(max(variances[:2])), math.sqrt(max(variances[2:]))

    def predict(self, time: float) -> None:
        """Another sensor's scan may be a little older, and is then taken as of the same time."""
        if (dt := time - self.time) > 0.0:
            motion = np.eye(4) + dt * np.eye(4, k=2)
            slow, fast = _CALM_SPEEDS
            speed = min(max(math.hypot(*self.state[2:]), slow), fast)
            density = _PROCESS_NOISE * (speed / fast) ** 2
            noise = density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
            self.state, self.time = motion @ self.state, time
            self.covariance = motion @ self.covariance @ motion.T + noise

    def observe(self, points: Floats, sensor: Floats) -> None:
        """Fits the near side of the cylinder to the (n, 2) points.

        Each tells of the centre only along the surface's normal, so a partial view does not drag
        the track sideways as a centroid would.
        """
        away = _direction(points.mean(axis=0) - sensor)
        aside = np.array([-away[1], away[0]])
        shrunk = self.radius - _SHRINKING * (self.time - self.seen_at)
        radius = float(np.clip(max(np.ptp(points @ aside) / 2, shrunk), *_RADII))
        self.state[:2] += (radius - self.radius) * away
        self.radius, self.seen_at = radius, self.time

        prior, weight = np.linalg.inv(self.covariance), 1.0 / (len(points) * _FIT_NOISE**2)
        state = self.state
        for _ in range(2):
            sines = np.clip((points - state[:2]) @ aside / radius, -_RIM, _RIM)
            normals = np.outer(sines, aside) - np.outer(np.sqrt(1.0 - sines**2), away)
            misses = np.einsum("ni,ni->n", normals, points - self.state[:2]) - radius
            information = prior.copy()
            information[:2, :2] += weight * normals.T @ normals
            self.covariance = np.asarray(np.linalg.inv(information), np.float64)
            state = self.state + weight * self.covariance[:, :2] @ (misses @ normals)
        self.state, self.velocity_std = state, self.stds[1]


class Tracker:
    def __init__(self, slowest: float) -> None:
        """A track counts as moving once it is surely faster than `slowest` [m/s]."""
        self._slowest = slowest
        self._tracks: list[Track] = []

    def update(self, dynamic_points: Floats, sensor: Floats, time: float) -> None:
        """Takes one scan's (n, 3) dynamic points and its sensor's position, in the world."""
        self._tracks = [t for t in self._tracks if abs(time - t.seen_at) <= _COASTING[t.is_moving]]
        for track in self._tracks:
            track.predict(time)
        for cluster in _clusters(self._associate(dynamic_points, sensor[:2])):
            if len(self._tracks) < _MOST_TRACKS and np.ptp(cluster[:, 2]) >= _LEAST_HEIGHT:
                self._tracks.append(Track(cluster[:, :2], sensor[:2], time))
                self._tracks[-1].observe(cluster[:, :2], sensor[:2])

    def forget(self, box: Box) -> None:
        """Drops the tracks of what stands in a box, or over or under it."""
        centre, reach = box.pose[:2, 3], math.hypot(*box.half_size[:2])
        self._tracks = [
            t for t in self._tracks if math.dist(t.state[:2], centre) > reach + t.radius
        ]

    def moving_tracks(self) -> Floats:
        """Returns the rows of `DistanceField.tracks`, at the time of the last update."""
        moving = [track for track in self._tracks if track.is_moving]
        rows = [(*t.state, t.radius, t.stds[0], t.velocity_std) for t in moving]
        return np.array(rows, np.float64).reshape(-1, TRACK_COLUMNS)

    def _associate(self, points: Floats, sensor: Floats) -> Floats:
        """Updates each track with its points, the oldest first. Returns those that none took."""
        for track in self._tracks:
            if len(points) < _FEWEST_POINTS:
                break
            is_own = np.hypot(*(points[:, :2] - track.state[:2]).T) < track.radius + _GATE
            if np.count_nonzero(is_own) >= _FEWEST_POINTS:
                track.observe(points[is_own, :2], sensor)
                margin = 0.0 if track.is_moving else track.velocity_std
                is_fast = math.hypot(*track.state[2:]) - margin > self._slowest
                track.is_moving = is_fast and track.time - track.born_at > _YOUNGEST
            points = points[~is_own]
        return points


def _clusters(points: Floats) -> list[Floats]:
    if len(points) < _FEWEST_POINTS:
        return []
    cells = tuple(((points[:, :2] - points[:, :2].min(axis=0)) / _CELL).astype(np.int64).T)
    is_filled = np.zeros([axis.max() + 1 for axis in cells], np.bool_)
    is_filled[cells] = True
    labels = ndimage.label(is_filled, np.ones((3, 3)))[0][cells]
    return [points[labels == n] for n in np.flatnonzero(np.bincount(labels) >= _FEWEST_POINTS)]


def _direction(vector: Floats) -> Floats:
    return vector / max(math.hypot(*vector), 1e-9)
