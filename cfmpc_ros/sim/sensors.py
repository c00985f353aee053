"""The range sensors that a scenario turns on."""

from collections.abc import Callable, Collection

from cfmpc_ros.core.signals import Scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim import lidar
from cfmpc_ros.sim.plant import Plant


class Sensors:
    def __init__(self, plant: Plant, robot: RobotModel, kinds: Collection[str], seed: int) -> None:
        self._lidar = lidar.Lidar(plant, robot, seed) if "lidar" in kinds else None

    def scans(self, is_due: Callable[[float], bool]) -> list[Scan]:
        """Of the present instant. `is_due` says whether a period at a rate [Hz] begins with it."""
        return [self._lidar.scan()] if self._lidar and is_due(lidar.RATE) else []
