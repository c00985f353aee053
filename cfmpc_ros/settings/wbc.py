"""Settings of the whole-body controller."""

from pydantic import Field

from cfmpc_ros.settings.section import NonNegative, Positive, Section

Gains = tuple[NonNegative, NonNegative]


class BarrierSettings(Section):
    self_collision: bool = True
    """Whether the safety filter keeps the collision pairs apart, whatever the plan."""
    joint_limits: bool = True
    """Whether the safety filter keeps the joints from their end stops."""
    obstacles: bool = True
    """Whether the safety filter keeps the arm from mapped obstacles and from the floor."""
    margin: float = Field(default=0.03, ge=0.0, le=0.3)
    """The distance that the safety filter keeps, unless the MPC's own margin is narrower [m]."""
    joint_margin: float = Field(default=0.03, ge=0.0, le=0.5)
    """The distance that the safety filter keeps from the end stops [rad]."""
    rate: float = Field(default=20.0, ge=2.0, le=60.0)
    """The barrier's rate ω. Braking begins 2·speed/ω before the margin [1/s]."""
    retreat_speed: float = Field(default=0.2, gt=0.0, le=2.0)
    """The speed at which the robot leaves a margin that it has already crossed [m/s or rad/s]."""


class WbcSettings(Section):
    rate: float = Field(default=400.0, ge=200.0, le=2000.0)
    """The rate of joint commands [Hz]."""
    friction: float = Field(default=0.6, gt=0.0, le=2.0)
    """The friction coefficient that commanded forces stay within."""
    base_gains: Gains = (100.0, 20.0)
    """The stiffness [1/s²] and damping [1/s] about the planned base pose."""
    base_weights: tuple[Positive, Positive, Positive] = (1.0, 5.0, 0.5)
    """The weights of the base's horizontal, vertical and angular tasks. On two feet they conflict,
    and height that is given up is not won back."""
    swing_gains: Gains = (350.0, 37.0)
    """The stiffness and damping for a swinging foot, or for a hand that holds an object."""
    arm_gains: Gains = (400.0, 40.0)
    """The stiffness and damping about the arm's planned angles."""
    stance_damping: NonNegative = 20.0
    """How fast a slipping stance foot is braked [1/s]."""
    swing_weight: Positive = 10.0
    """The weight of the swinging feet's tasks against the base's, which have the same priority."""
    barriers: BarrierSettings = BarrierSettings()
