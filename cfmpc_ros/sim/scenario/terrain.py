"""What feet may stand on, besides the floor: boxes, and stairs and ramps that are made of boxes."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import pinocchio as pin
from pydantic import Field, model_validator

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.section import Angle, Rotation, Section, in_radians
from cfmpc_ros.sim.scenario.quantities import Length, Point, Time

_THINNEST_RAMP = 0.02  # [m]
_UP = np.array([0.0, 0.0, 1.0])

Box = tuple[Floats, pin.SE3]  # full side lengths, and the pose of its centre


def _block(start: float, end: float, width: float, height: float) -> Box:
    """It stands on z = 0, and spans from `start` to `end` along x."""
    centre = np.array([(start + end) / 2, 0.0, height / 2])
    return np.array([end - start, width, height]), pin.SE3(np.eye(3), centre)


class Stairs(Section):
    steps: int = Field(ge=1, le=100)
    rise: Length
    """The height of a step [m]."""
    run: Length
    """The depth of a tread [m]."""
    width: Length
    """[m]"""
    landing: float = Field(0.0, ge=0.0, le=1e4)
    """The length of the level part that follows the last tread [m]."""

    def boxes(self) -> list[Box]:
        edges = self.run * np.arange(self.steps + 1)
        edges[-1] += self.landing
        return [
            _block(edges[step], edges[step + 1], self.width, (step + 1) * self.rise)
            for step in range(self.steps)
        ]


class Ramp(Section):
    length: Length
    """Along the slope [m]."""
    angle: Annotated[float, Field(gt=0.0), in_radians(1.5)]
    """[rad]"""
    width: Length
    """[m]"""
    landing: float = Field(0.0, ge=0.0, le=1e4)
    """The length of the level part at the top [m]."""

    def boxes(self) -> list[Box]:
        """The slope is a slab that is as thick as it can be without sticking out of the landing."""
        sine, cosine = math.sin(self.angle), math.cos(self.angle)
        run, rise = self.length * cosine, self.length * sine
        thickness = max(min(rise / cosine, self.landing / sine), _THINNEST_RAMP)
        tilt = pin.rpy.rpyToMatrix(0.0, -self.angle, 0.0)
        centre = tilt @ np.array([self.length / 2, 0.0, -thickness / 2])
        slope = np.array([self.length, self.width, thickness]), pin.SE3(tilt, centre)
        return [slope, *[_block(run, run + self.landing, self.width, rise)] * bool(self.landing)]


class TerrainPiece(Section):
    name: str | None = None
    """What the report calls it; "terrain N" if none is given."""
    box: tuple[Length, Length, Length] | None = None
    """Full side lengths [m]."""
    stairs: Stairs | None = None
    ramp: Ramp | None = None
    position: Point
    """A box's centre, or the middle of the foot of stairs or a ramp, in the world [m]."""
    rpy: Rotation | None = None
    """Roll, pitch and yaw [rad]."""
    yaw: Angle | None = None
    """Short for `rpy: [0, 0, yaw]`. Stairs and ramps climb in this direction [rad]."""
    no_returns_from: Time | None = None
    """From this time on, rays that meet it return nothing, as from glass or a black surface [s]."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if sum(form is not None for form in (self.box, self.stairs, self.ramp)) != 1:
            raise ValueError("give exactly one of box, stairs and ramp.")
        if self.rpy is not None and self.yaw is not None:
            raise ValueError("`rpy` already has a yaw. Remove `yaw` or `rpy`.")
        return self

    def shapes(self, default_name: str) -> list[Shape]:
        """Returns its boxes, placed in the world's frame. They all have its name."""
        rotation = pin.rpy.rpyToMatrix(*(self.rpy or (0.0, 0.0, self.yaw or 0.0)))
        to_world, form = pin.SE3(rotation, np.array(self.position)), self.stairs or self.ramp
        boxes = form.boxes() if form else [(np.array(self.box), pin.SE3.Identity())]
        name = self.name or default_name
        return [
            Shape(name, WORLD_FRAME, Kind.BOX, size / 2, (to_world * pose).homogeneous)
            for size, pose in boxes
        ]


class Ground:
    """The floor at z = 0 and the terrain's boxes, as seen from above."""

    def __init__(self, boxes: Sequence[Shape]) -> None:
        placements = np.reshape([box.placement for box in boxes], (-1, 4, 4))
        self._centres, self._rotations = placements[:, :3, 3], placements[:, :3, :3]
        self._half_sizes = np.reshape([box.half_size for box in boxes], (-1, 3))

    def height(self, x: float, y: float, below: float = math.inf) -> float:
        """The z of the highest surface at that place, of those that are under `below` [m]."""
        return self.surface(x, y, below)[0] if len(self._centres) else 0.0

    def surface(self, x: float, y: float, below: float = math.inf) -> tuple[float, Floats]:
        """Returns that `height`, and the upward normal of the surface there."""
        # In each box's frame, a vertical line is between each pair of faces over a span of heights.
        starts = np.einsum("nij,ni->nj", self._rotations, (x, y, 0.0) - self._centres)
        ups = self._rotations[:, 2]
        ups = np.where(np.abs(ups) < 1e-12, 1e-12, ups)
        middles, halves = -starts / ups, self._half_sizes / np.abs(ups)
        tops, bottoms = (middles + halves).min(axis=1), (middles - halves).max(axis=1)
        tops[(tops < bottoms) | (tops > below)] = 0.0
        if tops.max(initial=0.0) <= 0.0:
            return 0.0, _UP
        box = tops.argmax()
        face = (middles + halves)[box].argmin()
        return float(tops[box]), self._rotations[box, :, face] * np.sign(ups[box, face])
