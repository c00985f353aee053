"""The door of a scenario: its panel, its closer, and the wall that it is in."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pinocchio as pin
from pydantic import Field, model_validator

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.section import Angle, Section
from cfmpc_ros.sim.scenario.quantities import Coordinate, Opening

PANEL_NAME = "door"
DETECTOR_RATE = 50.0  # [Hz]
WIDEST_ANGLE = math.radians(130.0)  # where the hinge's stop is
HEIGHT = 2.0  # [m] of the panel and the wall
PANEL_THICKNESS = 0.04  # [m]
HANDLE_HEIGHT = 1.0  # [m]
HANDLE_INSET = 0.08  # [m] from the panel's free edge
WALL_THICKNESS = 0.1  # [m]
WALL_LENGTH = 3.0  # [m] on each side of the opening
FRAME_GAP = 0.01  # [m] between the shut panel and each wall
# A closer is sized for its panel, so that doors of any mass shut in about the same time.
CLOSER_TORQUE = 0.2  # [N·m] for each kg
CLOSER_DAMPING = 0.64  # [N·m·s/rad] for each kg


class Door(Section):
    hinge: tuple[Coordinate, Coordinate]
    """Its x and y in the world [m]."""
    yaw: Angle = 0.0
    """The heading of one who walks through [rad]."""
    width: float = Field(0.9, ge=0.2, le=3.0)
    """[m]"""
    mass: float = Field(25.0, ge=1.0, le=1000.0)
    """[kg]"""
    side: Literal["left", "right"] = "left"
    """Where the hinge is, for one who walks through."""

    def state(self, time: float = 0.0, angle: float = 0.0) -> DoorState:
        """Returns the door's true state, with all that a detector can tell of it."""
        return DoorState(
            time=time,
            hinge=(*self.hinge, 0.0),
            yaw=self.yaw,
            side=1 if self.side == "left" else -1,
            width=self.width,
            height=HEIGHT,
            thickness=PANEL_THICKNESS,
            handle=(self.width - HANDLE_INSET, HANDLE_HEIGHT),
            angle=angle,
        )

    def detect(self, time: float, angle: float, drift: Floats | None) -> DoorState:
        """Returns what a detector reports, in the frame of an estimator with that `drift`."""
        true = self.state(time, angle)
        if drift is None:
            return true
        x, y, z = (pin.rpy.rpyToMatrix(0.0, 0.0, drift[3]) @ true.hinge + drift[:3]).tolist()
        return replace(true, hinge=(x, y, z), yaw=math.remainder(true.yaw + drift[3], math.tau))

    def panel_shape(self, angle: float = 0.0) -> Shape:
        """Returns the panel, placed in the world's frame."""
        return Shape(PANEL_NAME, WORLD_FRAME, Kind.BOX, *self.state().panel(angle))

    def wall_shapes(self) -> list[Shape]:
        """Returns the two walls in the world. Their far faces are in the plane of the hinge."""
        shut = self.panel_shape().placement
        half_size = np.array([WALL_THICKNESS, WALL_LENGTH, HEIGHT]) / 2
        aside = self.width / 2 + FRAME_GAP + WALL_LENGTH / 2
        walls = []
        for name, left in (("left wall", aside), ("right wall", -aside)):
            placement = shut.copy()
            placement[:, 3] = shut @ (-WALL_THICKNESS / 2, left, 0.0, 1.0)
            walls.append(Shape(name, WORLD_FRAME, Kind.BOX, half_size, placement))
        return walls


class DoorEntry(Section):
    angle: Opening
    """How far to open it [rad]."""

    @model_validator(mode="after")
    def _is_within_the_hinges_range(self) -> Self:
        if self.angle > WIDEST_ANGLE:
            raise ValueError(
                f"`angle` is beyond the door's stop. Give at most {WIDEST_ANGLE:.3f}, in radians "
                f"({math.degrees(WIDEST_ANGLE):.0f}°)."
            )
        return self
