"""Replays bags, and compares each field with a k-d tree on the bag's own points, less the ground.

It gives the RMS difference within 1 m of a point: at random places on the rays, and at the centres
of the voxels that were seen. Nothing is taken to move, so use still scenes with no robot in view.
"""

from cfmpc_ros.core.process import use_one_blas_thread

use_one_blas_thread()

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan, Scans
from cfmpc_ros.tools.replay.inputs.sources import SourceSelector
from cfmpc_ros.tools.replay.offline import Replay

NEAR = 1.0  # [m]
SAMPLES = 200_000


def rays_of(sighting: PlacedScan, min_range: float) -> tuple[Floats, Floats]:
    """The sensor's position and its (n, 3) points, in the world, less those on its housing."""
    pose, points = sighting.viewpoint.sensor_pose, sighting.scan.points
    points = points[np.linalg.norm(points, axis=1) >= min_range]
    return pose[:3, 3], points @ pose[:3, :3].T + pose[:3, 3]


def along_rays(field: DistanceField, rays: list[tuple[Floats, Floats]]) -> Floats:
    """(n, 3) random places on them, within the map."""
    rng, parts = np.random.default_rng(0), []
    for sensor, points in rays:
        ends = points[rng.integers(len(points), size=SAMPLES // len(rays))]
        parts.append(sensor + (ends - sensor) * rng.random((len(ends), 1)))
    places = np.concatenate(parts)
    far = field.origin + field.resolution * (np.array(field.distance.shape) - 1)
    return places[((places >= field.origin) & (places <= far)).all(axis=1)]


def rms_error(field: DistanceField, tree: KDTree, places: Floats) -> float:
    truth = tree.query(places, distance_upper_bound=NEAR)[0]
    return float(np.sqrt(np.mean((query(field, places)[0] - truth)[np.isfinite(truth)] ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG")
    parser.add_argument("--floor", type=float, default=0.0, help="its z, in bags with poses [m]")
    options, robot = parser.parse_args(), RobotModel(load_config())
    print("| bag | scans | on the rays | in seen voxels |\n|---|---|---|---|")
    for bag in options.bags:
        with open_index(bag) as index:
            sources = SourceSelector(index, BagOptions(bag=bag), robot).choose()
            if sources.joints:
                raise SystemExit(f"{bag}: its robot is in view, so its points are no truth.")
            result = Replay(index, sources, robot).run(with_mpc=False)
            scans = Scans(index, sources, robot, sources.segments()[-1])
            min_range = robot.config.map.min_range
            rays = [rays_of(sighting, min_range) for batch in scans.batches() for sighting in batch]
        floor = -np.inf if sources.is_fixed else options.floor + robot.config.map.ground_clearance
        points = np.concatenate([points for _, points in rays])
        tree, field = KDTree(points[points[:, 2] >= floor]), result.snapshot.field
        seen = field.origin + field.resolution * np.argwhere(~result.snapshot.unknown)
        errors = (rms_error(field, tree, places) for places in (along_rays(field, rays), seen))
        figures = " | ".join(f"{100 * error:.1f} cm" for error in errors)
        print(f"| {bag.name} | {result.summary.scans_used} | {figures} |")


if __name__ == "__main__":
    main()
