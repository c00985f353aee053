"""Thins a dense point cloud to what the map can use. Those that stay are points of the cloud, so
they keep their times."""

from collections.abc import Mapping
from math import ceil, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Floats, Ints, Singles
from cfmpc_ros.core.signals import ViewGrid
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.sensors.cloud import transformed
from cfmpc_ros.mapping.sensors.depth.cloud import CameraThinner
from cfmpc_ros.mapping.sensors.models import SECTORS
from cfmpc_ros.mapping.sensors.rays import NOISE_BOUND, polar
from cfmpc_ros.mapping.sensors.scans import Viewpoint, checked_pose
from cfmpc_ros.mapping.window import MAX_COORDINATE
from cfmpc_ros.settings.mapping import MARGIN, MapSettings
from cfmpc_ros.settings.sensors import Camera

_FEW = 20_000  # points, of which thinning would save too little
_SLACK = 0.1  # a cell may be wider than a voxel by this share
_MOST_PARTS = 6  # into which a sector's width is divided
_NONE = -1
_BATCH = 1024  # points, whose cells are worked out at once, in vectors


class Thinner:
    """`cameras` are by their name in a `Viewpoint`. Any other sensor is taken for a LiDAR, unless
    it sends a dense cloud with no times whose points lie on a camera's grid of pixels."""

    def __init__(self, settings: MapSettings, cameras: Mapping[str, Camera]) -> None:
        self._settings = settings
        self._cameras = {name: CameraThinner(camera, settings) for name, camera in cameras.items()}

    def thin(
        self, points: NDArray[Any], viewpoint: Viewpoint, *, has_times: bool
    ) -> tuple[Ints, ViewGrid | None] | None:
        """Returns which of the (n, 3) `points` to keep, and a camera's grid. None keeps all."""
        camera = self._cameras.get(viewpoint.sensor) if viewpoint.cloud_pose is None else None
        is_dense = camera.is_dense(len(points)) if camera else len(points) > _FEW
        if viewpoint.grid or viewpoint.is_thinned or not is_dense:
            return None
        vectors = _from_sensor(points, viewpoint)
        if not (camera or has_times or viewpoint.cloud_pose is not None):
            camera = CameraThinner(None, self._settings)
        if camera and (thinned := camera.thin(vectors)):
            self._cameras[viewpoint.sensor] = camera
            return thinned
        self.forget(viewpoint.sensor)
        return _thin_sweep(vectors, self._settings), None

    def forget(self, sensor: str) -> None:
        if sensor in self._cameras and not self._cameras[sensor].is_listed:
            del self._cameras[sensor]


def _from_sensor(points: NDArray[Any], viewpoint: Viewpoint) -> Singles:
    """The points in the sensor's frame."""
    with np.errstate(over="ignore", invalid="ignore"):
        if viewpoint.cloud_pose is not None:
            pose = np.linalg.inv(viewpoint.sensor_pose) @ checked_pose(viewpoint.cloud_pose)
            points = transformed(points, pose)
        return np.require(points, np.float32, ["C", "W"])


def _thin_sweep(vectors: Singles, settings: MapSettings) -> Ints:
    """Returns which (n, 3) points to keep, in their sensor's frame, if they are no image's.

    Its view is divided into cells that are a voxel wide where the map ends, and lie within the
    sectors of its model. Each cell keeps one point of every surface in it, however few are on that.
    """
    farthest = min(settings.max_range, settings.reach + MARGIN)
    voxel = settings.resolution / farthest * (1.0 + _SLACK)  # [rad]
    columns = SECTORS * min(ceil(2 * pi / SECTORS / voxel), _MOST_PARTS)
    apart = max(settings.resolution / 2, NOISE_BOUND * sqrt(2) * settings.range_noise)
    return _first_of_each_surface(vectors, columns, apart, sqrt(3) * farthest)


@kernel
def _first_of_each_surface(vectors: Singles, columns: int, apart: float, beyond: float) -> Ints:
    """Ranges in a cell are on one surface unless they are `apart` [m], or if all are `beyond`."""
    newest = np.full(columns * (columns // 2), _NONE, np.int32)  # kept in each cell
    kept, count = np.empty(len(vectors), np.int64), 0
    ranges, earlier = np.empty(len(vectors), np.float32), np.empty(len(vectors), np.int32)
    for first in range(0, len(vectors), _BATCH):
        lengths, cells = _locate(vectors[first : first + _BATCH], columns)
        for n in range(len(cells)):
            if not 0.0 < lengths[n] < MAX_COORDINATE:
                continue
            length, cell = min(lengths[n], beyond), np.uint64(cells[n])
            other = newest[cell]
            while other != _NONE and abs(ranges[np.uint64(other)] - length) > apart:
                other = earlier[np.uint64(other)]
            if other == _NONE:
                kept[count], ranges[count], earlier[count] = first + n, length, newest[cell]
                newest[cell], count = count, count + 1
    return kept[:count]


@kernel
def _locate(vectors: Singles, columns: int) -> tuple[Floats, NDArray[np.int32]]:
    """Returns the lengths of (n, 3) `vectors`, and their cells if the lengths are finite."""
    lengths, cells = np.empty(len(vectors)), np.empty(len(vectors), np.int32)
    flat, rows = vectors.reshape(-1), columns // 2  # a fixed stride lets the loop vectorise
    for n in range(len(cells)):
        x, y, z = np.float64(flat[3 * n]), np.float64(flat[3 * n + 1]), np.float64(flat[3 * n + 2])
        lengths[n], azimuth, elevation = polar(x, y, z)
        column = min((azimuth + pi) / (2 * pi) * columns, columns - 1.0)
        row = min((elevation / pi + 0.5) * rows, rows - 1.0)
        cells[n] = np.int32(max(column, 0.0)) * rows + np.int32(max(row, 0.0))
    return lengths, cells
