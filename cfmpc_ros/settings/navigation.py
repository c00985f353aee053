"""Settings of what the MPC adds to the paper's method, for clutter, walkers and blind spots."""

from pydantic import Field

from cfmpc_ros.settings.section import Section


class WaySettings(Section):
    enabled: bool = True
    """Whether the base's reference finds its way through the map, or else heads straight on."""
    squeezes: bool = True
    """Whether it passes a narrow gap with the margins of a doorway, `mpc.door.margin`."""
    crouch: float = Field(default=0.22, ge=0.0, le=0.4)
    """It ducks by this share of its standing height, and folds the arm. With 0 it never does."""
    gives_up: bool = True
    """Whether it stands, and says why, when it gets no nearer to its target."""
    patience: float = Field(default=5.0, ge=2.0, le=600.0)
    """For how long it tries without getting anywhere [s]."""


class MoverSettings(Section):
    enabled: bool = True
    """Whether to avoid where the map's moving things will be, and step out of their way."""
    notice: float = Field(default=4.0, ge=1.0, le=10.0)
    """It steps aside for what would hit it within this time [s]."""
    acceleration: float = Field(default=2.4, gt=0.0, le=20.0)
    """Of the base's reference while it does [m/s²]."""


class CautionSettings(Section):
    enabled: bool = True
    """Whether to slow down for what it cannot see, and to retreat calmly from an intruder."""
    unseen_speed: float = Field(default=0.3, gt=0.0, le=2.0)
    """The top speed into space that no sensor has seen [m/s]."""
    reaction_time: float = Field(default=0.3, ge=0.0, le=2.0)
    """From a scan to braking for it. An older map slows the robot down [s]."""
    retreat_speed: float = Field(default=0.4, gt=0.0, le=2.0)
    """From an obstacle that is already within a sphere or its margin [m/s]."""
