"""The field's error in closed loop, against the true geometry of the surfaces that were seen.

A surface was seen where a ray without noise meets it within its sensor's range, above the ground
filter's band. Samples lie in the voxels that rays have reached, within 1 m of such a surface.
"""

from cfmpc_ros.core.process import use_one_blas_thread
from cfmpc_ros.stack import Stack

use_one_blas_thread()

import numpy as np
from scipy.spatial import KDTree

from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.sensors.models import fan, pixel_directions
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.section import validate
from cfmpc_ros.sim.scenario.schema import Scenario, configure
from cfmpc_ros.sim.sensors import ranging
from cfmpc_ros.sim.sensors.ranging import RayCaster
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.run.lockstep import run_ticks

SCENE = {
    "duration": 6.1,
    "obstacles": [
        {"box": [0.6, 0.8, 1.0], "position": [2.0, 1.4, 0.5], "yaw": 0.3},
        {"box": [0.3, 0.3, 0.3], "position": [2.6, -0.9, 0.15]},
        {"box": [6.0, 0.1, 2.0], "position": [2.0, -2.23, 1.0], "yaw": 0.05},
        {"box": [0.1, 3.0, 2.0], "position": [5.6, 0.5, 1.0]},
        {"cylinder": {"radius": 0.25, "height": 1.8}, "position": [0.5, 1.6, 0.9]},
    ],
    "commands": [{"at": 0.2, "gait": "trot"}, {"at": 0.5, "velocity": [0.5, 0.0, 0.0]}],
}
CHECK_PERIOD = 0.5  # [s]
SAMPLES = 200_000
ON_ROBOT = 0.8  # [m] a return nearer to the base is the robot's own; no obstacle comes so near


def true_returns(simulation: Simulation, link: str) -> np.ndarray:
    """The present scan without its noise, in the world, less the robot and the floor."""
    robot, plant = simulation.robot, simulation.plant
    rays, limits = fan(ranging.AZIMUTHS, ranging.ELEVATIONS), (ranging.MIN_RANGE, ranging.MAX_RANGE)
    for camera in robot.config.cameras.values():
        if camera.link == link:
            rays, limits = pixel_directions(camera), (camera.min_range, camera.max_range)
    ranger, sensor = RayCaster(plant, robot, link, rays.reshape(-1, 3)), plant.data.body(link)
    ranges = ranger.ranges()
    vectors = ranger.scan(ranges, 0.0 * ranges, limits).points @ sensor.xmat.reshape(3, 3).T
    points, settings = vectors + sensor.xpos, robot.config.map
    band = settings.ground_clearance + settings.ground_tilt * np.hypot(*vectors.T[:2])
    is_far = np.hypot(*(points - plant.state().position).T[:2]) > ON_ROBOT
    return points[is_far & (points[:, 2] > band)]


def thinned(points: np.ndarray) -> np.ndarray:
    """One of the points in each cubic centimetre."""
    cubes = np.round(points / 0.01).astype(np.int64)
    cubes -= cubes.min(axis=0)
    keys = np.ravel_multi_index(tuple(cubes.T), cubes.max(axis=0) + 1)
    return points[np.unique(keys, return_index=True)[1]]


def errors(snapshot: MapSnapshot, seen: np.ndarray) -> np.ndarray:
    random, field = np.random.default_rng(0), snapshot.field
    voxels = random.choice(np.argwhere(~snapshot.unknown & (field.distance > 0.0)), SAMPLES)
    inside = (voxels + random.uniform(-0.5, 0.5, voxels.shape)).clip(0, voxels.max(axis=0))
    points = field.origin + field.resolution * inside
    truth = KDTree(seen, compact_nodes=False).query(points, distance_upper_bound=1.0)[0]
    return query(field, points[truth < 1.0])[0] - truth[truth < 1.0]


def walk(sensors: list[str]) -> dict[float, np.ndarray]:
    """The errors at the first scan after each `CHECK_PERIOD`, by its time."""
    scenario = validate(Scenario, SCENE | {"sensors": sensors}, "the scene")
    robot = RobotModel(configure(scenario))
    simulation, stack, seen, found = Simulation(scenario, robot), Stack(robot), [], {}
    for observation, _ in run_ticks(simulation, stack):
        seen += [true_returns(simulation, scan.frame) for scan in observation.scans]
        if observation.scans and simulation.time >= (len(found) + 1) * CHECK_PERIOD:
            seen = [thinned(np.vstack(seen))]
            found[simulation.time] = errors(stack.builder.snapshot(), seen[0])
    return found


def main() -> None:
    print("sensors                  RMS cm  at s  overstated by 5 cm  at s")
    for sensors in (["lidar"], ["lidar", "cameras"]):
        found, name = walk(sensors), ", ".join(sensors)
        pooled = np.concatenate(list(found.values()))
        rms, rms_at = max((np.sqrt(np.mean(error**2)), time) for time, error in found.items())
        over, over_at = max((np.mean(error > 0.05), time) for time, error in found.items())
        pooled_rms, pooled_over = np.sqrt(np.mean(pooled**2)), np.mean(pooled > 0.05)
        print(f"{name:16} pooled {100 * pooled_rms:7.2f} {pooled_over:25.3%}")
        print(f"{name:16} worst  {100 * rms:7.2f} {rms_at:5.1f} {over:19.3%} {over_at:5.1f}")


if __name__ == "__main__":
    main()
