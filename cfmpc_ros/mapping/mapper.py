"""Builds a distance field from points and poses. It knows no robot and no clock."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmpc_ros.core.arrays import Bools, Floats, Singles
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.esdf.extrapolation import extrapolate_vertically, find_tops
from cfmpc_ros.mapping.esdf.signs import signed_distances
from cfmpc_ros.mapping.esdf.update import Esdf
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.occupancy.grid import Occupancy
from cfmpc_ros.mapping.occupancy.no_returns import MissingReturns, Occluders, with_no_return_rays
from cfmpc_ros.mapping.prior import Prior, moved_surface
from cfmpc_ros.mapping.sensors.checks.coverage import Coverage
from cfmpc_ros.mapping.sensors.depth.image import depth_scan, given_depths
from cfmpc_ros.mapping.sensors.filters import BOX_NOISE_BOUND, NO_BODY, with_boxes
from cfmpc_ros.mapping.sensors.models import DepthCamera, Lidar, SensorModel
from cfmpc_ros.mapping.sensors.rays import Rays
from cfmpc_ros.mapping.sensors.scans import ScanFilter, Viewpoint, check_points, checked_pose
from cfmpc_ros.mapping.sensors.skew import SkewTest, is_turning
from cfmpc_ros.mapping.sensors.thinning import Thinner
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.storage import load_map
from cfmpc_ros.mapping.terrain.terrain_map import TerrainMap
from cfmpc_ros.mapping.tracking.dynamic_points import DynamicPointDetector
from cfmpc_ros.mapping.tracking.tracker import Tracker
from cfmpc_ros.mapping.window import Window
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import UNLISTED_CAMERA, Camera

_MAX_SENSORS = 32  # past this, the sensor whose last scan is the oldest is forgotten
_MOST_UNDONE = 40  # scans; what older ones showed may be out of view by now
_RIM = 1.0  # [m] a surface farther outside the field is kept, but is not worth an update yet
_FOLLOW_TIMEOUT = 0.5  # [s] the window follows one sensor, until it has sent nothing for this long


@dataclass
class _Sensor:
    model: SensorModel
    detector: DynamicPointDetector
    skew: SkewTest
    doubtful: deque[float]  # the stamps of scans that were deskewed before `skew` could tell
    viewpoint: Viewpoint | None = None  # of its last scan


class Mapper:
    """An occupancy grid and its signed distance field, in a window that follows the sensor.

    `cameras` are the depth cameras, by their name in a `Viewpoint`. Any other sensor is taken for a
    LiDAR, unless it shows itself to be a camera. Raises an `InputError` if `settings.prior` cannot
    be used.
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
        self._thinner, self._filter = Thinner(settings, self._cameras), ScanFilter(settings)
        self._terrain = TerrainMap(self._window.outer, settings, self._cameras)
        self._coverage = Coverage(settings, self._cameras)
        self._sensors: dict[str, _Sensor] = {}  # the one with the newest scan is last
        self._tracker = Tracker(settings.slowest_mover)
        self._followed, self._followed_at, self._followed_position = "", -np.inf, np.zeros(3)
        self._time = 0.0
        self._had_filter_box = False
        self._field: DistanceField | None = None
        self._lost: dict[str, Floats] = {}
        self._prior = None
        if settings.prior is not None:
            saved = load_map(settings.prior)
            self._prior = Prior(saved, frame, settings.resolution, settings.prior)
            self._prior.add_to(self._occupancy)

    def insert(
        self,
        points: ArrayLike,
        viewpoint: Viewpoint | ArrayLike,
        time: float = 0.0,
        offsets: ArrayLike | None = None,
    ) -> None:
        """Adds a scan of (n, 3) `points` [m] in the sensor's frame, stamped `time` [s].

        `offsets` are the (n,) times of the points from that stamp [s]. `viewpoint` may be just the
        sensor's (4, 4) pose in the world. Bad input raises an `InputError`.
        """
        check_points(points, offsets)
        points, viewpoint, offsets = self.thin(points, _checked_viewpoint(viewpoint), offsets)
        sensor, pose = self._sensor(viewpoint), viewpoint.sensor_pose
        if offsets is not None and self.is_deskewed(points, viewpoint, time, offsets):
            offsets = None
        returns, rays, ground = self._filter.apply(points, offsets, viewpoint, sensor.model)
        self._follow_sensor(viewpoint, time)
        self._erase_new_filter_box(viewpoint.filter_box)
        missing = self._missing_returns(sensor.model, returns, viewpoint)
        if self._settings.find_edges:
            self._terrain.add(rays, viewpoint, time, missing)
        if missing:
            rays = with_no_return_rays(rays, *missing, pose, sensor.model.noise)
        self._occupancy.integrate(rays, ground, pose[:3, 3], time)
        self._track(sensor.detector, rays, pose[:3, 3], time)
        sensor.viewpoint, self._time, self._field = viewpoint, float(time), None

    def insert_depth_image(
        self,
        depths: ArrayLike,
        intrinsics: Any,
        viewpoint: Viewpoint | ArrayLike,
        time: float = 0.0,
    ) -> None:
        """Adds (height, width) `depths`, as uint16 [mm] or floats [m], like a scan.

        `intrinsics` is the (3, 3) camera matrix or a `CameraInfo`. The pose is the optical frame's.
        """
        viewpoint, image = _checked_viewpoint(viewpoint), given_depths(depths, intrinsics)
        scan = depth_scan(time, "", *image, self._settings, self._cameras.get(viewpoint.sensor))
        self.insert(scan.points, replace(viewpoint, grid=scan.grid), time)

    def thin(
        self, points: ArrayLike, viewpoint: Viewpoint, offsets: ArrayLike | None
    ) -> tuple[NDArray[Any], Viewpoint, NDArray[Any] | None]:
        """Returns a scan with only the points that the map can use. `insert` does this itself."""
        points, offsets = np.asarray(points), None if offsets is None else np.asarray(offsets)
        thinned = self._thinner.thin(points, viewpoint, has_times=offsets is not None)
        if thinned is None:
            return points, viewpoint, offsets
        kept, grid = thinned
        viewpoint = replace(viewpoint, grid=grid, is_thinned=True)
        return points.take(kept, axis=0), viewpoint, None if offsets is None else offsets[kept]

    def is_deskewed(
        self, points: Floats, viewpoint: Viewpoint, time: float, offsets: Singles
    ) -> bool:
        """Whether a scan's motion has been undone already, by `settings.deskew` or by what its
        sensor's scans have shown so far. `insert` asks this itself."""
        if self._settings.deskew != "auto":
            return self._settings.deskew == "never"
        sensor, sweep = self._sensor(viewpoint), viewpoint.sweep
        if sweep and sensor.skew.is_due(time):
            sensor.skew.add(time, points, offsets, viewpoint)
        if sweep and sensor.skew.is_deskewed is None and is_turning(sweep):
            sensor.doubtful.append(time)
        while sensor.skew.is_deskewed and sensor.doubtful:  # Those have bent the walls.
            self.undo_scan(sensor.doubtful.pop())
        return bool(sensor.skew.is_deskewed)

    def field(self) -> DistanceField:
        """Returns the field of all the scans so far. Later scans leave it unchanged."""
        if self._field is None:
            settings, cells, inner = self._settings, self._occupancy.cells, self._window.inner
            resolution, depth = settings.resolution, settings.solid_depth / settings.resolution
            self._esdf.update(inner.corner, cells.patch, cells.is_occupied)
            self._field = DistanceField(
                signed_distances(self._esdf.grid, cells, depth, resolution),
                (inner.corner + 0.5) * resolution,
                resolution,
                settings.cap,
                self._time,
                self._tracker.moving_tracks(),
                self._occupancy.seen_columns(inner),
                extrapolate_vertically(cells, self._followed_position, resolution),
                *self._terrain.edges(inner),
                self._blind_bearings(),
                find_tops(cells, resolution),
            )
        return self._field

    def follow(self, position: Floats, time: float) -> None:
        """Centres the map on a (3,) `position` in the world, with no scan, and stamps it `time`."""
        self._followed_position, self._time, self._field = position.copy(), float(time), None
        self._centre_on(position / self._settings.resolution)

    def erase(self, box: Box) -> None:
        """Removes what was mapped, or tracked, within a `box` in the world."""
        self._occupancy.erase(self._occupancy.rows_in(box))
        self._tracker.forget(box)
        self._field = None

    def undo_scan(self, time: float) -> None:
        """Removes the surfaces that the scans stamped `time` were the first to show."""
        self._occupancy.erase(self._occupancy.born_at(time))
        self._field = None

    def apply_jump(self, jump: ArrayLike) -> None:
        """Moves the whole map by a (4, 4) `jump`, from the old world frame to the new."""
        jump = checked_pose(jump)
        surface = moved_surface(self._occupancy.surface(), jump)
        self._followed_position = jump[:3, :3] @ self._followed_position + jump[:3, 3]
        self._window.follow(self._followed_position / self._settings.resolution)
        self._occupancy.restart(self._window.outer)
        self._occupancy.restore(surface)
        self._filter.apply_jump(jump)
        self._terrain.apply_jump(jump, self._window.outer)
        self._tracker = Tracker(self._settings.slowest_mover)
        for sensor in self._sensors.values():
            sensor.detector, sensor.viewpoint = DynamicPointDetector(self._settings), None
        if self._prior is not None:
            self._prior.apply_jump(jump)
        self._field = None

    def set_lost(self, sensors: Mapping[str, Floats]) -> None:
        """Names the fitted sensors that do not work, each with its (4, 4) pose in the world now.

        While there are any, call it again before each `field`, as they move with the robot.
        """
        if sensors or self._lost:
            self._lost = {name: checked_pose(pose) for name, pose in sensors.items()}
            self._field = None

    def snapshot(self) -> MapSnapshot:
        """Returns the map as it is now. Later scans leave it unchanged."""
        occupancy, inner = self._occupancy, self._window.inner
        voxels = occupancy.voxels()
        voxels = voxels[inner.contains(voxels / self._settings.resolution)]
        unknown = occupancy.unknown(inner)
        return MapSnapshot(self.field(), unknown, voxels, self._frame, occupancy.surface())

    def _sensor(self, viewpoint: Viewpoint) -> _Sensor:
        name = viewpoint.sensor
        if viewpoint.grid and name not in self._cameras:
            self._cameras[name] = UNLISTED_CAMERA
            self._sensors.pop(name, None)
        elif not viewpoint.grid and self._cameras.get(name) is UNLISTED_CAMERA:
            del self._cameras[name], self._sensors[name]  # it was a LiDAR that saw little
        sensor, camera = self._sensors.pop(name, None), self._cameras.get(name)
        if sensor is None:
            model = DepthCamera(camera, self._settings) if camera else Lidar(self._settings)
            detector = DynamicPointDetector(self._settings)
            sensor = _Sensor(model, detector, SkewTest(), deque(maxlen=_MOST_UNDONE))
        self._sensors[name] = sensor
        if len(self._sensors) > _MAX_SENSORS:
            oldest = next(iter(self._sensors))
            del self._sensors[oldest]
            if self._cameras.get(oldest) is UNLISTED_CAMERA:
                del self._cameras[oldest]
            for part in (self._thinner, self._filter, self._terrain):
                part.forget(oldest)
        return sensor

    def _follow_sensor(self, viewpoint: Viewpoint, time: float) -> None:
        """The window follows one sensor, a LiDAR if there is one, so that it does not jitter."""
        name, position = viewpoint.sensor, viewpoint.sensor_pose[:3, 3]
        outranks = self._followed in self._cameras and name not in self._cameras
        if outranks or name == self._followed or abs(time - self._followed_at) > _FOLLOW_TIMEOUT:
            self._followed, self._followed_at, self._followed_position = name, time, position.copy()
        elif self._window.is_within(position / self._settings.resolution):
            return
        self._centre_on(position / self._settings.resolution)

    def _centre_on(self, position: Floats) -> None:
        """Moves the window and what it holds to a (3,) `position` in the lattice [voxels]."""
        if self._window.follow(position):
            self._occupancy.move(self._window.outer)
            self._terrain.move(self._window.outer)
            if self._prior is not None:
                self._prior.add_to(self._occupancy)

    def _erase_new_filter_box(self, box: Box | None) -> None:
        """Earlier scans have mapped what is in the box, as they were not told to leave it out."""
        if box is not None and not self._had_filter_box:
            noise = BOX_NOISE_BOUND * self._settings.range_noise
            self.erase(box.padded(max(self._settings.door_padding, noise)))
        self._had_filter_box = box is not None

    def _missing_returns(
        self, model: SensorModel, returns: Floats, viewpoint: Viewpoint
    ) -> MissingReturns | None:
        if isinstance(model, DepthCamera):
            pattern = model.pattern(returns, viewpoint.grid)
        else:
            pattern = model.pattern(returns)
        if pattern is None:
            return None
        body, cells = viewpoint.body or NO_BODY, self._occupancy.cells
        if viewpoint.filter_box is not None:
            body = with_boxes(body, [viewpoint.filter_box])
        surfaces = cells.patch, cells.is_occupied, self._settings.resolution
        return MissingReturns(pattern, Occluders(body.half_size, body.pose, *surfaces))

    def _track(
        self, detector: DynamicPointDetector, rays: Rays, position: Floats, time: float
    ) -> None:
        dynamic_points = detector.find(rays, position, time)
        self._occupancy.mark_moving(dynamic_points)
        if self._settings.track_movers:
            self._tracker.update(dynamic_points, position, time)

    def _blind_bearings(self) -> Bools:
        viewpoints = [sensor.viewpoint for sensor in self._sensors.values() if sensor.viewpoint]
        last = viewpoints[-1] if viewpoints else None
        if not (self._lost and last and last.support and last.ground_height is not None):
            return np.empty(0, np.bool_)
        working = {v.sensor: v.sensor_pose for v in viewpoints if v.sensor not in self._lost}
        return self._coverage.blind(self._lost, working, last.support, last.ground_height)


def _checked_viewpoint(viewpoint: Viewpoint | ArrayLike) -> Viewpoint:
    if isinstance(viewpoint, Viewpoint):
        return replace(viewpoint, sensor_pose=checked_pose(viewpoint.sensor_pose))
    return Viewpoint(checked_pose(viewpoint))
