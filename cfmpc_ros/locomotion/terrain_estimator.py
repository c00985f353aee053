"""The terrain, from the feet that stand on it."""

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.robot.layout import FOOT_COUNT

_LAG = 0.3  # [s] of the filter on the height


class TerrainEstimator:
    """It takes the ground to be a horizontal plane under the lowest foot in stance."""

    def __init__(self, foot_radius: float, rate: float) -> None:
        self._foot_radius, self._lag_in_updates = foot_radius, rate * _LAG
        self._height: float | None = None

    def reset(self) -> None:
        self._height = None

    def update(self, contacts: Floats, mode: int) -> Terrain:
        """`contacts` (contacts, 3) are in the world, and `mode` says which of them are closed."""
        heights = contacts[:FOOT_COUNT, 2].tolist()
        height = min(z for foot, z in enumerate(heights) if mode >> foot & 1) - self._foot_radius
        if self._height is not None:
            height = self._height + (height - self._height) / self._lag_in_updates
        self._height = height
        return Terrain(height)
