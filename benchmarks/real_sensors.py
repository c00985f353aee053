"""What real sensors cost the builder, and how good their map is: python benchmarks/real_sensors.py

Three builders take turns on one walk at 15 Hz. One has the simulator's sensors. The others have a
LiDAR of 131,072 rays and four cameras of 848 × 480 pixels, which send images to one and clouds to
the other. A time is the process's own, from the serialised messages to the serialised field.
The error is against the surfaces that the same sensors would have seen with no noise.
It fails if real sensors cost over three times as much, or if a map's error is over 3 cm.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cfmpc_ros.core.process import settle_memory, use_one_blas_thread

use_one_blas_thread()
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from map import OPEN_FLOOR, PERIOD, ROOM, SETTLING, SWEEP, state_at
from map_accuracy import errors, thinned
from mapping import depth_scenes
from mapping.clouds import ouster_cloud
from mapping.lidar_scenes import RANGE_NOISE, Box, Post
from sim.holding import simulate

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.mapping.sensors.depth.image import decode_depth
from cfmpc_ros.mapping.sensors.models import fan, pixel_directions
from cfmpc_ros.mapping.sensors.viewpoints import Viewpoints
from cfmpc_ros.mapping.warm_up import warm_up
from cfmpc_ros.nodes.conversions.array_messages import field_message
from cfmpc_ros.nodes.conversions.messages import cloud_message
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, from_bytes, to_bytes
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.sim.sensors import ranging

SIMULATED, IMAGES, CLOUDS = "simulated", "real, with images", "real, with clouds"
SCANS = 25
MOST_RATIO, MOST_ERROR = 3.0, 3.0  # the second is in cm
VISIT = 1.1  # [s] for which a person walks through the room, whose traces then count as errors
ON_ROBOT = 1.2  # [m] on an empty floor, a nearer return above the floor is the robot's own
POLE = Post(0.01, 1.5, (3.2, -0.4))
SCENES = {"room": [*ROOM, POLE, Box((0.3, 0.3, 0.3), (0.5, -1.2, 0.15))], "open": OPEN_FLOOR}
OUSTER = fan(np.linspace(-np.pi, np.pi, 2048, endpoint=False), np.linspace(-0.39, 0.39, 64))
LIDARS = {SIMULATED: {}, IMAGES: {"beams": 64, "lowest_beam": -0.39, "highest_beam": 0.39}}

Message = tuple[str, bytes]  # its type and data


class Sensor(NamedTuple):
    link: str
    rays: np.ndarray  # (..., 3) in its frame; a camera's are at a depth of 1
    to_robot: np.ndarray  # (...) the multiple of each that ends on the robot, or ∞
    farthest: float  # [m] of what the map is expected to hold


def mount(robot: RobotModel, link: str, rays: np.ndarray, farthest: float) -> Sensor:
    plant, lengths = simulate(robot).plant, np.linalg.norm(rays, axis=-1)
    units = (rays / lengths[..., None]).reshape(-1, 3)
    ranges, body = ranging.RayCaster(plant, robot, link, units).ranges(), plant.data.body(link)
    heights = body.xpos[2] + ranges * (units @ body.xmat[6:])
    ranges[(ranges < 0.0) | (ranges > ON_ROBOT) | (heights < 1e-3)] = np.inf
    return Sensor(link, rays, ranges.reshape(lengths.shape) / lengths, farthest)


def fit_sensors(robot: RobotModel) -> dict[str, list[Sensor]]:
    lidar, cameras = robot.config.lidar, robot.config.cameras.values()
    return {
        SIMULATED: [
            mount(robot, lidar, fan(ranging.AZIMUTHS, ranging.ELEVATIONS), ranging.MAX_RANGE),
            *(mount(robot, c.link, pixel_directions(c), c.max_range) for c in cameras),
        ],
        IMAGES: [
            mount(robot, lidar, OUSTER, ranging.MAX_RANGE),
            *(mount(robot, c.link, depth_scenes.rays(), c.max_range) for c in cameras),
        ],
    }


def serialised(message: Any) -> Message:
    return message.__msgtype__, to_bytes(message)


class Walk:
    """Makes each period's messages, and notes in `seen` the fixed surfaces that they show."""

    def __init__(self, robot: RobotModel, sensors: dict[str, list[Sensor]], things: list) -> None:
        self.robot, self.sensors, self.things = robot, sensors, things
        self.viewpoints, self.random = Viewpoints(robot, ()), np.random.default_rng(0)
        self.seen: dict[str, list[np.ndarray]] = {kind: [np.empty((0, 3))] for kind in sensors}

    def messages(self, now: float) -> dict[str, list[Message]]:
        simulated = [self._simulated(sensor, now) for sensor in self.sensors[SIMULATED]]
        lidar, *cameras = self.sensors[IMAGES]
        sweep = self._sweep(lidar, now)
        images, clouds = [sweep], [sweep]
        for camera in cameras:
            depths = depth_scenes.measured(self._cast(IMAGES, camera, now), self.random)
            images.append(serialised(depth_scenes.camera_info(frame=camera.link)))
            images.append(serialised(depth_scenes.image(depths, "16UC1", now, camera.link)))
            clouds.append(serialised(depth_scenes.camera_cloud(depths, now, camera.link)))
        return {SIMULATED: simulated, IMAGES: images, CLOUDS: clouds}

    def _pose(self, sensor: Sensor, now: float) -> np.ndarray:
        return self.viewpoints.pose(state_at(self.robot, now).configuration, sensor.link)

    def _cast(self, kind: str, sensor: Sensor, now: float) -> np.ndarray:
        pose, settings = self._pose(sensor, now), self.robot.config.map
        fixed = depth_scenes.true_depths(self.things, pose, sensor.rays)
        found = np.minimum(fixed, sensor.to_robot)
        if self.things is not OPEN_FLOOR and now < VISIT:
            person = Post(0.25, 1.8, (1.5 - 0.8 * now, 1.6))
            found = np.minimum(found, depth_scenes.true_depths([person], pose, sensor.rays))
        seen = np.flatnonzero((fixed == found) & np.isfinite(found))[:: found.size // 50_000 + 1]
        vectors = sensor.rays.reshape(-1, 3)[seen] * found.ravel()[seen, None]
        vectors = vectors[np.linalg.norm(vectors, axis=1) < sensor.farthest] @ pose[:3, :3].T
        band = settings.ground_clearance + settings.ground_tilt * np.hypot(*vectors.T[:2])
        self.seen[kind].append(vectors[vectors[:, 2] + pose[2, 3] > band] + pose[:3, 3])
        return found

    def _simulated(self, sensor: Sensor, now: float) -> Message:
        ranges = self._cast(SIMULATED, sensor, now)
        is_lidar = sensor.link == self.robot.config.lidar
        is_return = (ranges > (ranging.MIN_RANGE if is_lidar else 0.3)) & (ranges < sensor.farthest)
        ranges = ranges[is_return]
        ranges += self.random.normal(
            0.0, RANGE_NOISE if is_lidar else 0.005 * ranges**2, len(ranges)
        )
        points = (sensor.rays[is_return] * ranges[:, None]).astype(np.float32)
        return serialised(cloud_message(RAW_FACTORY, Scan(now, sensor.link, points)))

    def _sweep(self, lidar: Sensor, now: float) -> Message:
        """Its rows are its beams, its zeros have no return, and it moves while it turns."""
        ranges = self._cast(IMAGES, lidar, now)
        is_return = (ranges > ranging.MIN_RANGE) & (ranges < lidar.farthest)
        is_still = is_return & (ranges < lidar.to_robot)
        ranges = np.where(is_return, ranges + self.random.normal(0, RANGE_NOISE, ranges.shape), 0.0)
        points, back = lidar.rays * ranges[..., None], self._pose(lidar, now + PERIOD)
        back = np.linalg.solve(back, self._pose(lidar, now))
        offsets = np.linspace(0.0, SWEEP, len(ranges))[:, None] + np.zeros_like(ranges)
        drift = points @ back[:3, :3].T + back[:3, 3] - points
        points += drift * (is_still * offsets / PERIOD)[..., None]
        message = ouster_cloud(points.swapaxes(0, 1).reshape(-1, 3), now, offsets.T.ravel())
        message.header = depth_scenes.header(now, lidar.link)
        return serialised(message)

    def surfaces(self, kind: str) -> np.ndarray:
        kind = SIMULATED if kind == SIMULATED else IMAGES
        return thinned(np.vstack(self.seen[kind]))


def read(robot: RobotModel, messages: list[Message]) -> Iterator[Scan]:
    info, cameras = None, {camera.link: camera for camera in robot.config.cameras.values()}
    for type_name, data in messages:
        message = from_bytes(data, type_name)
        if type_name.endswith("CameraInfo"):
            info = message
        elif type_name.endswith("Image"):
            yield decode_depth(message, info, robot.config.map, cameras[message.header.frame_id])
        else:
            yield decode_scan(message)


def make_builders(robot: RobotModel) -> dict[str, EsdfBuilder]:
    body, builders = build_collision_model(robot).body, {}
    for kind in (SIMULATED, IMAGES, CLOUDS):
        settings = robot.config.map.model_copy(update=LIDARS.get(kind, LIDARS[IMAGES]))
        builders[kind] = EsdfBuilder(robot, body, settings)
        builders[kind].add_state(state_at(robot, 0.0))
    return builders


def period(robot: RobotModel, builder: EsdfBuilder, messages: list[Message], now: float) -> float:
    """Maps one period's messages, and returns the time that it took [ms]."""
    state, used = state_at(robot, now + PERIOD), builder.scans_used
    begun = time.process_time()
    builder.add_state(state)
    for scan in read(robot, messages):
        builder.add_scan(scan)
    field_message(builder.update())
    took = 1e3 * (time.process_time() - begun)
    assert builder.scans_used == used + 1 + len(robot.config.cameras), builder.drops
    return took


def main() -> int:
    robot = RobotModel(load_config())
    sensors = fit_sensors(robot)
    warm_up()
    settle_memory()
    print("scene  sensors            ms a period  ratio  RMS error cm  overstated by 5 cm")
    is_missed = False
    for scene, things in SCENES.items():
        walk, builders, rows = Walk(robot, sensors, things), make_builders(robot), []
        for now in PERIOD * np.arange(SCANS):
            messages = walk.messages(now)
            rows.append([period(robot, builders[kind], messages[kind], now) for kind in builders])
        times = np.mean(rows[SETTLING:], axis=0)
        for (kind, builder), took in zip(builders.items(), times, strict=True):
            line = f"{scene:6} {kind:18} {took:11.1f} {took / times[0]:6.2f}"
            is_missed |= took > MOST_RATIO * times[0]
            if things is OPEN_FLOOR:
                print(f"{line}  {len(builder.snapshot().occupied)} voxels are occupied")
            else:
                error = errors(builder.snapshot(), walk.surfaces(kind))
                rms, over = 100 * np.sqrt(np.mean(error**2)), np.mean(error > 0.05)
                print(f"{line} {rms:13.2f} {over:19.3%}")
                is_missed |= not rms < MOST_ERROR
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
