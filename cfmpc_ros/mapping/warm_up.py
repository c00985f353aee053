"""Runs every kernel of the mapper once, so that none is compiled or loaded on a real scan."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.checks.body_check import BodyCheck
from cfmpc_ros.mapping.sensors.checks.checker import PosedScan, ScanChecker
from cfmpc_ros.mapping.sensors.cloud import decode_scan, transformed
from cfmpc_ros.mapping.sensors.depth.image import depth_scan
from cfmpc_ros.mapping.sensors.depth.lens import Lens
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.filters import PosedShapes
from cfmpc_ros.mapping.sensors.own_returns import restore_own_returns
from cfmpc_ros.mapping.sensors.scans import Support, Viewpoint
from cfmpc_ros.mapping.sensors.thinning import Thinner
from cfmpc_ros.mapping.sensors.viewpoints import PosedRobot
from cfmpc_ros.mapping.terrain.ground_plane import FeetPlane
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera


def warm_up() -> None:
    """Compiles or loads the kernels, on a small map of its own."""
    _read_and_thin()
    mapper = Mapper(MapSettings(reach=1.0), cameras={"camera": Camera(link="camera")})
    here, there = np.eye(4), np.eye(4)
    there[0, 3] = 2.5  # so that the window moves, and loses surfaces
    body = PosedShapes(np.zeros(1, np.int64), np.full((1, 3), 0.1), here[None])
    feet, support = np.eye(4, 3), Support(0.0, 0.0, 0.8, 0.5)
    first = Viewpoint(
        here,
        ground_height=-0.5,
        body=body,
        filter_box=Box(np.full(3, 0.1), here),
        sweep=Sweep(np.array([0.0, 0.1]), np.array([here, here])),
        support=support,
    )
    mapper.insert(np.eye(3), first, 0.0, np.zeros(3))
    for _ in range(3):  # a drop
        mapper.insert(np.tile([0.5, 0.0, -2.0], (2, 1)), first)
    mapper.insert([[0.0, 0.0, 2.0]], replace(first, sensor="camera"))
    mapper.field()
    mapper.insert(np.eye(3), first, 0.05)
    mapper.insert(np.eye(3), replace(first, find_ground=True), 0.07)
    mapper.insert(np.eye(3), replace(first, sensor_pose=there), 0.1)
    query(mapper.field(), np.zeros(3))
    robot = PosedRobot(np.zeros(1), body, FeetPlane(0.0).ground(feet), here, feet, support)
    checker = ScanChecker(MapSettings(), {}, np.zeros((2, 2)))
    checker.check([PosedScan("", 0.0, np.eye(3), None, first, robot)])
    restore_own_returns(np.eye(3), np.zeros(3, np.float32), first, 0.1)
    BodyCheck().update(np.eye(3), np.zeros(3), body, here, 0.0)


def _read_and_thin() -> None:
    settings, points = MapSettings(reach=1.0), np.ones((30_000, 3), np.float32)
    fields = [SimpleNamespace(name=a, offset=4 * n, datatype=7) for n, a in enumerate("xyz")]
    header = SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=0), frame_id="")
    layout = {"height": 1, "width": 1, "point_step": 12, "is_bigendian": False}
    decode_scan(SimpleNamespace(header=header, fields=fields, data=bytes(12), **layout))
    depth_scan(0.0, "", points[:2], Lens((1.0, 1.0), (0.0, 0.0)), settings)
    for kind in (np.float32, np.float64):
        transformed(points[:1].astype(kind), np.eye(4))
    thinner = Thinner(settings, {"camera": Camera(link="camera")})
    for sensor in ("camera", "lidar"):
        thinner.thin(points, Viewpoint(np.eye(4), sensor=sensor), has_times=True)
