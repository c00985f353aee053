"""An input that the robot loses for a while."""

from typing import Literal

from pydantic import Field

from cfmpc_ros.settings.section import Section
from cfmpc_ros.sim.quantities import Time

Loss = Literal["mpc", "points", "odom", "joint_states"]


class Fault(Section):
    at: Time
    """When it begins [s]."""
    lose: Loss
    """`points` is every range sensor."""
    duration: float = Field(gt=0.0, le=1e9)
    """[s]"""
