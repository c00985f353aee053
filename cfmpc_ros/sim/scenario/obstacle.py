"""An obstacle of a scenario: its shape, and where it is at any time."""

from typing import Self

import numpy as np
import pinocchio as pin
from pydantic import model_validator

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.section import Angle, Section
from cfmpc_ros.sim.scenario.quantities import Length, Point, Speed, Time


class UprightCylinder(Section):
    radius: Length
    """[m]"""
    height: Length
    """[m]"""


class Solid(Section):
    box: tuple[Length, Length, Length] | None = None
    """Full side lengths [m]."""
    cylinder: UprightCylinder | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.box is None) == (self.cylinder is None):
            raise ValueError("give exactly one of box and cylinder.")
        return self

    def placed(self, name: str, link: str, placement: pin.SE3) -> Shape:
        if self.cylinder:
            radius = self.cylinder.radius
            kind, half_size = Kind.CYLINDER, np.array([radius, radius, self.cylinder.height / 2])
        else:
            kind, half_size = Kind.BOX, np.array(self.box) / 2
        return Shape(name, link, kind, half_size, placement.homogeneous)


class Obstacle(Solid):
    name: str | None = None
    """What the report calls it; "obstacle N" if none is given."""
    position: Point
    """Its centre at the start, in the world [m]."""
    yaw: Angle = 0.0
    """[rad]"""
    velocity: tuple[Speed, Speed, Speed] | None = None
    """In the world [m/s]."""
    moves: tuple[Time, Time] | None = None
    """When it starts and stops moving [s]; all the time if none is given."""
    no_returns_from: Time | None = None
    """From this time on, rays that meet it return nothing, as from glass or a black surface [s]."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.moves and self.velocity is None:
            raise ValueError("it has `moves` but no `velocity`. Add one, or remove `moves`.")
        if self.moves and self.moves[0] >= self.moves[1]:
            raise ValueError("`moves` must end after it begins. Write [start, stop] in seconds.")
        return self

    def position_at(self, time: float) -> Floats:
        """Returns its centre in the world at `time` [m]."""
        start, stop = self.moves or (0.0, np.inf)
        time_moved = max(min(time, stop) - start, 0.0)
        return np.add(self.position, np.multiply(self.velocity or 0.0, time_moved))

    def shape(self, default_name: str, time: float) -> Shape:
        """Returns it as a primitive, placed in the world's frame at `time`."""
        placement = pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, self.yaw), self.position_at(time))
        return self.placed(self.name or default_name, WORLD_FRAME, placement)
