"""What the controller's node needs of a robot. Nothing here depends on ROS."""

from collections.abc import Callable
from typing import Protocol

from cfmpc_ros.core.readings import JointReading, Readings
from cfmpc_ros.core.signals import JointCommand


class Hardware(Protocol):
    """All calls come from one thread. Arrays are in the order of `RobotModel.joint_names`."""

    def connect(self, on_bad_odometry: Callable[[str], None]) -> None:
        """Begins to receive. The callback is told why a sample of odometry cannot be used."""

    def take_control(self) -> None:
        """Prepares the drives for `write`. A node that only estimates calls neither method."""

    def wait(self, timeout: float) -> None:
        """Sleeps until new joint readings may have come, for at most `timeout` [s]."""

    def read_joints(self) -> JointReading | None:
        """Returns the newest reading of all the joints, only once. Each reading starts a tick.

        Its time is the controller's clock. A robot that has no clock gives 0.
        """

    def read_other_sensors(self) -> Readings:
        """Returns the newest IMU sample, odometry and foot loads to come since the last call."""

    def write(self, command: JointCommand) -> None:
        """Sends a command to the drives. It has the time of the reading that it answers."""
