"""The mapper's speed on one core, from a PointCloud2 to the field: python benchmarks/map.py.

Times are the process's own, so other work on the machine matters less. The scene is a furnished
room, through which the robot moves at 0.8 m/s past a person who walks. Each scan holds the robot's
own arm, and goes through the builder: its state, the sweep, and the self and ground filters.
"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from mapping.clouds import ouster_cloud
from mapping.lidar_scenes import Box, Post, floor, pose, scan
from scipy.ndimage import distance_transform_edt
from scipy.spatial.transform import Rotation
from sim.holding import simulate

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.mapping.sensors.models import fan
from cfmpc_ros.mapping.warm_up import warm_up
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.sim.sensors.ranging import RayCaster

PERIOD = 1 / 15  # [s]
SPEED = 0.8  # [m/s]
SWEEP = 0.99 * PERIOD  # [s]
ON_ROBOT = 1.2  # [m] on an empty floor, a nearer return is the robot's own
SETTLING = 5  # the scans that are not timed
ROOM = [
    Box((14.0, 6.4, 2.6), (2.0, 0.23, 1.3)),
    Box((0.6, 0.8, 1.0), (2.0, -1.6, 0.5), yaw=0.3),
    Box((1.6, 0.5, 1.8), (-1.0, 2.6, 0.9)),
]
OPEN_FLOOR = [floor()]
# Each sensor's beams, its rays a beam, and the edge of its view [°].
SENSORS = {"14,400": (16, 900, 15.0), "30,000": (16, 1875, 15.0), "130,000": (64, 2048, 22.5)}


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    begun = time.process_time()
    return work(*arguments), 1e3 * (time.process_time() - begun)


def sensor_pose(robot: RobotModel, now: float) -> np.ndarray:
    level = pose(SPEED * now, 0.0, 0.683, 0.01 * np.sin(9.0 * now), 0.01 * np.sin(18.0 * now))
    level[:3, :3] = level[:3, :3] @ robot.attachment(robot.config.lidar)[1][:3, :3]
    return level


def state_at(robot: RobotModel, now: float) -> RobotState:
    base = sensor_pose(robot, now) @ np.linalg.inv(robot.attachment(robot.config.lidar)[1])
    xyzw = Rotation.from_matrix(base[:3, :3]).as_quat()
    return replace(robot.standing_state(), time=now, position=base[:3, 3], orientation=xyzw)


def walk(robot: RobotModel, things: list[Box], sensor: str, scans: int) -> Iterator[Any]:
    beams, count, edge = SENSORS[sensor]
    around, up = np.linspace(-180, 180, count, endpoint=False), np.linspace(-edge, edge, beams)
    rays = fan(np.radians(around), np.radians(up)).reshape(-1, 3)
    ranges = RayCaster(simulate(robot).plant, robot, robot.config.lidar, rays).ranges()
    is_blocked = (ranges > 0.0) & (ranges < ON_ROBOT)
    own = (rays * ranges[:, None])[is_blocked & (ranges > robot.config.map.blind_range)]
    random = np.random.default_rng(0)
    for now in PERIOD * np.arange(scans):
        person = Post(0.25, 1.8, (3.0 - 0.8 * now, 1.2))
        still = scan([*things, person], sensor_pose(robot, now), random, rays[~is_blocked])
        offsets = np.linspace(0.0, SWEEP, len(still) + len(own))
        back = np.linalg.solve(sensor_pose(robot, now + PERIOD), sensor_pose(robot, now))
        drift = still @ back[:3, :3].T + back[:3, 3] - still
        points = np.vstack((still + drift * offsets[: len(still), None] / PERIOD, own))
        message = ouster_cloud(points.astype(np.float32), now, offsets)
        message.header.frame_id = robot.config.lidar
        yield message


def measure(robot: RobotModel, things: list[Box], sensor: str, scans: int) -> np.ndarray:
    """Rows of the time to insert a message, to update the field, and for SciPy's transform [ms]."""
    builder, rows = EsdfBuilder(robot, build_collision_model(robot).body, robot.config.map), []
    make_field, updating = Mapper.field, 0.0

    def timed_field(mapper: Mapper) -> Any:
        nonlocal updating
        field, updating = timed(make_field, mapper)
        return field

    def receive(message: Any, state: RobotState) -> Any:
        builder.add_scan(decode_scan(message))
        builder.add_state(state)
        return builder.update()

    builder.add_state(state_at(robot, 0.0))
    for n, message in enumerate(walk(robot, things, sensor, scans)):
        with patch.object(Mapper, "field", timed_field):
            field, whole = timed(receive, message, state_at(robot, (n + 1) * PERIOD))
        is_free = np.ones(field.distance.shape, bool)
        voxels = np.rint((builder.snapshot().occupied - field.origin) / field.resolution)
        is_free[tuple(voxels.astype(int).T)] = False
        rows.append((whole - updating, updating, timed(distance_transform_edt, is_free)[1]))
    return np.array(rows[SETTLING:])


def main() -> None:
    warm_up()
    robot = RobotModel(load_config())
    print("scene       rays  insert ms  update ms  of a period (median, worst)  SciPy ms  ratio")
    cases = [("open", OPEN_FLOOR, "14,400", 50), *(("room", ROOM, name, 35) for name in SENSORS)]
    for name, things, sensor, scans in cases:
        rows = measure(robot, things, sensor, scans)
        shares = rows[:, :2].sum(axis=1) / (1e3 * PERIOD)
        inserting, updating, exact = rows.mean(axis=0)
        print(
            f"{name:5} {sensor:>10} {inserting:10.2f} {updating:10.2f} {np.median(shares):20.0%}"
            f" {shares.max():7.0%} {exact:9.1f} {exact / updating:6.1f}"
        )


if __name__ == "__main__":
    main()
