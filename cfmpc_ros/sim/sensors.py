"""The range sensors that a scenario turns on."""

from collections.abc import Callable, Collection

from cfmpc_ros.core.signals import Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.depth_camera import DepthCamera
from cfmpc_ros.sim.faults import EVERY_RANGE_SENSOR, LIDAR
from cfmpc_ros.sim.lidar import Lidar
from cfmpc_ros.sim.plant import Plant


class Sensors:
    def __init__(self, plant: Plant, robot: RobotModel, kinds: Collection[str], seed: int) -> None:
        self._sensors: list[tuple[str, Lidar | DepthCamera]] = []
        if "lidar" in kinds:
            self._sensors.append((LIDAR, Lidar(plant, robot, seed)))
        cameras = robot.config.cameras if "cameras" in kinds else {}
        for number, (name, camera) in enumerate(cameras.items(), start=1):
            robot.require_link(camera.link, f"cameras.{name}.link")
            self._sensors.append((name, DepthCamera(plant, robot, camera, [seed, number])))

    def scans(self, is_due: Callable[[float], bool], lost: Collection[str] = ()) -> list[Scan]:
        """Of the present instant. `is_due` says whether a period at a rate [Hz] begins with it."""
        if EVERY_RANGE_SENSOR in lost:
            return []
        return [s.scan() for name, s in self._sensors if name not in lost and is_due(s.rate)]
