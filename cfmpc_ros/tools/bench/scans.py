"""LiDAR scans of any density along a line through a simulated room, and the time to map them."""

import time
from collections.abc import Sequence
from dataclasses import replace

import mujoco
import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.sensors.models import fan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.families.clutter import random_room
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.sensors.ranging import RayCaster
from cfmpc_ros.tools.bench.robots import changed

SETTLING = 5  # the scans that are not timed
_COUNT, _SPEED = 25, 0.5  # scans, [m/s]

PosedScan = tuple[RobotState, Scan]


def room_scans(rays_a_beam: int) -> tuple[RobotModel, list[PosedScan]]:
    scenario = make_scenario(random_room(0))
    robot = RobotModel(configure(scenario))
    settings, plant, random = robot.config.map, Plant(scenario, robot), np.random.default_rng(0)
    around = np.linspace(-np.pi, np.pi, rays_a_beam, endpoint=False)
    up = np.linspace(settings.lowest_beam, settings.highest_beam, settings.beams)
    ranger = RayCaster(plant, robot, robot.config.lidar, fan(around, up).reshape(-1, 3))
    scans = []
    for now in np.arange(_COUNT) / SCAN_RATE:
        state = robot.standing_state(_SPEED * (now - 0.8), 0.0, 0.2 * now)
        plant.scene.set_configuration(plant.data, state.configuration)
        mujoco.mj_forward(plant.model, plant.data)
        ranges = ranger.ranges()
        errors = random.normal(0.0, settings.range_noise, len(ranges))
        scan = ranger.scan(ranges, errors, (settings.blind_range, settings.max_range))
        scans.append((replace(state, time=now), Scan(now, scan.frame, scan.points)))
    return robot, scans


def time_mapping(
    robot: RobotModel, scans: Sequence[PosedScan], reach: float | None = None
) -> tuple[Floats, int]:
    """Returns each scan's time from its points to the field [ms], and the field's voxel count."""
    robot = changed(robot.config, {} if reach is None else {"map.reach": reach})
    builder, times = EsdfBuilder(robot, build_collision_model(robot).body, robot.config.map), []
    for state, scan in scans:
        begun = time.perf_counter()
        builder.add_state(state)
        builder.add_scan(scan)
        builder.update()
        times.append(1e3 * (time.perf_counter() - begun))
    return np.array(times[SETTLING:]), builder.snapshot().field.distance.size
