"""What happens at a set time in a scenario: commands and pushes."""

from typing import Self

from pydantic import Field, model_validator

from cfmpc_ros.core.commands import Command, PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.settings.section import Section
from cfmpc_ros.sim.quantities import (
    MAX_DURATION,
    Coordinate,
    Force,
    Heading,
    Length,
    Point,
    Speed,
    Tilt,
    Time,
    TurnRate,
)


class BasePose(Section):
    x: Coordinate | None = None
    """In the world [m]."""
    y: Coordinate | None = None
    """In the world [m]."""
    height: Length | None = None
    """Above the floor [m]."""
    roll: Tilt | None = None
    """[rad]"""
    pitch: Tilt | None = None
    """[rad]"""
    yaw: Heading | None = None
    """[rad]"""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("give at least one of x, y, height, roll, pitch and yaw.")
        return self


class TimedCommand(Section):
    at: Time
    """When it is given [s]."""
    gait: str | None = None
    """A key of the setting `mpc.gaits`."""
    reach: Point | None = None
    """The hand's position in the world [m]."""
    velocity: tuple[Speed, Speed, TurnRate] | None = None
    """Forward, left [m/s] and yaw rate [rad/s]."""
    base: BasePose | None = None
    """Coordinates of the base to hold."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.commands():
            raise ValueError("it commands nothing. Add gait, reach, velocity or base.")
        if self.reach and self.velocity:
            raise ValueError("reach and velocity replace each other. Give each its own time.")
        if self.reach and self.reach[2] < 0:
            raise ValueError("`reach` is under the floor. Make its z positive.")
        return self

    def commands(self) -> list[Command]:
        """`base` comes last, as a reach or a velocity would release its x, y and yaw."""
        commands: list[Command] = []
        if self.gait is not None:
            commands.append(SetGait(self.gait))
        if self.reach:
            commands.append(Reach(self.reach))
        if self.velocity:
            commands.append(Walk(*self.velocity))
        if self.base:
            commands.append(PlaceBase(**self.base.model_dump()))
        return commands


class Push(Section):
    at: Time
    """When it begins [s]."""
    force: tuple[Force, Force, Force]
    """On the base link's centre of mass, in the world frame [N]."""
    duration: float = Field(gt=0.0, le=MAX_DURATION)
    """[s]"""
