"""The mapper's speed on one core, from a PointCloud2 to the field: python benchmarks/map.py.

Times are the process's own, so other work on the machine matters less. The scene is a furnished
room, through which the sensor moves at 0.8 m/s past a person who walks.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from mapping.clouds import ouster_cloud
from mapping.lidar_scenes import Box, Post, floor, pose, scan
from scipy.ndimage import distance_transform_edt

from cfmpc_ros.mapping.cloud import decode_scan
from cfmpc_ros.mapping.mapper import Mapper, Sweep, Viewpoint
from cfmpc_ros.mapping.rehearsal import warm_up
from cfmpc_ros.mapping.sensors import fan

PERIOD = 1 / 15  # [s]
SPEED = 0.8  # [m/s]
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


def walk(things: list[Box], sensor: str, scans: int) -> Iterator[tuple[Any, Viewpoint]]:
    beams, count, edge = SENSORS[sensor]
    around, up = np.linspace(-180, 180, count, endpoint=False), np.linspace(-edge, edge, beams)
    rays = fan(np.radians(around), np.radians(up)).reshape(-1, 3)
    random = np.random.default_rng(0)
    for now in PERIOD * np.arange(scans):
        sway = 0.01 * np.sin(9.0 * now), 0.01 * np.sin(18.0 * now)
        placed = pose(SPEED * now, 0.0, 0.683, *sway)
        person = Post(0.25, 1.8, (3.0 - 0.8 * now, 1.2))
        points = scan([*things, person], placed, random, rays)
        message = ouster_cloud(points, now, np.linspace(0.0, PERIOD, len(points)))
        sweep = Sweep(np.array([0.0, PERIOD]), np.array([placed, placed]))
        yield message, Viewpoint(placed, ground_height=0.0, sweep=sweep)


def measure(things: list[Box], sensor: str, scans: int) -> np.ndarray:
    """Rows of the time to insert a message, to update the field, and for SciPy's transform [ms]."""
    mapper, rows = Mapper(), []

    def insert(message: Any, viewpoint: Viewpoint) -> None:
        cloud = decode_scan(message)
        mapper.insert(cloud.points, viewpoint, cloud.time, cloud.offsets)

    for message, viewpoint in walk(things, sensor, scans):
        inserting = timed(insert, message, viewpoint)[1]
        field, updating = timed(mapper.field)
        is_free = np.ones(field.distance.shape, bool)
        voxels = np.rint((mapper.snapshot().occupied - field.origin) / field.resolution)
        is_free[tuple(voxels.astype(int).T)] = False
        rows.append((inserting, updating, timed(distance_transform_edt, is_free)[1]))
    return np.array(rows[SETTLING:])


def main() -> None:
    warm_up()
    print("scene       rays  insert ms  update ms  of a period (median, worst)  SciPy ms  ratio")
    cases = [("open", OPEN_FLOOR, "14,400", 50), *(("room", ROOM, name, 35) for name in SENSORS)]
    for name, things, sensor, scans in cases:
        rows = measure(things, sensor, scans)
        shares = rows[:, :2].sum(axis=1) / (1e3 * PERIOD)
        inserting, updating, exact = rows.mean(axis=0)
        print(
            f"{name:5} {sensor:>10} {inserting:10.2f} {updating:10.2f} {np.median(shares):20.0%}"
            f" {shares.max():7.0%} {exact:9.1f} {exact / updating:6.1f}"
        )


if __name__ == "__main__":
    main()
