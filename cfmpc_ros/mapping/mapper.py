"""From points and poses to a distance field. It knows no robot and no clock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.esdf import Esdf
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.filters import PosedShapes, mark_body, mark_floor, mark_leaf
from cfmpc_ros.mapping.occupancy import Occupancy
from cfmpc_ros.mapping.rays import Ending, Rays, check_points, join_rays, make_rays
from cfmpc_ros.mapping.refinement import Refinement
from cfmpc_ros.mapping.silence import Beams, Blinds
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.sweep import Sweep, undo_motion
from cfmpc_ros.mapping.window import MAX_COORDINATE, Window
from cfmpc_ros.settings.mapping import MapSettings

__all__ = ["MapSnapshot", "Mapper", "Sweep", "Viewpoint"]

_NOISE_BOUND = 4.5  # [standard deviations] about one return in 300,000 falls shorter


@dataclass(frozen=True, eq=False)
class Viewpoint:
    """How things stood when a scan was taken, in the world frame."""

    sensor_pose: Floats  # (4, 4) from the sensor's frame to the world
    ground_height: float | None = None  # [m]; None turns the ground filter off
    body: PosedShapes | None = None  # what carries the sensor; None turns the self filter off
    leaf: Box | None = None  # of a door that is tracked, and so kept out of the map
    beams: Beams | None = None  # the sensor's; with None, only rays that return clear space
    sensor: str = ""  # its name, such as its frame; each one's field of view is kept apart
    find_ground: bool = False  # with no `ground_height`, whether to look for a floor in the scan
    sweep: Sweep | None = None  # the sensor's motion, for points that have times
    cloud_pose: Floats | None = None  # (4, 4) of the points' frame, if that is not the sensor's


class Mapper:
    """An occupancy grid and its distance field, in a window that follows the sensor."""

    def __init__(self, settings: MapSettings, frame: str = WORLD_FRAME) -> None:
        self._settings = settings
        self._frame = frame
        self._window = Window(settings.resolution, settings.reach, settings.vertical_reach)
        self._occupancy = Occupancy(self._window.shape, settings)
        self._esdf = Esdf(self._window.shape, settings.resolution, settings.cap)
        self._refinement = Refinement(
            self._window.shape, settings.resolution, settings.fine_reach, settings.cap
        )
        self._surfaces = self._occupancy.surfaces()
        self._range_error = _NOISE_BOUND * settings.range_noise
        self._time = 0.0
        self._knows_leaf = False

    def integrate(self, points: ArrayLike, viewpoint: Viewpoint, time: float) -> DistanceField:
        """`insert`, then `field`."""
        self.insert(points, viewpoint, time)
        return self.field()

    def insert(
        self,
        points: ArrayLike,
        viewpoint: Viewpoint,
        time: float = 0.0,
        offsets: ArrayLike | None = None,
    ) -> None:
        """Adds a scan: (n, 3) `points` [m], each taken at its own of `offsets` from `time` [s]."""
        check_points(points)
        points = np.asarray(points, float)
        if viewpoint.cloud_pose is not None:
            to_sensor = np.linalg.inv(viewpoint.sensor_pose) @ viewpoint.cloud_pose
            points = points @ to_sensor[:3, :3].T + to_sensor[:3, 3]
        elif viewpoint.sweep is not None and offsets is not None:
            times = np.asarray(offsets, np.float32)
            points = undo_motion(points, times, viewpoint.sweep, viewpoint.sensor_pose)
        if not (np.abs(viewpoint.sensor_pose) <= MAX_COORDINATE).all():
            raise InputError("the sensor's pose is not finite, or huge. Check the odometry.")
        sensor = viewpoint.sensor_pose[:3, 3]
        rays = make_rays(points, viewpoint.sensor_pose)
        self._filter(rays, viewpoint)
        if viewpoint.beams is not None:
            blinds = self._blinds(viewpoint)
            rays = join_rays(rays, viewpoint.beams.silent_rays(rays, viewpoint.sensor_pose, blinds))
        if viewpoint.leaf is not None and not self._knows_leaf:
            self._erase(viewpoint.leaf)
        self._knows_leaf = viewpoint.leaf is not None
        self._follow(sensor)
        changes = self._occupancy.integrate(rays, self._window.to_grid(sensor), time)
        self._esdf.update(changes.inserted, changes.deleted)
        self._surfaces = self._occupancy.surfaces()
        self._time = float(time)

    def snapshot(self) -> MapSnapshot:
        """The map as it is now; later scans leave it unchanged."""
        field = self.field()
        centres = field.origin + field.resolution * self._surfaces[0]
        return MapSnapshot(field, self._occupancy.unknown, centres, self._frame)

    def _filter(self, rays: Rays, viewpoint: Viewpoint) -> None:
        settings, sensor = self._settings, viewpoint.sensor_pose[:3, 3]
        if viewpoint.ground_height is not None:
            level = viewpoint.ground_height + settings.ground_clearance - sensor[2]
            mark_floor(rays, level, settings.ground_tilt)
        if viewpoint.body is not None:
            mark_body(rays, sensor, viewpoint.body, settings.body_padding)
        if viewpoint.leaf is not None:
            mark_leaf(rays, sensor, viewpoint.leaf.padded(settings.door_padding), self._range_error)
        rays.ending[rays.length < settings.min_range] = Ending.ROBOT

    def _blinds(self, viewpoint: Viewpoint) -> Blinds:
        body, leaf = viewpoint.body, viewpoint.leaf
        boxes = [] if body is None else list(map(Box, body.half_size, body.pose))
        centres = self._window.to_world(self._surfaces[1].centre)
        return Blinds(boxes if leaf is None else [*boxes, leaf], centres, self._settings.resolution)

    def _erase(self, leaf: Box) -> None:
        """Removes what was mapped of a leaf before it was known to be one."""
        voxels, patches = self._surfaces
        padded = leaf.padded(max(self._settings.door_padding, self._range_error))
        erased = voxels[padded.contains(self._window.to_world(patches.centre))]
        self._occupancy.erase(erased)
        self._esdf.update(inserted=erased[:0], deleted=erased)

    def _follow(self, sensor: Floats) -> None:
        move = self._window.follow(sensor)
        if move.any():
            self._occupancy.move(move)
            self._esdf.move(move)

    def field(self) -> DistanceField:
        """The field of all the scans so far."""
        resolution, cap = self._settings.resolution, self._settings.cap
        distance = self._refinement.distances(self._esdf, *self._surfaces)
        return DistanceField(distance, self._window.origin, resolution, cap, self._time)
