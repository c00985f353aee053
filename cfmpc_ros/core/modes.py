"""The controller's states, what a user can ask of it, and what it asks of the MPC."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Mode(StrEnum):
    PASSIVE = "passive"  # no torque
    STANDING_UP = "standing_up"
    ACTIVE = "active"  # it follows the MPC
    SAFE_STOP = "safe_stop"  # it comes to stand on four feet, and stays
    LYING_DOWN = "lying_down"
    DAMPING = "damping"  # the drives only brake, so the robot sinks to the floor


@dataclass(frozen=True)
class ModeChange:
    time: float
    mode: Mode
    reason: str


class Request(StrEnum):
    ENABLE = "enable"
    STOP = "stop"
    EMERGENCY_STOP = "emergency_stop"
    LIE_DOWN = "lie_down"


class Halt(StrEnum):
    NONE = "none"
    GENTLY = "gently"  # plan to slow down and stand
    AT_ONCE = "at_once"  # no plan is being followed: plan from four feet


class StopStatus(NamedTuple):
    """What the controller tells the MPC."""

    halt: Halt = Halt.NONE
    stops: int = 0  # the count since the controller started; each cancels the goals in force
    stopped_at: float = 0.0  # the time of the last stop [s]
    cause: str = ""  # of the last stop
