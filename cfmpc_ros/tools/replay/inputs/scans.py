"""A bag's clouds as scans, each with the pose of its sensor."""

import time as clock
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import FrameError
from cfmpc_ros.core.signals import WORLD_FRAME, Scan
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.frames import Poses
from cfmpc_ros.tools.replay.inputs.index import Index, Row, Segment
from cfmpc_ros.tools.replay.inputs.sources import Sources
from cfmpc_ros.tools.replay.inputs.viewpoint import ViewpointHeight

_SWEEP_POSES = 9
_NO_POSE = "there is no pose at its time"


@dataclass(frozen=True)
class PlacedScan:
    scan: Scan
    decoding_time: float  # [s]
    viewpoint: Viewpoint | None = None  # where there is no robot's state to place it by
    mount: Floats | None = None  # (4, 4) in the base, for a sensor that the URDF lacks

    @property
    def end(self) -> float:
        """When its last point was taken, or its stamp if that is later."""
        offsets = self.scan.offsets
        return self.scan.time + (0.0 if offsets is None else float(offsets.max(initial=0.0)))


class Scans:
    """Those of one stretch. `drops` counts the clouds that give none, by cause."""

    def __init__(self, index: Index, sources: Sources, robot: RobotModel, stretch: Segment) -> None:
        self.drops: Counter[str] = Counter()
        self._index, self._sources, self._robot, self._stretch = index, sources, robot, stretch
        frames = {cloud.names[0] for cloud in sources.clouds}
        frames |= {sources.rig.viewpoint(frame) for frame in frames}
        if sources.joints:
            frames = (frames - set(robot.links)) | {robot.base_link}
        self._poses = Poses(index, sources.rig, frames, stretch, robot.config.map.max_state_gap)
        self._lookout = ViewpointHeight(sources.settings)

    def batches(self) -> Iterator[list[PlacedScan]]:
        """Scans of one stamp go together, as they do into one field on the robot."""
        rows = self._index.rows(self._sources.clouds, self._stretch)
        for _, simultaneous in groupby(rows, lambda row: row.time):
            batch: dict[str, PlacedScan] = {}
            for sighting in filter(None, map(self._read, simultaneous)):
                if sighting.scan.frame in batch:
                    yield list(batch.values())
                    batch.clear()
                batch[sighting.scan.frame] = sighting
            if batch:
                yield list(batch.values())

    def _read(self, row: Row) -> PlacedScan | None:
        try:
            message = self._index.message(row)
            begun = clock.perf_counter()
            scan = replace(decode_scan(message), time=row.time, frame=row.stream.names[0])
            if self._stretch.by_bag_time and scan.offsets is not None:
                # A sweep is over by the time that it is recorded.
                scan = replace(scan, offsets=scan.offsets - scan.offsets.max(initial=0.0))
            return self._place(scan, clock.perf_counter() - begun)
        except FrameError:
            self.drops[_NO_POSE] += 1
        except (InputError, DamageError) as error:
            self.drops[f"{row.stream.topic}: {error}"] += 1
        return None

    def _place(self, scan: Scan, work: float) -> PlacedScan:
        sources, frame, time = self._sources, scan.frame, scan.time
        if sources.joints and frame in self._robot.links:
            return PlacedScan(scan, work)
        if sources.joints and (link := sources.rig.sensor_link(frame, self._robot)):
            return PlacedScan(_moved(scan, link, sources.rig.tree.lookup(link, frame)), work)
        pose = self._poses.at(frame, time)
        if not sources.joints:
            return PlacedScan(scan, work, viewpoint=self._viewpoint(scan, pose))
        if sources.rig.is_world(frame):
            return PlacedScan(_moved(replace(scan, offsets=None), WORLD_FRAME, pose), work)
        base = self._poses.at(self._robot.base_link, time)
        return PlacedScan(scan, work, mount=np.asarray(np.linalg.solve(base, pose), float))

    def _viewpoint(self, scan: Scan, pose: Floats) -> Viewpoint:
        """For a cloud whose frame has that `pose`."""
        rig, frame = self._sources.rig, scan.frame
        if self._sources.is_fixed:
            return Viewpoint(pose, sensor=frame)
        seen_from = rig.viewpoint(frame)
        sensor = pose if seen_from == frame else self._poses.at(seen_from, scan.time)
        lifted = np.eye(4)
        if seen_from == rig.body:
            lifted[2, 3] = self._lookout.lift(np.asarray(scan.points, float), pose, sensor[:3, 3])
        # Points in the world's frame have had the sweep's motion undone.
        sweep = self._sweep(scan, pose) if seen_from == frame else None
        return Viewpoint(
            sensor_pose=sensor @ lifted,
            sensor=frame,
            find_ground=True,
            sweep=sweep and Sweep(sweep.offsets, sweep.poses @ lifted),
            cloud_pose=pose if seen_from != frame or lifted[2, 3] else None,
        )

    def _sweep(self, scan: Scan, pose: Floats) -> Sweep | None:
        """Over as much of the scan's span as there are poses for."""
        if scan.offsets is None or not len(scan.offsets):
            return None
        path = {0.0: pose}
        ends = float(scan.offsets.min()), float(scan.offsets.max())
        for offset in np.linspace(*ends, _SWEEP_POSES).round(6).tolist():
            with suppress(FrameError):
                path[offset] = self._poses.at(scan.frame, scan.time + offset)
        offsets = sorted(path)
        poses = np.array([path[offset] for offset in offsets])
        return Sweep(np.array(offsets), poses) if len(offsets) > 1 else None


def _moved(scan: Scan, frame: str, pose: Floats) -> Scan:
    points: Any = scan.points @ pose[:3, :3].T + pose[:3, 3]  # double, as a world may be large
    return replace(scan, frame=frame, points=points)
