"""Tells whether a sensor's clouds are raw, or have had its motion undone already.

Clouds that were deskewed often keep their points' times, so those do not tell. But only the right
treatment puts a wall in the same place in two scans that were taken in a turn. So pairs of scans
are compared both as they come and deskewed, until one way is clearly the better.
"""

import re

import numpy as np
from scipy.spatial import KDTree

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.mapping.sensors.deskewing import Sweep, deskew
from cfmpc_ros.mapping.sensors.scans import Viewpoint

_PERIOD, _BASELINE = 0.12, 2.0  # [s] between the scans that are compared, at least and at most
_MOST_POINTS, _MOST_COMPARED = 6000, 500  # of a scan
_NEAREST, _FARTHEST = 1.2, 15.0  # [m] nearer points may be the robot's own
_LEAST_TURN = 0.015  # [rad] within a sweep
_COLUMN, _LEAST_RISE = 0.15, 0.2  # [m] the side of a column, and the height of a wall in it
_SQUARE = 0.08  # [m] to which a wall is thinned, seen from above
_NEIGHBOURS, _FLATNESS = 6, 0.03  # squares in a line, and its variance across over that along
_REACH = 0.3  # [m] from a wall, within which a point may be on it
_FIT_SCALES = (0.1, 0.05, 0.03, 0.02)  # [m] of gap that halves a point's weight, in each step
_MATCH, _MISMATCH = 0.02, 0.04  # [m] from a wall
_LEAST_VOTES, _MAJORITY = 30, 6.0  # points for one way, and how many for each against it
_DESKEWED = re.compile(r"undist|deskew|dewarp|(?<!un)compensat|motion_?correct|cloud_registered")
_QUARTER_TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])


class _Walls:
    """The straight stretches among (n, 2) points, with n at least `_NEIGHBOURS`."""

    def __init__(self, points: Floats) -> None:
        self._tree = KDTree(points)
        near = points[self._tree.query(points, _NEIGHBOURS)[1]]
        self._centres = near.mean(axis=1)
        spread = near - self._centres[:, None]
        variances, axes = np.linalg.eigh(spread.swapaxes(1, 2) @ spread)
        self._normals = axes[..., 0]
        self._is_straight = np.append(variances[:, 0] < _FLATNESS * variances[:, 1], False)

    def gaps(self, points: Floats) -> Floats:
        """Returns the distances of (n, 2) `points` from the walls, or NaN, after a rigid fit.

        Without the fit, odometry that is 2% off in a turn would look like the wrong treatment.
        """
        for scale in _FIT_SCALES:
            nearest = self._tree.query(points, distance_upper_bound=_REACH)[1]
            is_on_wall = self._is_straight[nearest]
            on_wall, nearest = points[is_on_wall], nearest[is_on_wall]
            normals, levers = self._normals[nearest], (points - points.mean(axis=0)) @ _QUARTER_TURN
            gaps = ((self._centres[nearest] - on_wall) * normals).sum(axis=1)
            jacobian = np.column_stack((normals, (normals * levers[is_on_wall]).sum(axis=1)))
            weighted = jacobian.T / (1.0 + (gaps / scale) ** 2)
            step = np.linalg.solve(weighted @ jacobian + np.eye(3), weighted @ gaps)
            points = points + step[:2] + step[2] * levers
        found = np.full(len(points), np.nan)
        found[is_on_wall] = np.abs(gaps - jacobian @ step)
        return found


class SkewTest:
    """Judges one sensor. `is_deskewed` is None until its scans have told, and then stays."""

    def __init__(self) -> None:
        self.is_deskewed: bool | None = None
        self._votes = np.zeros(2, np.int64)  # for the scans as they come, and for deskewing them
        self._walls: list[_Walls] = []  # of an earlier scan, as it came and deskewed
        self._walls_at = -np.inf
        self._compared_at = -np.inf

    def is_due(self, time: float) -> bool:
        """Whether a scan of that stamp would be of use."""
        return self.is_deskewed is None and abs(time - self._compared_at) >= _PERIOD

    def add(
        self, time: float, points: Floats | Singles, offsets: Singles, viewpoint: Viewpoint
    ) -> None:
        """Takes a scan as `Mapper.insert` does. Its `viewpoint` must have a sweep."""
        assert viewpoint.sweep
        self._compared_at = time
        if not 0.0 < time - self._walls_at <= _BASELINE:
            squares = [_thinned(way) for way in _walls_both_ways(points, offsets, viewpoint)]
            if min(map(len, squares)) >= _NEIGHBOURS:
                self._walls, self._walls_at = [*map(_Walls, squares)], time
        elif is_turning(viewpoint.sweep):
            ways = _walls_both_ways(points, offsets, viewpoint)
            if ways.size:
                self._vote(ways[:, :_MOST_COMPARED])

    def _vote(self, ways: Floats) -> None:
        """A point votes if it is on a wall in one way, and off it in the other."""
        gaps = np.array([*map(_Walls.gaps, self._walls, ways)])
        self._votes += np.count_nonzero((gaps < _MATCH) & (gaps[::-1] >= _MISMATCH), axis=1)
        if self._votes.max() >= max(_LEAST_VOTES, _MAJORITY * self._votes.min()):
            self.is_deskewed = bool(self._votes[0] > self._votes[1])


def is_named_deskewed(topic: str) -> bool:
    """Whether a topic's name says that its clouds have been deskewed."""
    return bool(_DESKEWED.search(topic.lower()))


def is_turning(sweep: Sweep) -> bool:
    """Whether the sensor turns enough within the sweep for the wrong treatment to show."""
    return bool(np.abs(sweep.poses[-1, :2, :2] - sweep.poses[0, :2, :2]).max() > _LEAST_TURN)


def _walls_both_ways(points: Floats | Singles, offsets: Singles, viewpoint: Viewpoint) -> Floats:
    """Returns the (2, n, 2) x and y in the world of a random sample of the points on upright
    surfaces, as they came and deskewed. The floor's rings move with the sensor, and tell nothing.
    """
    assert viewpoint.sweep
    pose, count = viewpoint.sensor_pose, min(len(points), _MOST_POINTS)
    sample = np.random.default_rng(0).choice(len(points), count, replace=False)
    taken = np.array(points[sample], np.float64)
    if viewpoint.cloud_pose is not None:
        to_sensor = np.linalg.solve(pose, viewpoint.cloud_pose)
        taken = taken @ to_sensor[:3, :3].T + to_sensor[:3, 3]
    ranges = np.linalg.norm(taken, axis=1)
    is_in_range = (ranges > _NEAREST) & (ranges < _FARTHEST)
    taken, times = taken[is_in_range], offsets[sample][is_in_range]
    ways = np.array([taken, deskew(taken, times, viewpoint.sweep, pose)]) @ pose[:3, :3].T
    return np.asarray(ways[:, _is_upright(ways[0]) | _is_upright(ways[1]), :2] + pose[:2, 3])


def _thinned(points: Floats) -> Floats:
    """Thins (n, 2) points to the mean of those in each square, so that they are evenly spaced."""
    squares = np.floor((points - points[:1]) / _SQUARE)
    _, square, counts = np.unique(squares @ (1, 1j), return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(square, axis) / counts for axis in points.T])


def _is_upright(vectors: Floats) -> Bools:
    """Tells which of the (n, 3) level vectors from the sensor end in a column that is tall."""
    side = int(2 * _FARTHEST / _COLUMN) + 1
    x, y = ((vectors[:, :2] + _FARTHEST) / _COLUMN).astype(np.int64).clip(0, side - 1).T
    columns, tops, bottoms = x * side + y, np.full(side**2, -np.inf), np.full(side**2, np.inf)
    np.maximum.at(tops, columns, vectors[:, 2])
    np.minimum.at(bottoms, columns, vectors[:, 2])
    return np.asarray(tops[columns] - bottoms[columns] > _LEAST_RISE)
