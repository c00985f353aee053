"""Settings of navigation: the path, moving obstacles and the speed limiter."""

from pydantic import Field

from cfmpc_ros.settings.section import Section


class WaySettings(Section):
    enabled: bool = True
    """Whether navigation plans a path round obstacles. If not, the base heads straight on."""
    squeezes: bool = True
    """Whether the robot may reduce its margins to `mpc.door.margin` to pass a narrow gap."""
    crouch: float = Field(default=0.22, ge=0.0, le=0.4)
    """The share of its standing height by which the robot may crouch, with its arm folded, to pass
    under something. With 0 it never crouches."""
    gives_up: bool = True
    """Whether the robot abandons a target that it gets no nearer to, and reports the reason."""
    patience: float = Field(default=5.0, ge=2.0, le=600.0)
    """How long the robot may make no progress before it gives up [s]."""


class MoverSettings(Section):
    enabled: bool = True
    """Whether the robot avoids the predicted positions of moving obstacles, and steps aside."""
    notice: float = Field(default=4.0, ge=1.0, le=10.0)
    """The robot steps aside for an obstacle that would hit it within this time [s]."""
    acceleration: float = Field(default=2.4, gt=0.0, le=20.0)
    """The greatest acceleration of the base's reference while the robot steps aside [m/s²]."""


class CautionSettings(Section):
    enabled: bool = True
    """Whether the robot slows down for space that it cannot see, and limits its retreat's speed."""
    unseen_speed: float = Field(default=0.3, gt=0.0, le=2.0)
    """The top speed into space that no sensor has seen [m/s]."""
    reaction_time: float = Field(default=0.3, ge=0.0, le=2.0)
    """The time allowed between a scan and braking for it. An older map slows the robot [s]."""
    retreat_speed: float = Field(default=0.4, gt=0.0, le=2.0)
    """The speed of retreat from an obstacle that is already within a sphere's margin [m/s]."""
