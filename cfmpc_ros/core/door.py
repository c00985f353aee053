"""A hinged door, as a detector reports it."""

import math
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats


@dataclass(frozen=True)
class DoorState:
    """The panel is a box on a vertical hinge, which runs along the middle of one of its edges."""

    time: float
    hinge: tuple[float, float, float]  # its foot, in the world
    yaw: float  # the heading of one who walks through; the panel opens that way
    side: int  # where the hinge is for them: 1 on the left, -1 on the right
    width: float
    height: float
    thickness: float
    handle: tuple[float, float]  # from the hinge along the panel, and up from its foot
    angle: float  # 0 when shut, positive when open

    def axes(self, angle: float) -> tuple[Floats, Floats]:
        """At `angle`, unit vectors along the panel from the hinge, and the way that it opens."""
        cos, sin = self._opening(angle)
        return self.side * np.array([sin, -cos, 0.0]), np.array([cos, sin, 0.0])

    def locate(self, point: Floats, angle: float = 0.0) -> tuple[float, float]:
        """Returns how far a point of the world lies from the hinge along the two `axes` [m]."""
        cos, sin = self._opening(angle)
        x, y = float(point[0]) - self.hinge[0], float(point[1]) - self.hinge[1]
        return self.side * (x * sin - y * cos), x * cos + y * sin

    def place(self, along: float, through: float, angle: float = 0.0) -> tuple[float, float]:
        """The inverse of `locate`: x and y in the world."""
        (cos, sin), aside = self._opening(angle), self.side * along
        x, y, _ = self.hinge
        return x + aside * sin + through * cos, y - aside * cos + through * sin

    def panel(self, angle: float) -> tuple[Floats, Floats]:
        """Returns the box's half sizes (through, along, up) and its (4, 4) pose in the world."""
        along, opening = self.axes(angle)
        placement = np.eye(4)
        placement[:3, 0], placement[:3, 1] = opening, -self.side * along
        placement[:3, 3] = self.hinge + along * self.width / 2 + (0.0, 0.0, self.height / 2)
        return np.array([self.thickness, self.width, self.height]) / 2, placement

    def _opening(self, angle: float) -> tuple[float, float]:
        heading = self.yaw + self.side * angle
        return math.cos(heading), math.sin(heading)
