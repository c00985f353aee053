"""Settings of failing safely."""

from pydantic import Field

from cfmpc_ros.settings.section import Section

COMMAND_TIMEOUT = 0.05  # [s] a driver damps when its newest command is this old


class SafetySettings(Section):
    joint_timeout: float = Field(default=0.06, ge=0.002, le=0.2)
    """For this long, missing joint states are predicted. Then the controller damps [s]."""
    odometry_timeout: float = Field(default=0.1, ge=0.01, le=1.0)
    """Odometry that is overdue by this long counts as missing [s]."""
    plan_timeout: float = Field(default=0.25, ge=0.05, le=0.5)
    """With no plan newer than this, the robot stops [s]."""
    needs_map: bool = True
    """Whether the robot stops without point clouds, and goes no faster than they allow. It has no
    effect while `mpc.avoid_obstacles` is off."""
    map_timeout: float = Field(default=1.0, ge=0.2, le=60.0)
    """With no cloud newer than this, the robot slows to a stop [s]."""
    fallen_tilt: float = Field(default=1.0, ge=0.5, le=1.5)
    """A base that is tilted further has fallen, and the controller damps [rad]."""
    rise_time: float = Field(default=3.0, ge=1.0, le=20.0)
    """The time that it takes to stand up from lying, and to lie down [s]."""
