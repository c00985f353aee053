"""What happens at a set time in a scenario: commands and pushes."""

from typing import Self

import pinocchio as pin
from pydantic import Field, model_validator

from cfmpc_ros.core.commands import (
    Command,
    Motion,
    OpenDoor,
    PlaceBase,
    Reach,
    RunSkill,
    SetGait,
    Throw,
    Walk,
)
from cfmpc_ros.core.modes import Request
from cfmpc_ros.settings.section import Angle, Rotation, Section
from cfmpc_ros.sim.scenario.door import DoorEntry
from cfmpc_ros.sim.scenario.quantities import (
    MAX_DURATION,
    Coordinate,
    Force,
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
    """Above the ground [m]."""
    roll: Tilt | None = None
    """[rad]"""
    pitch: Tilt | None = None
    """[rad]"""
    yaw: Angle | None = None
    """[rad]"""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("give at least one of x, y, height, roll, pitch and yaw.")
        return self


class ThrowEntry(Section):
    target: Point
    """Where the payload is to land, in the world [m]."""
    release_after: float = Field(gt=0.0, le=MAX_DURATION)
    """From the command until the hand lets go [s]."""

    @model_validator(mode="after")
    def _is_above_the_floor(self) -> Self:
        if self.target[2] < 0:
            raise ValueError("`target` is under the floor. Make its z zero or more.")
        return self


class TimedCommand(Section):
    at: Time
    """When it is given [s]."""
    request: Request | None = None
    """Of the controller. It comes before the commands of the same time."""
    gait: str | None = None
    """A key of the setting `mpc.gaits`."""
    reach: Point | None = None
    """The hand's position in the world [m]."""
    orientation: Rotation | None = None
    """With `reach`: the roll, pitch and yaw of the hand's link in the world [rad]. The arm needs
    six joints or more."""
    velocity: tuple[Speed, Speed, TurnRate] | None = None
    """Forward, left [m/s] and yaw rate [rad/s]."""
    throw: ThrowEntry | None = None
    open_door: DoorEntry | None = None
    """Push the door open, and walk through."""
    skill: str | None = Field(None, min_length=1)
    """The name of a skill of the user's own, from the setting `extensions`. The run fails unless
    the robot reports it done, or a later motion replaces it."""
    base: BasePose | None = None
    """Coordinates of the base to hold."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.orientation and not self.reach:
            raise ValueError("`orientation` is the hand's, and needs a position. Add `reach`.")
        if not (self.commands() or self.request):
            raise ValueError(
                "it commands nothing. Add request, gait, reach, velocity, base, throw, open_door "
                "or skill."
            )
        if len(self.motions()) > 1:
            first, second, *_ = self.motions()
            raise ValueError(f"{first} and {second} replace each other. Give each its own time.")
        if self.reach and self.reach[2] < 0:
            raise ValueError("`reach` is under the floor. Make its z positive.")
        return self

    def motions(self) -> dict[str, Motion]:
        """Returns the entry's motions by their keys. A valid entry has one at most."""
        motions: dict[str, Motion] = {}
        if self.reach:
            motions["reach"] = Reach(self.reach, self.orientation and _xyzw(self.orientation))
        if self.velocity:
            motions["velocity"] = Walk(*self.velocity)
        if self.throw:
            motions["throw"] = Throw(self.throw.target, self.throw.release_after)
        if self.open_door:
            motions["open_door"] = OpenDoor(self.open_door.angle)
        if self.skill:
            motions["skill"] = RunSkill(self.skill)
        return motions

    def commands(self) -> list[Command]:
        """`base` comes last, as a motion would release its x, y and yaw."""
        commands: list[Command] = []
        if self.gait is not None:
            commands.append(SetGait(self.gait))
        commands += self.motions().values()
        if self.base:
            commands.append(PlaceBase(**self.base.model_dump()))
        return commands


def _xyzw(rpy: Rotation) -> tuple[float, float, float, float]:
    turn = pin.Quaternion(pin.rpy.rpyToMatrix(*rpy))
    return turn.x, turn.y, turn.z, turn.w


class Push(Section):
    at: Time
    """When it begins [s]."""
    force: tuple[Force, Force, Force]
    """On the base link's centre of mass, in the world frame [N]."""
    duration: float = Field(gt=0.0, le=MAX_DURATION)
    """[s]"""
