"""The signals of `core` as standard ROS messages, and back.

The bag and the nodes share these functions: a `MessageFactory` builds either's classes, and
messages are read by their fields alone.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rosbags.typesys import Stores, get_typestore

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.readings import ImuReading, Odometry
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState, Scan
from cfmpc_ros.robot.model import RobotModel

Message = Any
NANOSECONDS = 1_000_000_000  # in a second
_DATATYPES = {"<f4": 7, "<f8": 8}  # PointField's codes
_FLOAT32_RANGE = 1e4  # [m] beyond this, float32 is coarser than a millimetre


class MessageFactory(Protocol):
    def make(self, type_name: str, /, **fields: Any) -> Message:
        """Builds a message of a type such as "std_msgs/msg/String", from all of its fields."""

    def floats(self, values: Floats) -> Any:
        """Converts an array for a `float64[]` or a `float64[N]` field."""

    def octets(self, values: NDArray[np.uint8]) -> Any:
        """Converts an array for a `uint8[]` field."""


class BagFactory:
    """The `MessageFactory` for the message classes of `rosbags`."""

    def __init__(self) -> None:
        self.typestore = get_typestore(Stores.ROS2_JAZZY)

    def make(self, type_name: str, /, **fields: Any) -> Message:
        return self.typestore.types[type_name](**fields)

    def floats(self, values: Floats) -> Floats:
        return np.ascontiguousarray(values, dtype=np.float64)

    def octets(self, values: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return values


def header(factory: MessageFactory, time: float, frame: str = "") -> Message:
    sec, nanosec = divmod(round(time * NANOSECONDS), NANOSECONDS)
    stamp = factory.make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    return factory.make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)


def time_of(message: Message) -> float:
    stamp = message.header.stamp
    # One rounding only, so that a time of whole nanoseconds comes back exactly.
    return (stamp.sec * NANOSECONDS + stamp.nanosec) / NANOSECONDS


def vector(factory: MessageFactory, values: ArrayLike, kind: str = "Vector3") -> Message:
    x, y, z = np.asarray(values, dtype=float).tolist()
    return factory.make(f"geometry_msgs/msg/{kind}", x=x, y=y, z=z)


def read_vector(message: Message) -> Floats:
    return np.array([message.x, message.y, message.z])


def quaternion(factory: MessageFactory, xyzw: ArrayLike) -> Message:
    x, y, z, w = np.asarray(xyzw, dtype=float).tolist()
    return factory.make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)


def pose(factory: MessageFactory, position: ArrayLike, xyzw: ArrayLike) -> Message:
    return factory.make(
        "geometry_msgs/msg/Pose",
        position=vector(factory, position, "Point"),
        orientation=quaternion(factory, xyzw),
    )


def twist(factory: MessageFactory, linear: ArrayLike, angular: ArrayLike) -> Message:
    return factory.make(
        "geometry_msgs/msg/Twist", linear=vector(factory, linear), angular=vector(factory, angular)
    )


def clock_message(factory: MessageFactory, time: float) -> Message:
    return factory.make("rosgraph_msgs/msg/Clock", clock=header(factory, time).stamp)


def joint_state(
    factory: MessageFactory,
    time: float,
    names: Sequence[str],
    position: Floats | None = None,
    velocity: Floats | None = None,
    effort: Floats | None = None,
) -> Message:
    """An array that is None is left empty."""
    arrays = {"position": position, "velocity": velocity, "effort": effort}
    return factory.make(
        "sensor_msgs/msg/JointState",
        header=header(factory, time),
        name=list(names),
        **{key: factory.floats(np.empty(0) if a is None else a) for key, a in arrays.items()},
    )


def odometry_message(
    factory: MessageFactory, state: RobotState | Odometry, base_link: str
) -> Message:
    covariance = factory.floats(np.zeros(36))
    return factory.make(
        "nav_msgs/msg/Odometry",
        header=header(factory, state.time, WORLD_FRAME),
        child_frame_id=base_link,
        pose=factory.make(
            "geometry_msgs/msg/PoseWithCovariance",
            pose=pose(factory, state.position, state.orientation),
            covariance=covariance,
        ),
        twist=factory.make(
            "geometry_msgs/msg/TwistWithCovariance",
            twist=twist(factory, state.linear_velocity, state.angular_velocity),
            covariance=covariance,
        ),
    )


def joint_gains_message(factory: MessageFactory, time: float, robot: RobotModel) -> Message:
    """The message's `position` is kp, and its `velocity` is kd."""
    return joint_state(factory, time, robot.joint_names, robot.kp, robot.kd)


def imu_message(factory: MessageFactory, imu: ImuReading) -> Message:
    covariance = factory.floats(np.zeros(9))
    return factory.make(
        "sensor_msgs/msg/Imu",
        header=header(factory, imu.time, imu.frame),
        orientation=quaternion(factory, imu.orientation),
        orientation_covariance=covariance,
        angular_velocity=vector(factory, imu.angular_velocity),
        angular_velocity_covariance=covariance,
        linear_acceleration=vector(factory, imu.linear_acceleration),
        linear_acceleration_covariance=covariance,
    )


def cloud_message(factory: MessageFactory, scan: Scan) -> Message:
    """The cloud has a field `time` if the points have times, and is `float64` if they are far."""
    names, rows = ["x", "y", "z"], scan.points
    is_far = rows.dtype == np.float64 and bool((np.abs(rows) > _FLOAT32_RANGE).any())
    if scan.offsets is not None:
        names, rows = [*names, "time"], np.column_stack((rows, scan.offsets))
    return table_message(factory, scan.time, scan.frame, names, rows, "<f8" if is_far else "<f4")


def table_message(
    factory: MessageFactory,
    time: float,
    frame: str,
    names: Sequence[str],
    rows: ArrayLike,
    dtype: str = "<f4",
) -> Message:
    """Returns an unpadded cloud, with a point for each row and a field for each column."""
    points = np.ascontiguousarray(rows, dtype)
    size = points.itemsize
    field = partial(factory.make, "sensor_msgs/msg/PointField", datatype=_DATATYPES[dtype], count=1)
    return factory.make(
        "sensor_msgs/msg/PointCloud2",
        header=header(factory, time, frame),
        height=1,
        width=len(points),
        fields=[field(name=name, offset=i * size) for i, name in enumerate(names)],
        is_bigendian=False,
        point_step=len(names) * size,
        row_step=points.nbytes,
        data=factory.octets(points.reshape(-1).view(np.uint8)),
        is_dense=True,
    )
