"""The range sensors that a scenario turns on."""

from collections.abc import Callable, Collection

from cfmpc_ros.core.signals import Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.plant import Plant
from cfmpc_ros.sim.scenario.faults import LIDAR
from cfmpc_ros.sim.sensors.depth_camera import DepthCamera
from cfmpc_ros.sim.sensors.fault_injection import FaultInjector
from cfmpc_ros.sim.sensors.lidar import Lidar


class Sensors:
    def __init__(self, plant: Plant, robot: RobotModel, kinds: Collection[str], seed: int) -> None:
        self._sensors: list[tuple[str, Lidar | DepthCamera]] = []
        if "lidar" in kinds:
            self._sensors.append((LIDAR, Lidar(plant, robot, seed)))
        cameras = robot.config.cameras if "cameras" in kinds else {}
        for number, (name, camera) in enumerate(cameras.items(), start=1):
            robot.require_link(camera.link, f"cameras.{name}.link")
            self._sensors.append((name, DepthCamera(plant, robot, camera, [seed, number])))

    def scans(self, is_due: Callable[[float], bool], faults: FaultInjector) -> list[Scan]:
        """Returns the scans that arrive now. `is_due` tells if a period at a rate [Hz] begins."""
        arrived = []
        for name, sensor in self._sensors:
            scan = sensor.scan(faults.mount(name)) if is_due(sensor.rate) else None
            arrived += faults.pass_on(name, scan)
        return arrived
