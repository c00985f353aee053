"""Gaits, as data."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from cfmpc_ros.settings.section import NonNegative, Section

Foot = Literal["left_front", "right_front", "left_hind", "right_hind"]
FEET: tuple[Foot, ...] = get_args(Foot)
STANCE = "stance"


class Phase(Section):
    duration: float = Field(ge=0.02, le=2.0)
    """How long the phase lasts [s]."""
    swing: tuple[Foot, ...] = Field(default=(), max_length=3)
    """The feet in the air: left_front, right_front, left_hind, right_hind."""


class Gait(Section):
    phases: tuple[Phase, ...] = Field(min_length=1)
    """The phases of one cycle, which repeats."""
    top_speeds: tuple[NonNegative, NonNegative, NonNegative]
    """The gait's top speeds: lengthways [m/s], sideways [m/s] and turning [rad/s]. Faster commands
    are scaled down."""

    @model_validator(mode="after")
    def _steps_are_whole(self) -> Self:
        if any(foot in self.phases[0].swing for foot in self.phases[-1].swing):
            raise ValueError("a foot swings in the last phase and the first. Let it land between.")
        stepping = {foot for phase in self.phases for foot in phase.swing}
        if any(self.top_speeds) and len(stepping) < len(FEET):
            raise ValueError("it cannot travel unless every foot steps. Set top_speeds to zeros.")
        return self


def built_in_gaits() -> dict[str, Gait]:
    def cycle(duration: float, *swings: tuple[Foot, ...]) -> tuple[Phase, ...]:
        return tuple(Phase(duration=duration, swing=swing) for swing in swings)

    return {
        STANCE: Gait(phases=cycle(1.0, ()), top_speeds=(0.0, 0.0, 0.0)),
        "trot": Gait(
            phases=cycle(0.3, ("right_front", "left_hind"), ("left_front", "right_hind")),
            top_speeds=(1.0, 0.6, 1.0),
        ),
        "static_walk": Gait(
            phases=cycle(0.3, ("left_hind",), ("left_front",), ("right_hind",), ("right_front",)),
            top_speeds=(0.3, 0.15, 0.4),
        ),
    }
