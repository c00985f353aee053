"""Settings of the whole-body controller."""

from pydantic import Field

from cfmpc_ros.settings.section import NonNegative, Positive, Section

Gains = tuple[NonNegative, NonNegative]


class BarrierSettings(Section):
    self_collision: bool = True
    """Whether the controller itself keeps the collision pairs apart, whatever the plan."""
    joint_limits: bool = True
    """Whether it keeps the joints from their end stops."""
    obstacles: bool = True
    """Whether it keeps the arm's spheres from what is in the map, and from the floor."""
    margin: float = Field(default=0.03, ge=0.0, le=0.3)
    """Between those, unless the MPC's own margin is narrower [m]."""
    joint_margin: float = Field(default=0.03, ge=0.0, le=0.5)
    """From the end stops [rad]."""
    rate: float = Field(default=20.0, ge=2.0, le=60.0)
    """How late it brakes, ω: from 2·speed/ω before the margin [1/s]."""
    retreat_speed: float = Field(default=0.2, gt=0.0, le=2.0)
    """Out of a margin that is already crossed [m/s or rad/s]."""


class WbcSettings(Section):
    rate: float = Field(default=400.0, ge=200.0, le=2000.0)
    """Commands a second [Hz]."""
    friction: float = Field(default=0.6, gt=0.0, le=2.0)
    """The friction coefficient that commanded forces stay within."""
    base_gains: Gains = (100.0, 20.0)
    """Stiffness [1/s²] and damping [1/s] about the planned base pose."""
    base_weights: tuple[Positive, Positive, Positive] = (1.0, 5.0, 0.5)
    """The scale of its level, upward and angular rows. On two feet they conflict, and height
    that is given up is not won back."""
    swing_gains: Gains = (350.0, 37.0)
    """The same about the planned position of a swinging foot, or of a hand that has an object."""
    arm_gains: Gains = (400.0, 40.0)
    """The same about the arm's planned angles."""
    stance_damping: NonNegative = 20.0
    """How fast a slipping stance foot is braked [1/s]."""
    swing_weight: Positive = 10.0
    """The scale of their rows against the base's, in their common level."""
    barriers: BarrierSettings = BarrierSettings()
