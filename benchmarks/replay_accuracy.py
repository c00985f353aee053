"""Replays bags, and compares each field with a k-d tree on the bag's own points.

The samples are random places on the rays, within the map and within 1 m of a point. Nothing is
taken to move, so use bags of still scenes with no robot in view.
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import MapSnapshot
from cfmpc_ros.replay.index import open_index
from cfmpc_ros.replay.offline import Replay
from cfmpc_ros.replay.request import Request
from cfmpc_ros.replay.scans import Scans, Sighting
from cfmpc_ros.replay.sources import Chooser
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config

NEAR = 1.0  # [m]
SAMPLES = 200_000


def rays_of(sighting: Sighting) -> tuple[Floats, Floats]:
    """The sensor's position and its (n, 3) points, in the world."""
    pose = sighting.viewpoint.sensor_pose
    return pose[:3, 3], sighting.scan.points @ pose[:3, :3].T + pose[:3, 3]


def errors(snapshot: MapSnapshot, rays: list[tuple[Floats, Floats]], floor: float) -> Floats:
    """The field less the tree's distance [m]. Points below `floor` are left out of the tree."""
    field, rng, places = snapshot.field, np.random.default_rng(0), []
    for sensor, points in rays:
        ends = points[rng.integers(len(points), size=SAMPLES // len(rays))]
        places.append(sensor + (ends - sensor) * rng.random((len(ends), 1)))
    places = np.concatenate(places)
    far = field.origin + field.resolution * (np.array(field.distance.shape) - 1)
    places = places[((places >= field.origin) & (places <= far)).all(axis=1)]
    points = np.concatenate([points for _, points in rays])
    truth = KDTree(points[points[:, 2] >= floor]).query(places, distance_upper_bound=NEAR)[0]
    return (query(field, places)[0] - truth)[np.isfinite(truth)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG")
    parser.add_argument("--floor", type=float, default=0.0, help="its z, in bags with poses [m]")
    options, robot = parser.parse_args(), RobotModel(load_config())
    print("| bag | scans | samples | RMS | overstated by 5 cm |\n|---|---|---|---|---|")
    for bag in options.bags:
        with open_index(bag) as index:
            sources = Chooser(index, Request(bag=bag), robot).choose()
            if sources.joints:
                raise SystemExit(f"{bag}: its robot is in view, so its points are no truth.")
            result = Replay(index, sources, robot).run(with_mpc=False)
            scans = Scans(index, sources, robot, sources.stretches()[-1])
            rays = [rays_of(sighting) for batch in scans.batches() for sighting in batch]
        floor = -np.inf if sources.is_fixed else options.floor + robot.config.map.ground_clearance
        error = errors(result.snapshot, rays, floor)
        figures = f"{100 * np.sqrt(np.mean(error**2)):.1f} cm | {np.mean(error > 0.05):.2%}"
        print(f"| {bag.name} | {result.summary.scans_used} | {len(error):,} | {figures} |")


if __name__ == "__main__":
    main()
