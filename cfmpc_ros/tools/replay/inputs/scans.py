"""Turns a bag's clouds and depth images into scans, each with the pose of its sensor."""

import time as clock
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from math import tan

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import FrameError
from cfmpc_ros.core.signals import WORLD_FRAME, Scan
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.placing import moved
from cfmpc_ros.mapping.sensors.rays import Noise, rays_along
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.mapping.terrain.ground import make_bins
from cfmpc_ros.mapping.terrain.ground_plane import find_plane
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.frames import Poses
from cfmpc_ros.tools.replay.inputs.index import Index, Row, Segment
from cfmpc_ros.tools.replay.inputs.range_sensors import DepthImage, scan_of, unpack

_NO_POSE = "there is no pose at its time"

_HEIGHT = 0.5  # [m] of a typical sensor, as nothing is known of this bag's robot
_ON_FLOOR = 0.08  # [m] a frame this near to the ground is no sensor's
_LEAST_RINGS = 3  # of returns on a floor, in a typical direction; a planar scanner has one


@dataclass(frozen=True)
class PlacedScan:
    scan: Scan
    decoding_time: float  # [s]
    viewpoint: Viewpoint | None = None  # where there is no robot's state to place it by
    mount: Floats | None = None  # (4, 4) in the base, for a sensor that the URDF lacks
    is_deskewed: bool = False  # whether it is known to be, though its points have times
    image: DepthImage | None = None  # that the scan is of

    @property
    def end(self) -> float:
        """When its last point was taken, or its stamp if that is later."""
        offsets = self.scan.offsets
        return self.scan.time + (0.0 if offsets is None else float(offsets.max(initial=0.0)))


class Scans:
    """The scans of one segment. `drops` counts the clouds that give none, by cause."""

    def __init__(self, index: Index, sources: Sources, robot: RobotModel, segment: Segment) -> None:
        self.drops: Counter[str] = Counter()
        self._index, self._sources, self._robot, self._segment = index, sources, robot, segment
        frames = {cloud.names[0] for cloud in sources.clouds}
        frames |= {sources.tree.viewpoint(frame) for frame in frames}
        if sources.joints:
            frames = (frames - set(robot.links)) | {robot.base_link}
        self._poses = Poses(index, sources.tree, frames, segment, robot.config.map.max_state_gap)
        self._height = ViewpointHeight(sources.settings)

    def batches(self) -> Iterator[list[PlacedScan]]:
        """Yields the scans of one stamp together, as they go into one field on the robot."""
        rows = self._index.rows(self._sources.clouds, self._segment)
        for _, simultaneous in groupby(rows, lambda row: row.time):
            batch: dict[str, PlacedScan] = {}
            for placed in filter(None, map(self._read, simultaneous)):
                if placed.scan.frame in batch:
                    yield list(batch.values())
                    batch.clear()
                batch[placed.scan.frame] = placed
            if batch:
                yield list(batch.values())

    def _read(self, row: Row) -> PlacedScan | None:
        try:
            reading, frame = unpack(self._index, row), row.stream.names[0]
            image = reading if isinstance(reading, DepthImage) else None
            if image and self._sources.mounts:
                frame = self._sources.mounts.links.get(frame, frame)
            begun = clock.perf_counter()
            scan = scan_of(reading, row.time, frame, self._robot.config)
            if self._segment.by_bag_time and scan.offsets is not None:
                # A sweep is over by the time that it is recorded.
                scan = replace(scan, offsets=scan.offsets - scan.offsets.max(initial=0.0))
            placed = self._place(scan, clock.perf_counter() - begun)
            return replace(placed, is_deskewed=row.stream in self._sources.deskewed, image=image)
        except FrameError:
            self.drops[_NO_POSE] += 1
        except (InputError, DamageError) as error:
            self.drops[f"{row.stream.topic}: {error}"] += 1
        return None

    def _place(self, scan: Scan, work: float) -> PlacedScan:
        sources, frame, time = self._sources, scan.frame, scan.time
        if sources.joints and frame in self._robot.links:
            return PlacedScan(scan, work)
        if sources.joints and (link := sources.tree.sensor_link(frame, self._robot)):
            return PlacedScan(moved(scan, link, sources.tree.tf.lookup(link, frame)), work)
        pose = self._poses.at(frame, time)
        if not sources.joints:
            return PlacedScan(scan, work, viewpoint=self._viewpoint(scan, pose))
        if sources.tree.is_world(frame):
            return PlacedScan(moved(replace(scan, offsets=None), WORLD_FRAME, pose), work)
        base = self._poses.at(self._robot.base_link, time)
        return PlacedScan(scan, work, mount=np.asarray(np.linalg.solve(base, pose), float))

    def _viewpoint(self, scan: Scan, pose: Floats) -> Viewpoint:
        """`pose` (4, 4) is that of the cloud's frame in the world."""
        tree, frame = self._sources.tree, scan.frame
        if self._sources.is_fixed:
            return Viewpoint(pose, sensor=frame, grid=scan.grid)
        seen_from = tree.viewpoint(frame)
        sensor = pose if seen_from == frame else self._poses.at(seen_from, scan.time)
        lifted = np.eye(4)
        if seen_from == tree.body:
            lifted[2, 3] = self._height.lift(np.asarray(scan.points, float), pose, sensor[:3, 3])
        # Points in the world's frame have had the sweep's motion undone.
        sweep = None
        if seen_from == frame and scan.offsets is not None:
            sweep = self._poses.sweep(frame, scan.time, scan.offsets)
        return Viewpoint(
            sensor_pose=sensor @ lifted,
            sensor=frame,
            find_ground=True,
            sweep=sweep and Sweep(sweep.offsets, sweep.poses @ lifted),
            cloud_pose=pose if seen_from != frame or lifted[2, 3] else None,
            grid=scan.grid,
        )


class ViewpointHeight:
    """Guesses the height that a cloud was seen from, when its frame does not tell.

    A cloud in the world's or the body's frame is seen from the body. But many robots have that
    frame on the floor, from where no ground can be found, so the view is then lifted.
    """

    def __init__(self, settings: MapSettings) -> None:
        self._steepest = tan(settings.max_slope)
        self._lift: float | None = None  # until a cloud has shown the ground

    def lift(self, points: Floats, cloud_pose: Floats, body: Floats) -> float:
        """Returns how far above the `body`'s (3,) position in the world to look from [m]."""
        if self._lift is None and len(points):
            offset = cloud_pose[:3, 3] - body - (0.0, 0.0, _HEIGHT)
            self._lift = self._judge(points @ cloud_pose[:3, :3].T + offset)
        return self._lift or 0.0

    def _judge(self, vectors: Floats) -> float | None:
        """Returns the lift, given (n, 3) vectors to the points from the lifted viewpoint."""
        rays = rays_along(vectors, Noise(0.0, 0.0))
        bins = make_bins(rays)
        rings = np.count_nonzero(bins.lowest >= 0, axis=1)
        is_flat = np.ptp(vectors[:, 2]) < _ON_FLOOR
        if is_flat and rings.any() and np.median(rings[rings > 0]) < _LEAST_RINGS:
            return None
        plane = find_plane(rays, bins, self._steepest, None)
        if plane is None:
            return None
        return _HEIGHT if abs(plane.height + _HEIGHT) < _ON_FLOOR else 0.0
