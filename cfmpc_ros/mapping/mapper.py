"""From points and poses to a distance field. It knows no robot and no clock."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.esdf.extrapolation import find_risers, find_tops
from cfmpc_ros.mapping.esdf.signs import signed_distances
from cfmpc_ros.mapping.esdf.update import Esdf
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.occupancy.grid import Occupancy
from cfmpc_ros.mapping.occupancy.no_returns import Blinds, with_silent_rays
from cfmpc_ros.mapping.prior import Prior, moved_surface
from cfmpc_ros.mapping.sensors.checks.coverage import Coverage
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.filters import LEAF_NOISE_BOUND, NO_BODY
from cfmpc_ros.mapping.sensors.models import DepthCamera, Lidar, Sensor
from cfmpc_ros.mapping.sensors.scans import (
    ScanFilter,
    Support,
    Viewpoint,
    check_points,
    checked_pose,
)
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.storage import load_map
from cfmpc_ros.mapping.terrain.terrain_map import Terrain
from cfmpc_ros.mapping.tracking.dynamic_points import Arrivals
from cfmpc_ros.mapping.tracking.tracker import MoverTracker
from cfmpc_ros.mapping.window import Window
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera

__all__ = ["MapSnapshot", "Mapper", "Support", "Sweep", "Viewpoint"]

_MAX_SENSORS = 32  # past this, the one that was heard longest ago is forgotten
_RIM = 1.0  # [m] a surface farther outside the field is kept, but is not worth an update yet
_LEAD_TIME = 0.5  # [s] the window follows one sensor, until that has been silent this long


class Mapper:
    """An occupancy grid and its signed distance field, in a window that follows the sensor.

    `cameras` are the depth cameras, by their name in a `Viewpoint`. Any other sensor is taken for a
    LiDAR. Raises an `InputError` if `settings.prior` cannot be used.
    """

    def __init__(
        self,
        settings: MapSettings | None = None,
        frame: str = WORLD_FRAME,
        cameras: Mapping[str, Camera] | None = None,
    ) -> None:
        self._settings = settings = settings or MapSettings()
        self._frame, self._cameras = frame, dict(cameras or {})
        self._window = Window(settings)
        self._occupancy = Occupancy(self._window.outer, settings)
        self._esdf = Esdf(
            self._window.inner, settings.cap / settings.resolution, _RIM / settings.resolution
        )
        self._filter = ScanFilter(settings)
        self._terrain = Terrain(self._window.outer, settings, self._cameras)
        self._coverage = Coverage(settings, self._cameras)
        self._sensors: dict[str, Sensor] = {}
        self._viewpoints: dict[str, Viewpoint] = {}  # each sensor's last, the newest at the end
        self._arrivals: dict[str, Arrivals] = {}
        self._movers = MoverTracker(settings.slowest_mover)
        self._leader, self._led_at, self._led_from = "", -np.inf, np.zeros(3)
        self._time = 0.0
        self._knows_leaf = False
        self._leaf_padding = max(settings.door_padding, LEAF_NOISE_BOUND * settings.range_noise)
        self._field: DistanceField | None = None
        self._lost: dict[str, Floats] = {}
        self._prior = None
        if settings.prior is not None:
            saved = load_map(settings.prior)
            self._prior = Prior(saved, frame, settings.resolution, settings.prior)
            self._prior.offer(self._occupancy)

    def insert(
        self,
        points: ArrayLike,
        viewpoint: Viewpoint | ArrayLike,
        time: float = 0.0,
        offsets: ArrayLike | None = None,
    ) -> None:
        """Adds a scan: (n, 3) `points` [m], each taken at its own of `offsets` from `time` [s].

        `viewpoint` may be just the sensor's (4, 4) pose. Bad input raises an `InputError`.
        """
        check_points(points, offsets)
        if isinstance(viewpoint, Viewpoint):
            seen = replace(viewpoint, sensor_pose=checked_pose(viewpoint.sensor_pose))
        else:
            seen = Viewpoint(checked_pose(viewpoint))
        sensor, pose = self._sensor(seen.sensor), seen.sensor_pose
        returns, rays, ground = self._filter.rays(points, offsets, seen, sensor)
        self._follow_sensor(seen, time)
        if seen.leaf is not None and not self._knows_leaf:
            self.erase(seen.leaf.padded(self._leaf_padding))  # it was not known to be one
        self._knows_leaf = seen.leaf is not None
        self._viewpoints.pop(seen.sensor, None)
        self._viewpoints[seen.sensor], survey = seen, sensor.survey(returns)
        silence = (survey, self._blinds(seen)) if survey else None
        if self._settings.find_edges:
            self._terrain.add(rays, seen, time, silence)
        if silence:
            rays = with_silent_rays(silence[0], rays, pose, silence[1], sensor.noise)
        self._occupancy.integrate(rays, ground, pose[:3, 3], time)
        if seen.sensor not in self._arrivals:
            self._arrivals[seen.sensor] = Arrivals(self._settings)
        arrived = self._arrivals[seen.sensor].find(rays, pose[:3, 3], time)
        self._occupancy.mark_moving(arrived)
        if self._settings.track_movers:
            self._movers.update(arrived, pose[:3, 3], time)
        self._time, self._field = float(time), None

    def follow(self, position: Floats, time: float) -> None:
        """With no scan, centres the map on a (3,) `position` in the world, and dates it `time`."""
        self._led_from, self._time, self._field = position.copy(), float(time), None
        self._centre_on(position / self._settings.resolution)

    def erase(self, box: Box) -> None:
        """Removes what was mapped, or tracked, within a `box` in the world."""
        rows, centres = self._occupancy.centres()
        self._occupancy.erase(rows[box.contains(centres)])
        self._movers.forget(box)
        self._field = None

    def take_back(self, time: float) -> None:
        """Removes the surfaces that the scans of that time were the first to show."""
        self._occupancy.erase(self._occupancy.born_at(time))
        self._field = None

    def carry(self, jump: ArrayLike) -> None:
        """Moves the whole map by a (4, 4) `jump`, from the old world frame to the new."""
        jump = checked_pose(jump)
        surface = moved_surface(self._occupancy.surface(), jump)
        self._led_from = jump[:3, :3] @ self._led_from + jump[:3, 3]
        self._window.follow(self._led_from / self._settings.resolution)
        self._occupancy.restart(self._window.outer)
        self._occupancy.restore(surface)
        self._filter.carry(jump)
        self._terrain.carry(jump, self._window.outer)
        self._viewpoints = {}
        self._arrivals, self._movers = {}, MoverTracker(self._settings.slowest_mover)
        if self._prior is not None:
            self._prior.carry(jump)
        self._field = None

    def set_lost(self, sensors: Mapping[str, Floats]) -> None:
        """Names the fitted sensors that do not work, each with its (4, 4) pose in the world now.

        While there are any, call it again before each `field`, as they move with the robot.
        """
        if sensors or self._lost:
            self._lost = {name: checked_pose(pose) for name, pose in sensors.items()}
            self._field = None

    def field(self) -> DistanceField:
        """The field of all the scans so far; later ones leave it unchanged."""
        if self._field is None:
            settings, cells, corner = (
                self._settings,
                self._occupancy.cells,
                self._window.inner.corner,
            )
            resolution, depth = settings.resolution, settings.solid_depth / settings.resolution
            self._esdf.update(corner, cells.patch, cells.is_occupied)
            distance = signed_distances(self._esdf.grid, cells, depth, resolution)
            origin = (corner + 0.5) * resolution
            self._field = DistanceField(
                distance,
                origin,
                resolution,
                settings.cap,
                self._time,
                self._movers.movers(),
                self._occupancy.seen_columns(self._window.inner),
                find_risers(cells, self._led_from, resolution),
                *self._terrain.edges(self._window.inner),
                self._blind(),
                find_tops(cells, resolution),
            )
        return self._field

    def integrate(
        self, points: ArrayLike, viewpoint: Viewpoint | ArrayLike, time: float = 0.0
    ) -> DistanceField:
        """`insert`, then `field`."""
        self.insert(points, viewpoint, time)
        return self.field()

    def snapshot(self) -> MapSnapshot:
        """The map as it is now; later scans leave it unchanged."""
        occupancy, inner = self._occupancy, self._window.inner
        voxels = occupancy.voxels()
        voxels = voxels[inner.contains(voxels / self._settings.resolution)]
        unknown = occupancy.unknown(inner)
        return MapSnapshot(self.field(), unknown, voxels, self._frame, occupancy.surface())

    def _sensor(self, name: str) -> Sensor:
        sensor, camera = self._sensors.pop(name, None), self._cameras.get(name)
        if sensor is None:
            sensor = DepthCamera(camera, self._settings) if camera else Lidar(self._settings)
        self._sensors[name] = sensor
        if len(self._sensors) > _MAX_SENSORS:
            oldest = next(iter(self._sensors))
            del self._sensors[oldest]
            self._filter.forget(oldest)
            self._terrain.forget(oldest)
            self._arrivals.pop(oldest, None)
            self._viewpoints.pop(oldest, None)
        return sensor

    def _follow_sensor(self, seen: Viewpoint, time: float) -> None:
        """Several sensors must not tug the window to and fro. A LiDAR leads, if there is one."""
        position = seen.sensor_pose[:3, 3] / self._settings.resolution
        outranks = self._leader in self._cameras and seen.sensor not in self._cameras
        if outranks or seen.sensor == self._leader or abs(time - self._led_at) > _LEAD_TIME:
            self._leader, self._led_at = seen.sensor, time
            self._led_from = seen.sensor_pose[:3, 3].copy()
        elif self._window.is_within(position):
            return
        self._centre_on(position)

    def _centre_on(self, position: Floats) -> None:
        """`position` is in voxels."""
        if self._window.follow(position):
            self._occupancy.move(self._window.outer)
            self._terrain.move(self._window.outer)
            if self._prior is not None:
                self._prior.offer(self._occupancy)

    def _blind(self) -> Bools:
        seen = next(reversed(self._viewpoints.values()), None)
        if not (self._lost and seen and seen.support and seen.ground_height is not None):
            return np.empty(0, np.bool_)
        poses = {name: each.sensor_pose for name, each in self._viewpoints.items()}
        working = {name: pose for name, pose in poses.items() if name not in self._lost}
        return self._coverage.blind(self._lost, working, seen.support, seen.ground_height)

    def _blinds(self, seen: Viewpoint) -> Blinds:
        (_, sizes, poses), leaf = seen.body or NO_BODY, seen.leaf
        if leaf is not None:
            sizes, poses = np.vstack((sizes, leaf.half_size)), np.vstack((poses, leaf.pose[None]))
        cells = self._occupancy.cells
        return Blinds(sizes, poses, cells.patch, cells.is_occupied, self._settings.resolution)
