"""Turns a scan's points into rays, each labelled with what it ended on."""

from dataclasses import dataclass
from math import inf, tan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import ViewGrid
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.sensors.cloud import check_count, keep_returns
from cfmpc_ros.mapping.sensors.deskewing import Sweep, deskew
from cfmpc_ros.mapping.sensors.filters import NO_BODY, PosedShapes, mark_body, mark_in_box
from cfmpc_ros.mapping.sensors.models import DepthCamera, SensorModel
from cfmpc_ros.mapping.sensors.rays import Ending, Noise, Rays, make_rays
from cfmpc_ros.mapping.terrain.ground import GroundTolerance, Plane, make_bins, mark_floor
from cfmpc_ros.mapping.terrain.ground_plane import find_plane
from cfmpc_ros.mapping.window import MAX_COORDINATE
from cfmpc_ros.settings.mapping import MapSettings

_HEIGHT_GAIN = 0.02  # the share of each scan in a sensor's usual height
_SKEW = 1e-3  # a rotation's columns are orthonormal to this


class Support(NamedTuple):
    """Where a legged robot stands, and how large it is [m]."""

    x: float  # of the middle of its feet, in the world
    y: float
    span: float  # between the two feet that are farthest apart, at rest
    height: float  # at which its base stands


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """Where the sensor, the ground and the robot were when a scan was taken, in the world frame."""

    sensor_pose: Floats  # (4, 4) from the sensor's frame to the world
    ground_height: float | None = None  # [m] under the sensor; None turns the ground filter off
    body: PosedShapes | None = None  # what carries the sensor; None turns the self filter off
    filter_box: Box | None = None  # its contents, such as a door's panel, stay out of the map
    sensor: str = ""  # its name, such as its frame; each one's field of view is kept apart
    find_ground: bool = False  # whether to look for it in the scan; `ground_height` is then a hint
    ground_slope: tuple[float, float] = (0.0, 0.0)  # its rise along x and y, at `ground_height`
    sweep: Sweep | None = None  # the sensor's motion, for points that have times
    cloud_pose: Floats | None = None  # (4, 4) of the points' frame, if that is not the sensor's
    support: Support | None = None  # with it and `ground_height`, drops and slopes are looked for
    grid: ViewGrid | None = None  # `Scan.grid`; with it, the sensor is a depth camera
    is_thinned: bool = False  # whether the points have been through `Mapper.thin`


def check_points(points: ArrayLike, offsets: ArrayLike | None = None) -> None:
    """Raises an `InputError` unless they have the shapes of a scan's, and are within the limit."""
    shape = np.shape(points)
    if shape[1:] != (3,):
        raise InputError(f"a scan's points have the shape {shape}. Give them as (n, 3).")
    if offsets is not None and np.shape(offsets) != shape[:1]:
        raise InputError(f"a scan's offsets have the shape {np.shape(offsets)}. Give one a point.")
    check_count(shape[0])
    if offsets is not None and not np.isfinite(offsets).all():
        raise InputError("a scan's offsets are not all finite. Give None if they are not known.")


def checked_pose(pose: ArrayLike) -> Floats:
    """The pose as a (4, 4) array. Raises an `InputError` unless it is a rigid motion."""
    matrix = np.array(pose, np.float64, order="C")  # Numba compiles again for a read-only one
    skew = _skew(matrix) if matrix.shape == (4, 4) else inf
    if skew == inf:
        raise InputError("the sensor's pose is not a finite 4×4, or is huge. Check the odometry.")
    if skew > _SKEW or matrix[3, 3] != 1.0:
        raise InputError("the sensor's pose is not a rigid motion. Normalise its quaternion.")
    return matrix


@lean_kernel
def _skew(pose: Floats) -> float:
    """How far its rotation is from orthonormal, or ∞ if an entry is huge or not finite."""
    worst = 0.0
    for i in range(4):
        for j in range(4):
            if not abs(pose[i, j]) <= MAX_COORDINATE:
                return inf
            product = pose[0, i] * pose[0, j] + pose[1, i] * pose[1, j] + pose[2, i] * pose[2, j]
            worst = max(worst, abs(product - (i == j))) if max(i, j) < 3 else worst
    return worst


class ScanFilter:
    """Applies the self, ground and box filters. It keeps the ground for scans that show none."""

    def __init__(self, settings: MapSettings) -> None:
        self._settings = settings
        self._tolerance = GroundTolerance(
            settings.ground_clearance, tan(settings.ground_tilt), tan(settings.max_slope)
        )
        self._found: Plane | None = None  # from the world's origin
        self._heights: dict[str, float] = {}  # the ground's usual one from each sensor [m]

    def apply(
        self,
        points: ArrayLike,
        offsets: ArrayLike | None,
        viewpoint: Viewpoint,
        sensor: SensorModel,
    ) -> tuple[Floats, Rays, Floats]:
        """Returns the valid points in the sensor's frame, their rays, and the ground's vectors."""
        settings, pose = self._settings, viewpoint.sensor_pose
        taken, deskewed = _returns(points, offsets, viewpoint)
        body, padding = viewpoint.body or NO_BODY, settings.body_padding
        rays = _rays_past_body(
            taken, deskewed, pose, sensor.noise, body, padding, settings.min_range
        )
        ground = self._mark_floor(rays, viewpoint) if settings.ground_filter else None
        if viewpoint.filter_box is not None:
            box = viewpoint.filter_box.padded(settings.door_padding)
            mark_in_box(rays, pose[:3, 3], *(np.ascontiguousarray(part, float) for part in box))
        if isinstance(sensor, DepthCamera):
            sensor.denoise(taken, rays, viewpoint.grid)
            _mark_noisy(rays, settings.max_noise)
        return taken, rays, np.empty((0, 3)) if ground is None else ground

    def _mark_floor(self, rays: Rays, viewpoint: Viewpoint) -> Floats | None:
        sensor, height = viewpoint.sensor_pose[:3, 3], viewpoint.ground_height
        if height is None and not viewpoint.find_ground:
            return None
        given = None if height is None else float(height - sensor[2])
        if given is not None and not viewpoint.find_ground:
            plane = Plane(given, *map(float, viewpoint.ground_slope))
            return _mark_given_floor(rays, plane, self._tolerance)
        bins, name = make_bins(rays), viewpoint.sensor
        usual = self._heights.get(name) if given is None else given
        if found := find_plane(rays, bins, self._tolerance.steepest, usual):
            self._found = found.seen_from(-sensor)
            usual = found.height if usual is None else usual
            self._heights[name] = usual + _HEIGHT_GAIN * (found.height - usual)
        if self._found is not None:
            return mark_floor(rays, bins, self._found.seen_from(sensor), self._tolerance)
        if given is not None:
            return mark_floor(rays, bins, Plane(given, 0.0, 0.0), self._tolerance)
        return None

    def apply_jump(self, jump: Floats) -> None:
        """Moves the remembered ground by a (4, 4) `jump` of the world's frame."""
        if self._found is not None:
            height, *slope = self._found
            turned = Plane(height, *(jump[:2, :2] @ slope).tolist())
            self._found = turned.seen_from(-jump[:3, 3])

    def forget(self, sensor: str) -> None:
        self._heights.pop(sensor, None)


@kernel
def _rays_past_body(
    taken: Floats,
    deskewed: Floats,
    pose: Floats,
    noise: Noise,
    body: PosedShapes,
    padding: float,
    min_range: float,
) -> Rays:
    """Makes rays to the `deskewed` points, and marks those that were `taken` on the robot."""
    rays = make_rays(deskewed, pose, noise)
    mark_body(rays, taken, pose, body, padding)
    for ray in range(len(rays.length)):
        rays.ending[ray] = Ending.ROBOT.value if rays.length[ray] < min_range else rays.ending[ray]
    return rays


@kernel
def _mark_given_floor(rays: Rays, plane: Plane, tolerance: GroundTolerance) -> Floats:
    return mark_floor(rays, make_bins(rays), plane, tolerance)


@lean_kernel
def _mark_noisy(rays: Rays, most_noise: float) -> None:
    for ray in range(len(rays.length)):
        if rays.noise[ray] > most_noise and rays.ending[ray] == Ending.OBSTACLE.value:
            rays.ending[ray] = Ending.UNMAPPED.value


def _returns(
    points: ArrayLike, offsets: ArrayLike | None, viewpoint: Viewpoint
) -> tuple[Floats, Floats]:
    """Returns the points in the sensor's frame, both as they were taken and deskewed.

    Points that are zero or not finite stand for no return, and are left out.
    """
    taken = np.array(points, np.float64, order="C")
    is_return = np.empty(len(taken), np.bool_)
    taken = taken[: keep_returns(taken, is_return, MAX_COORDINATE)]
    if viewpoint.grid is not None and len(viewpoint.grid.column) != len(taken):
        raise InputError("a depth image's grid is not that of its points. Pass both on unchanged.")
    if viewpoint.cloud_pose is not None:
        to_sensor = np.linalg.inv(viewpoint.sensor_pose) @ checked_pose(viewpoint.cloud_pose)
        taken = taken @ to_sensor[:3, :3].T + to_sensor[:3, 3]
    if viewpoint.sweep is None or offsets is None:
        return taken, taken
    times = np.asarray(offsets, np.float32)[is_return]
    return taken, deskew(taken, times, viewpoint.sweep, viewpoint.sensor_pose)
