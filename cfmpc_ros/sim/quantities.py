"""The kinds of number in a scenario file, each with the range in which it is plausible."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

MAX_DURATION = 3600.0  # [s]
MAX_COORDINATE = 1e6  # [m]


def _in_radians(limit: float) -> AfterValidator:
    def check(angle: float) -> float:
        if abs(angle) > limit:
            raise ValueError(
                f"{angle:g} is beyond ±{limit:g} and looks like degrees. "
                f"Write it in radians: {math.radians(angle):.4g}."
            )
        return angle

    return AfterValidator(check)


Heading = Annotated[float, _in_radians(6.3)]  # a full turn, however it is rounded
Tilt = Annotated[float, _in_radians(1.57)]
Opening = Annotated[float, Field(gt=0.0), _in_radians(6.3)]
TurnRate = Annotated[float, _in_radians(6.3)]
Time = Annotated[float, Field(ge=0.0, le=1e9)]
Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Length = Annotated[float, Field(gt=0.0, le=1e4)]
Speed = Annotated[float, Field(ge=-50.0, le=50.0)]
Force = Annotated[float, Field(ge=-1e4, le=1e4)]
