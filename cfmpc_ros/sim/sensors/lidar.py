"""A spinning 16-beam LiDAR, whose whole sweep is taken at one instant."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.sensors.models import fan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.sensors.ranging import RayCaster

ELEVATIONS = np.radians(np.linspace(-15.0, 15.0, 16))
AZIMUTHS = np.radians(np.linspace(-180.0, 180.0, 900, endpoint=False))
MIN_RANGE = 0.4  # [m]
MAX_RANGE = 100.0  # [m]
RANGE_NOISE = 0.01  # [m] standard deviation


class Lidar:
    rate = SCAN_RATE

    def __init__(self, plant: Plant, robot: RobotModel, seed: int) -> None:
        directions = fan(AZIMUTHS, ELEVATIONS).reshape(-1, 3)
        self._caster = RayCaster(plant, robot, robot.config.lidar, directions)
        self._random = np.random.default_rng(seed)

    def scan(self, mount: pin.SE3 | None) -> Scan:
        ranges = self._caster.ranges(mount)
        errors = self._random.normal(0.0, RANGE_NOISE, len(ranges))
        return self._caster.scan(ranges, errors, (MIN_RANGE, MAX_RANGE))
