"""The kinds of number in a scenario file, each with the range in which it is plausible."""

from typing import Annotated

from pydantic import Field

from cfmpc_ros.settings.section import FULL_TURN, in_radians

MAX_DURATION = 3600.0  # [s]
MAX_COORDINATE = 1e6  # [m]

Tilt = Annotated[float, in_radians(1.57)]
Opening = Annotated[float, Field(gt=0.0), in_radians(FULL_TURN)]
TurnRate = Annotated[float, in_radians(FULL_TURN)]
Time = Annotated[float, Field(ge=0.0, le=1e9)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Length = Annotated[float, Field(gt=0.0, le=1e4)]
Speed = Annotated[float, Field(ge=-50.0, le=50.0)]
Force = Annotated[float, Field(ge=-1e4, le=1e4)]
