"""What a user can tell the robot. Positions are in the world frame."""

from dataclasses import dataclass
from typing import Literal

from cfmpc_ros.core.errors import InputError

_LIGHTEST, _HEAVIEST, _LARGEST_BALL = 0.01, 50.0, 0.5  # [kg, kg, m]


@dataclass(frozen=True)
class SetGait:
    name: str


@dataclass(frozen=True)
class Reach:
    """Put the hand here, and walk there if the gait allows it."""

    position: tuple[float, float, float]
    orientation: tuple[float, float, float, float] | None = None  # xyzw, of the hand's link


@dataclass(frozen=True)
class Walk:
    """Move the base at this velocity, along its own heading [m/s, rad/s]."""

    forward: float
    left: float
    yaw_rate: float


STAND_STILL = Walk(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class PlaceBase:
    """Hold these coordinates of the base [m, rad]; None leaves one as it is.

    It adds to a `Motion`. The next of those releases x, y and yaw.
    """

    x: float | None = None
    y: float | None = None
    height: float | None = None  # above the ground
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None


@dataclass(frozen=True)
class Carry:
    """The hand now holds a ball of this mass [kg] and radius [m]. A mass of 0 empties it."""

    mass: float
    radius: float

    def validate(self) -> None:
        if self.mass and not (
            _LIGHTEST <= self.mass <= _HEAVIEST and 0 < self.radius <= _LARGEST_BALL
        ):
            raise InputError(
                f"payload: it is {self.mass:g} kg and {self.radius:g} m in radius. Give a mass "
                f"from {_LIGHTEST} to {_HEAVIEST:g}, or 0, and a radius of 0 to {_LARGEST_BALL}."
            )


@dataclass(frozen=True)
class Throw:
    """Let go of the payload this many seconds from now, so that it lands on the target."""

    target: tuple[float, float, float]  # on the surface that it lands on
    release_after: float


@dataclass(frozen=True)
class OpenDoor:
    """Push the door that was last reported open to this angle [rad], and walk through."""

    angle: float


@dataclass(frozen=True)
class RunSkill:
    """Begin the user's own skill of this name."""

    name: str


Motion = Reach | Walk | Throw | OpenDoor | RunSkill  # each holds until another of them comes
Command = SetGait | PlaceBase | Carry | Motion


Result = Literal["done", "refused", "abandoned", "cancelled"]


@dataclass(frozen=True)
class Outcome:
    """How a goal ended, as far as the robot can tell. A `Walk` has none while all goes well.

    The robot itself has `abandoned` it. A stop or a later command has `cancelled` it.
    """

    time: float
    task: str  # the skill's name: reach, walk, base, throw, open_door, or that of a user's own
    result: Result
    reason: str
