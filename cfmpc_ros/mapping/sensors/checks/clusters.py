"""The returns near the robot that are not on its shapes, in groups that stand alone."""

from math import inf
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import Pose, Vector, load, load_pose, transform
from cfmpc_ros.mapping.boxes import to_local
from cfmpc_ros.mapping.sensors.filters import (
    PosedShapes,
    bounding_balls,
    nearest_shape,
    signed_distance,
    touched_shape,
)

_CELL = 0.1  # [m] returns in touching cells of this size are one thing
_ZONE = 0.8  # [m] round the balls that hold the robot's shapes
_ABOVE_FLOOR = 0.12  # [m] what is lower may be the floor
_FEWEST = 3  # returns

CLUSTER = np.dtype(
    [
        *[(name, "f8", 3) for name in ("centre", "low", "high")],  # in the base's frame [m]
        ("nearest", "f8"),  # of its cells to the robot's shapes [m]
        ("farthest", "f8"),
        ("clearance", "f8"),  # of its lowest return from the floor [m]
        ("shape", "i8"),  # the one that it is nearest to
    ]
)


class Surroundings(NamedTuple):
    """What `find_clusters` is to leave out, in the world."""

    base: Floats  # (4, 4) the base's pose
    body: PosedShapes
    padding: float  # [m] of the body
    floor: tuple[float, float, float]  # its height under the base [m], and its slopes
    least_range: float  # [m]


@kernel
def find_clusters(
    points: Floats, pose: Floats, sensor: Floats, around: Surroundings
) -> tuple[np.ndarray, Ints]:
    """The `CLUSTER`s of the (n, 3) `points`, in the frame at `pose`, that lie wholly near the
    robot; and how many of the points are on each of its shapes."""
    balls, low, high = bounding_balls(around.body, around.padding)
    on_shape = np.zeros(len(around.body.kind), np.int64)
    if not len(on_shape):
        return np.empty(0, CLUSTER), on_shape
    loose, frame = np.empty((len(points), 3)), load_pose(pose)
    loose = loose[: _gather(points, frame, sensor, around, (balls, low, high), on_shape, loose)]
    if len(loose) < _FEWEST:
        return np.empty(0, CLUSTER), on_shape
    labels, firsts, is_closed = _label(loose, low - _ZONE, high + _ZONE)
    clusters, row_of = np.zeros(is_closed.sum(), CLUSTER), np.cumsum(is_closed) - 1
    for n in range(len(labels)):
        labels[n] = row_of[labels[n]] if is_closed[labels[n]] else -1
    _describe(clusters, loose, labels, firsts, around)
    return clusters, on_shape


@lean_kernel
def _gather(
    points: Floats,
    pose: Pose,
    sensor: Floats,
    around: Surroundings,
    bounds: tuple[Floats, Floats, Floats],
    on_shape: Ints,
    loose: Floats,
) -> int:
    """Writes the world's points in the zone that are on no shape to `loose`, and counts them."""
    (balls, low, high), body, padding, count, shape = bounds, around.body, around.padding, 0, 0
    for n in range(len(points)):
        x, y, z = transform(pose, load(points[n]))
        outside = max(low[0] - x, x - high[0], low[1] - y, y - high[1], low[2] - z, z - high[2])
        # NaN fails both tests.
        if not (outside < _ZONE and _height(around, (x, y, z)) > _ABOVE_FLOOR):
            continue
        squared = (x - sensor[0]) ** 2 + (y - sensor[1]) ** 2 + (z - sensor[2]) ** 2
        if squared <= around.least_range**2:
            continue
        touched = -1
        if outside <= 0.0:  # the shape of the last return is the likeliest
            is_same = signed_distance(body, shape, (x, y, z), padding) <= padding
            touched = shape if is_same else touched_shape(body, balls, (x, y, z), padding)
        if touched >= 0:
            shape = touched
            on_shape[shape] += 1
        else:
            loose[count, 0], loose[count, 1], loose[count, 2], count = x, y, z, count + 1
    return count


@kernel
def _label(points: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints, Ints]:
    """Each point's group, the first point of each cell, and 1 for each group that is big enough
    and keeps off the sides of the box from `low` to `high`."""
    nx, ny = int((high[0] - low[0]) / _CELL) + 3, int((high[1] - low[1]) / _CELL) + 3
    nz = int((high[2] - low[2]) / _CELL) + 3
    slot = np.full(nx * ny * nz, -1, np.int32)
    labels, firsts = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    places, count = np.empty(len(points), np.int64), 0
    for n in range(len(points)):
        i, j = int((points[n, 0] - low[0]) / _CELL) + 1, int((points[n, 1] - low[1]) / _CELL) + 1
        place = (i * ny + j) * nz + int((points[n, 2] - low[2]) / _CELL) + 1
        if slot[place] < 0:
            slot[place], places[count], firsts[count], count = count, place, n, count + 1
        labels[n] = slot[place]
    group, stack, groups = np.full(count, -1), np.empty(count, np.int64), 0
    for seed in range(count):
        if group[seed] >= 0:
            continue
        group[seed], stack[0], depth, groups = groups, seed, 1, groups + 1
        while depth:
            depth -= 1
            place = places[stack[depth]]
            for step in range(27):
                other = slot[place + ((step // 9 - 1) * ny + step // 3 % 3 - 1) * nz + step % 3 - 1]
                if other >= 0 and group[other] < 0:
                    group[other], stack[depth], depth = group[seed], other, depth + 1
    sizes, is_closed = np.zeros(groups, np.int64), np.ones(groups, np.int64)
    for n in range(len(points)):
        labels[n] = group[labels[n]]
        sizes[labels[n]] += 1
        for axis in range(3):
            if min(points[n, axis] - low[axis], high[axis] - points[n, axis]) < _CELL:
                is_closed[labels[n]] = 0
    for n in range(groups):
        is_closed[n] *= sizes[n] >= _FEWEST
    return labels, firsts[:count], is_closed


@kernel
def _describe(
    clusters: np.ndarray, points: Floats, labels: Ints, firsts: Ints, around: Surroundings
) -> None:
    counts = np.zeros(len(clusters))
    for cluster in clusters:
        cluster.nearest = cluster.clearance = inf
        for axis in range(3):
            cluster.low[axis], cluster.high[axis] = inf, -inf
    for n in range(len(points)):
        if labels[n] >= 0:
            cluster, point = clusters[labels[n]], (points[n, 0], points[n, 1], points[n, 2])
            cluster.clearance = min(cluster.clearance, _height(around, point))
            counts[labels[n]] += 1.0
            for axis, place in enumerate(to_local(around.base, point)):
                cluster.centre[axis] += (place - cluster.centre[axis]) / counts[labels[n]]
                cluster.low[axis] = min(cluster.low[axis], place)
                cluster.high[axis] = max(cluster.high[axis], place)
    for n in firsts:
        if labels[n] >= 0:
            cluster = clusters[labels[n]]
            gap, shape = nearest_shape(around.body, load(points[n]))
            cluster.farthest = max(cluster.farthest, gap)
            if gap < cluster.nearest:
                cluster.nearest, cluster.shape = gap, shape


@inlined
def _height(around: Surroundings, point: Vector) -> float:
    x, y = point[0] - around.base[0, 3], point[1] - around.base[1, 3]
    return float(point[2] - around.floor[0] - around.floor[1] * x - around.floor[2] * y)
