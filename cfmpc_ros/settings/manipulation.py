"""Settings of throwing and of opening doors."""

from pydantic import Field

from cfmpc_ros.settings.section import NonNegative, Positive, Section


class ThrowSettings(Section):
    landing_weight: Positive = 3000.0
    """Q_o, on where the payload would land. It counts once, at the release."""
    greatest_pull: Positive = 300.0
    """That term turns linear at this slope."""
    force_weight: Positive = 0.02
    """On the force that speeds up the payload and the arm."""


class DoorSettings(Section):
    rate: float = Field(default=0.45, gt=0.0, le=2.0)
    """How fast to open it [rad/s]."""
    angle_weight: Positive = 1500.0
    """Q_o, on the leaf's angle."""
    greatest_pull: Positive = 40.0
    """That term turns linear at this slope."""
    force_weight: Positive = 0.01
    """On the hand's force."""
    assumed_mass: Positive = 25.0
    """Of the leaf [kg]. What a real door takes beyond the model is estimated as it moves."""
    assumed_damping: NonNegative = 15.0
    """[N·m·s/rad]"""
    assumed_closing_torque: NonNegative = 5.0
    """The estimate starts from this [N·m]."""
    margin: float = Field(default=0.05, ge=0.0, le=0.5)
    """No sphere keeps a wider margin than this while the robot passes a door [m]."""
    fade: float = Field(default=0.15, ge=0.05, le=1.0)
    """Stands in for `obstacle_barrier.fade` then [m]."""
    frees_sideways: bool = False
    """Whether sideways motion costs nothing, so that the barriers steer, as in the paper."""
    patience: Positive = 12.0
    """It gives up after this long with no progress [s]."""
