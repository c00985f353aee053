"""An input that the robot loses for a while."""

from pydantic import Field

from cfmpc_ros.settings.section import Section
from cfmpc_ros.sim.quantities import Time

READINGS = ("joint_states", "imu", "odom")
LIDAR, EVERY_RANGE_SENSOR, MPC = "lidar", "points", "mpc"
_FOREVER = 1e9  # [s]


class Fault(Section):
    at: Time
    """When it begins [s]."""
    lose: str
    """mpc, joint_states, imu, odom, lidar, a camera's name, or points for every range sensor."""
    duration: float = Field(_FOREVER, gt=0.0, le=_FOREVER)
    """[s]; to the end if none is given."""
    recover: bool = True
    """Whether the run enables the robot and repeats the commands in force when the fault ends."""

    @property
    def end(self) -> float:
        return self.at + self.duration
