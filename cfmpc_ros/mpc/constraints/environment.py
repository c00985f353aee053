"""Environment collision: h = distance(centre) − radius − margin for each sphere (equation 9)."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mapping.field import (
    DistanceField,
    edge_distance,
    empty_field,
    interpolate,
    lower_bound,
)
from cfmpc_ros.mpc.constraints.spheres import Clearance, Gaps
from cfmpc_ros.slq.trajectory import Trajectory

EDGE_MARGIN = 0.4  # from a foot's place at rest to an edge, as a share of the standing height


class ObstacleClearance(Clearance):
    """The distance to the map. Given a `height`, it reads the field at that height alone.

    Close by, the LiDAR sees only a band at its own height, so legs would find nothing at theirs.
    """

    field, height = empty_field(), math.nan
    # [m/s] A sphere that starts too near is asked to get clear at this pace, not at once.
    retreat_speed = math.inf

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        retreat = trajectory.grid.times, self.retreat_speed
        _sample(self.field, centres, self._needed, (self.height, self._fade), retreat, gaps)


class FloorClearance(Clearance):
    """The distance to the terrain. The map leaves it out, as the base would always touch it."""

    terrain = Terrain(0.0)

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        plane = self.terrain.normal, self.terrain.offset
        _measure_heights(centres, self._needed, plane, self._fade, gaps)


class EdgeClearance(Clearance):
    """The horizontal distance from ground that no foot may step on. What starts too near to that
    is only kept from going nearer, as a foot that stands cannot move."""

    field = empty_field()

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        _measure_edges(self.field, centres, self._needed, gaps)


@lean_kernel
def _measure_edges(field: DistanceField, centres: Floats, needed: Floats, gaps: Gaps) -> None:
    values, slopes, _ = gaps
    for i in range(len(needed)):
        least = min(needed[i], edge_distance(field, centres[0, i, 0], centres[0, i, 1])[0])
        for k in range(len(centres)):
            distance, dx, dy = edge_distance(field, centres[k, i, 0], centres[k, i, 1])
            values[k, i] = distance - least
            slopes[k, i, 0], slopes[k, i, 1], slopes[k, i, 2] = dx, dy, 0.0


@lean_kernel
def _measure_heights(
    centres: Floats,
    needed: Floats,
    plane: tuple[tuple[float, float, float], float],
    fade: float,
    gaps: Gaps,
) -> None:
    ((nx, ny, nz), offset), (values, slopes, counts) = plane, gaps
    for i in range(np.uint64(len(needed))):
        is_near = False
        for k in range(np.uint64(len(values) if needed[i] > -math.inf else 0)):
            height = nx * centres[k, i, 0] + ny * centres[k, i, 1] + nz * centres[k, i, 2]
            values[k, i] = height - needed[i] - offset
            if not values[k, i] >= fade:
                slopes[k, i, 0], slopes[k, i, 1], slopes[k, i, 2], is_near = nx, ny, nz, True
        counts[i] = is_near


@lean_kernel
def _sample(
    field: DistanceField,
    points: Floats,
    needed: Floats,
    bounds: tuple[float, float],
    retreat: tuple[Floats, float],
    gaps: Gaps,
) -> None:
    (height, fade), (times, speed), (values, slopes, counts) = bounds, retreat, gaps
    is_at_height = height == height  # it is not NaN
    for i in range(np.uint64(len(needed))):
        # Most spheres are far from everything along their whole path, which one look settles.
        bound = -needed[i]
        if bound < math.inf:
            bound += lower_bound(field, points[:, i], height)
        if bound >= fade:
            counts[i] = False
            continue
        for k in range(np.uint64(len(points))):
            z = height if is_at_height else points[k, i, 2]
            distance, dx, dy, dz = interpolate(field, points[k, i, 0], points[k, i, 1], z)
            values[k, i], slopes[k, i, 2] = distance - needed[i], 0.0 if is_at_height else dz
            slopes[k, i, 0], slopes[k, i, 1] = dx, dy
        depth = -values[0, i]
        for k in range(len(times) if depth > 0.0 and speed < math.inf else 0):
            values[k, i] += max(depth - speed * (times[k] - times[0]), 0.0)
