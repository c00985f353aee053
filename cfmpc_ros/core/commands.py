"""What a user can tell the robot. Positions are in the world frame."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SetGait:
    name: str


@dataclass(frozen=True)
class Reach:
    """Put the hand here, and walk there if the gait allows it."""

    position: tuple[float, float, float]


@dataclass(frozen=True)
class Walk:
    """Move the base at this velocity, along its own heading [m/s, rad/s]."""

    forward: float
    left: float
    yaw_rate: float


@dataclass(frozen=True)
class PlaceBase:
    """Hold these coordinates of the base [m, rad]; None leaves one as it is.

    It adds to a `Reach` or a `Walk`. The next of those releases x, y and yaw.
    """

    x: float | None = None
    y: float | None = None
    height: float | None = None  # above the ground
    roll: float | None = None
    pitch: float | None = None
    yaw: float | None = None


Command = SetGait | Reach | Walk | PlaceBase
