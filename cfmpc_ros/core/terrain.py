"""The ground under the robot."""

from typing import NamedTuple


class Terrain(NamedTuple):
    """A plane in the world, which has this `height` at the place (`x`, `y`) [m]."""

    height: float
    normal: tuple[float, float, float] = (0.0, 0.0, 1.0)  # a unit vector that points upwards
    x: float = 0.0
    y: float = 0.0

    @property
    def offset(self) -> float:
        """A point p is `normal`·p − `offset` above the plane [m]."""
        return self.normal[0] * self.x + self.normal[1] * self.y + self.normal[2] * self.height
