"""A depth camera, whose noise grows with the square of the range."""

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.sensors.ranging import RayCaster


class DepthCamera:
    def __init__(self, plant: Plant, robot: RobotModel, camera: Camera, seed: list[int]) -> None:
        self.rate = camera.rate
        self._camera = camera
        by_rows = pixel_directions(camera).swapaxes(0, 1).reshape(-1, 3)
        self._caster = RayCaster(plant, robot, camera.link, by_rows)
        self._random = np.random.default_rng(seed)

    def scan(self, mount: pin.SE3 | None) -> Scan:
        camera, ranges = self._camera, self._caster.ranges(mount)
        ranges[ranges > camera.max_range] = -1.0  # or a far wall's noise would bring it into range
        errors = camera.noise * ranges**2 * self._random.standard_normal(len(ranges))
        return self._caster.scan(ranges, errors, (camera.min_range, camera.max_range))
