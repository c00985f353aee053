"""Settings of throwing and of opening doors."""

from pydantic import Field

from cfmpc_ros.settings.section import NonNegative, Positive, Section


class ThrowSettings(Section):
    landing_weight: Positive = 3000.0
    """The weight on where the payload would land, Q_o. It counts once, at the release."""
    greatest_pull: Positive = 300.0
    """The slope at which the Huber cost on the landing place turns linear."""
    force_weight: Positive = 0.02
    """The weight on the force that accelerates the payload and the arm."""


class DoorSettings(Section):
    rate: float = Field(default=0.45, gt=0.0, le=2.0)
    """How fast the robot opens a door [rad/s]."""
    angle_weight: Positive = 1500.0
    """The weight on the angle of the door's panel, Q_o."""
    greatest_pull: Positive = 40.0
    """The slope at which the Huber cost on that angle turns linear."""
    force_weight: Positive = 0.01
    """The weight on the hand's force against the door."""
    assumed_mass: Positive = 25.0
    """The mass that plans assume for the panel [kg]. The extra torque that a real door needs is
    estimated as it moves."""
    assumed_damping: NonNegative = 15.0
    """The damping that plans assume for the hinge [N·m·s/rad]."""
    assumed_closing_torque: NonNegative = 5.0
    """The first estimate of the torque with which the door closes itself [N·m]."""
    margin: float = Field(default=0.05, ge=0.0, le=0.5)
    """No sphere keeps a wider margin than this while the robot passes a door [m]."""
    fade: float = Field(default=0.15, ge=0.05, le=1.0)
    """This replaces `mpc.obstacle_barrier.fade` in a doorway or a narrow gap [m]."""
    frees_sideways: bool = False
    """Whether sideways motion at a door costs nothing, so that the barriers steer the base, as in
    the paper."""
    patience: Positive = 12.0
    """How long the robot may make no progress with a door before it gives up [s]."""
