"""What the robot senses of itself. Each part has its own stamp, and may be missing.

Nothing may change a reading. The classes are not frozen, as frozen ones are much slower to build.
"""

from dataclasses import dataclass

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import RobotState


@dataclass(slots=True)
class JointReading:
    time: float
    positions: Floats
    velocities: Floats
    efforts: Floats | None = None


@dataclass(slots=True)
class Odometry:
    """The base's part of a `RobotState`."""

    time: float
    position: Floats
    orientation: Floats
    linear_velocity: Floats
    angular_velocity: Floats

    @classmethod
    def of(cls, state: RobotState) -> "Odometry":
        twist = state.linear_velocity, state.angular_velocity
        return cls(state.time, state.position, state.orientation, *twist)

    def with_joints(self, joints: JointReading) -> RobotState:
        base = self.position, self.orientation, self.linear_velocity, self.angular_velocity
        return RobotState(joints.time, *base, joints.positions, joints.velocities)


@dataclass(slots=True)
class ImuReading:
    """As in `sensor_msgs/Imu`: vectors are in the IMU's frame."""

    time: float
    frame: str  # the IMU's link in the URDF
    orientation: Floats  # (4,) xyzw, IMU to world
    angular_velocity: Floats  # (3,)
    linear_acceleration: Floats  # (3,) +g upwards at rest


@dataclass(slots=True)
class FootLoads:
    time: float
    forces: Floats  # [N] on the left front, right front, left hind and right hind foot


@dataclass(slots=True)
class Readings:
    joints: JointReading | None = None
    odometry: Odometry | None = None
    imu: ImuReading | None = None
    feet: FootLoads | None = None

    @classmethod
    def of(cls, state: RobotState) -> "Readings":
        joints = JointReading(state.time, state.joint_positions, state.joint_velocities)
        return cls(joints, Odometry.of(state))
