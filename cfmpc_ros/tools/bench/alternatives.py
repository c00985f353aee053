"""The paper's other ways to measure clearance: primitives in an octree, and cached gradients."""

import time
from collections.abc import Sequence
from typing import Any

import coal
import numpy as np

from cfmpc_ros.collision.tables import SphereTable, pair_table
from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.constraints.spheres import Clearance, Gaps
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.sim.clearance import coal_geometry
from cfmpc_ros.slq.trajectory import Trajectory


class OctreeClearance(Clearance):
    """h = distance(shape, octree) − margin. Its gradient is that of the nearest point."""

    def __init__(
        self,
        poses: Poses,
        robot: RobotModel,
        shapes: Sequence[Shape],
        octree: Any,
        fade: float,
    ) -> None:
        table = pair_table(robot, [(shape, shape) for shape in shapes])
        self._bodies, self._in_body = table.bodies[:, 0].copy(), table.placements[:, 0]
        margins = np.array([robot.config.collision.spheres[shape.name].margin for shape in shapes])
        self._poses = poses
        self.table = SphereTable(
            self._bodies, self._in_body[:, :, 3].copy(), 0.0 * margins, margins
        )
        super().__init__(self.table, fade)
        self._geometries, self._octree = [coal_geometry(shape) for shape in shapes], octree
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()
        self.calls, self.in_coal, self.in_all = 0, 0.0, 0.0  # so far [s]

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        """Fills `gaps`, and moves the `centres`, which are its own, to the nearest points."""
        placements = self._poses.kinematics(trajectory).placements[:, self._bodies]
        begun = time.perf_counter()
        rotations = placements[..., :3] @ self._in_body[..., :3]
        places = placements[..., 3] + (placements[..., :3] @ self._in_body[..., 3:])[..., 0]
        origin = coal.Transform3s()
        distances, cutoffs = np.empty(centres.shape[:2]), (self._needed + self._fade).tolist()
        points, normals = np.empty((2, *centres.shape))
        for at in np.ndindex(distances.shape):
            self._result.clear()
            self._result.min_distance = cutoffs[at[1]]  # so that coal skips what is farther
            shape = self._geometries[at[1]], coal.Transform3s(rotations[at], places[at])
            called = time.perf_counter()
            distances[at] = coal.distance(self._octree, origin, *shape, self._request, self._result)
            self.in_coal += time.perf_counter() - called
            points[at] = self._result.getNearestPoint2()
            normals[at] = self._result.normal
        self.calls += distances.size
        self.in_all += time.perf_counter() - begun
        centres[:] = np.nan_to_num(points)
        gaps[0][:] = np.where(distances < cutoffs, distances - self._needed, np.inf)
        gaps[1][:] = np.nan_to_num(normals)

    def python_share(self) -> float:
        """Returns the share of `measure`'s time that goes to its loop and to coal's bindings."""
        ball, origin, count = coal.Sphere(0.1), coal.Transform3s(), 2000
        begun = time.perf_counter()
        for _ in range(count):
            coal.distance(ball, origin, ball, origin, self._request, self._result)
        binding = self.calls * (time.perf_counter() - begun) / count
        return (self.in_all - self.in_coal + binding) / self.in_all


class CachedClearance(Clearance):
    """Reads the field to first order, from the nearest voxel's distance and cached gradient."""

    def __init__(self, spheres: SphereTable, fade: float, field: DistanceField) -> None:
        super().__init__(spheres, fade)
        begun = time.perf_counter()
        slopes = np.gradient(field.distance, field.resolution)
        self._cache = np.stack((field.distance, *slopes), axis=-1, dtype=np.float32)
        self.caching_time = time.perf_counter() - begun  # [s] that each new map would cost
        self._grid = field.origin, field.resolution

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        _look_up(self._cache, *self._grid, centres, *gaps[:2])
        np.subtract(gaps[0], self._needed, out=gaps[0])


@lean_kernel
def _look_up(
    cache: Singles, origin: Floats, side: float, points: Floats, values: Floats, gradients: Floats
) -> None:
    for k, n in np.ndindex(values.shape):
        x = points[k, n, 0] - origin[0]
        y = points[k, n, 1] - origin[1]
        z = points[k, n, 2] - origin[2]
        a = min(max(int(x / side + 0.5), 0), cache.shape[0] - 1)
        b = min(max(int(y / side + 0.5), 0), cache.shape[1] - 1)
        c = min(max(int(z / side + 0.5), 0), cache.shape[2] - 1)
        voxel = cache[a, b, c]
        values[k, n] = voxel[0]
        for axis, offset in enumerate((x - a * side, y - b * side, z - c * side)):
            gradients[k, n, axis] = voxel[1 + axis]
            values[k, n] += voxel[1 + axis] * offset
