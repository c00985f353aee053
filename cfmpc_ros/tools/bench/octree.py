"""The alternative that the paper times: the robot's primitives against an octree, by coal."""

import time
from collections.abc import Sequence
from typing import Any

import coal
import numpy as np

from cfmpc_ros.collision.tables import SphereTable, pair_table
from cfmpc_ros.core.arrays import Floats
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
