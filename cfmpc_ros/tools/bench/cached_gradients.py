"""The paper's way to read the field: from gradients that the map has worked out beforehand."""

import time

import numpy as np

from cfmpc_ros.collision.tables import SphereTable
from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.constraints.spheres import Clearance, Gaps
from cfmpc_ros.slq.trajectory import Trajectory


class CachedClearance(Clearance):
    """Reads the field to first order, from the nearest voxel's distance and gradient."""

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
        x, y, z = (
            points[k, n, 0] - origin[0],
            points[k, n, 1] - origin[1],
            points[k, n, 2] - origin[2],
        )
        a = min(max(int(x / side + 0.5), 0), cache.shape[0] - 1)
        b = min(max(int(y / side + 0.5), 0), cache.shape[1] - 1)
        c = min(max(int(z / side + 0.5), 0), cache.shape[2] - 1)
        voxel = cache[a, b, c]
        values[k, n] = voxel[0]
        for axis, offset in enumerate((x - a * side, y - b * side, z - c * side)):
            gradients[k, n, axis] = voxel[1 + axis]
            values[k, n] += voxel[1 + axis] * offset
