"""What the robot's driver and sensors exchange with the controller.

Units are SI. The world frame is `odom`, with z up. Joint arrays follow `RobotModel.joint_names`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints, Singles

WORLD_FRAME = "odom"


@dataclass(slots=True)
class RobotState:
    """The measured state. As in `nav_msgs/Odometry`, the twist is in the base's frame."""

    time: float
    position: Floats  # (3,) of the base, in the world
    orientation: Floats  # (4,) unit quaternion xyzw, base to world
    linear_velocity: Floats  # (3,)
    angular_velocity: Floats  # (3,)
    joint_positions: Floats
    joint_velocities: Floats
    jumps: int = 0  # of the world's frame, since the estimator started
    # All those jumps as one: a turn about z [rad], given last, and then a shift in x, y and z [m].
    # It takes a position from before the first jump into the present frame.
    shift: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)

    @property
    def configuration(self) -> Floats:
        """Pinocchio's q: the base's position and orientation, then the joints' positions."""
        return np.concatenate((self.position, self.orientation, self.joint_positions))

    @property
    def velocity(self) -> Floats:
        """Pinocchio's v: the base's twist in its own frame, then the joints' speeds."""
        return np.concatenate((self.linear_velocity, self.angular_velocity, self.joint_velocities))


@dataclass(slots=True)
class JointCommand:
    """The driver applies effort + kp·(position − q) + kd·(velocity − q̇), clipped to the limit."""

    time: float  # of the state that it answers
    position: Floats | None  # None drops the kp term
    velocity: Floats | None  # None drops the kd term
    effort: Floats
    release: bool = False  # whether the hand is to be open, so that a payload leaves it


class ViewGrid(NamedTuple):
    """A depth camera's view, divided into the cells that its thinned scan has one point for."""

    directions: Floats  # (columns, rows, 3) unit vectors, in the scan's frame
    is_missing: Bools  # (columns, rows) nothing in the cell returned
    column: Ints  # (n,) of each point
    row: Ints  # (n,)


@dataclass(frozen=True)
class Scan:
    """One point cloud, or the points of one depth image."""

    time: float
    frame: str  # the sensor's link in the URDF
    points: Singles  # (n, 3), in that frame
    offsets: Singles | None = None  # (n,) when each point was taken, from `time` [s]
    grid: ViewGrid | None = None  # if the points are from a depth image
