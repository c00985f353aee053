"""Settings of the range sensors."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cfmpc_ros.settings.section import Section

_Angle = Annotated[float, Field(ge=0.1, le=2.8)]
_Count = Annotated[int, Field(ge=2, le=1000)]


class Camera(Section):
    link: str
    """The depth camera's optical frame: z forward, x to the right and y down."""
    field_of_view: tuple[_Angle, _Angle] = (1.5184, 1.0123)
    """The width and height of its field of view. A depth image brings its own [rad]."""
    pixels: tuple[_Count, _Count] = (80, 48)
    """The columns and rows of its clouds in simulation, or if they are too sparse to thin."""
    rate: float = Field(default=15.0, ge=1.0, le=100.0)
    """The rate of its clouds in simulation [Hz]."""
    min_range: float = Field(default=0.3, ge=0.0, le=5.0)
    """The camera returns nothing from nearer than this [m]."""
    max_range: float = Field(default=4.0, ge=0.5, le=100.0)
    """The camera's longest range. A pixel with no return clears space this far [m]."""
    noise: float = Field(default=0.005, ge=0.0, le=0.05)
    """The standard deviation of a return's range, over the range squared [1/m]."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_range >= self.max_range:
            raise ValueError("min_range is not below max_range. Lower it.")
        return self


UNLISTED_CAMERA = Camera(link="")  # stands for one whose depth images come from any other frame
