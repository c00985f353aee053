"""Sorts a bag's messages into streams by their kind and frames, and keeps their values."""

import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.nodes.conversions.command_messages import COMMAND_TOPICS
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.named_values import NAMED_VALUES
from cfmpc_ros.tools.replay.bags.decoding import ENCODINGS, TRANSFORMS
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
UNNAMED = "unnamed"  # stands for a frame that a message leaves empty
POSE, TWIST = slice(0, 7), slice(7, 13)  # in the values of a transform or of odometry
RESTART = 1.0  # [s] stamps that go back by this much, and stay there, are of a new clock
_UNIT_TOLERANCE = 0.01  # on a quaternion's length
_NO_ORIENTATION = -1.0  # as the first element of its covariance


class Kind(Enum):
    CLOUD = auto()
    ODOMETRY = auto()
    TRANSFORM = auto()
    JOINTS = auto()
    IMU = auto()
    COMMAND = auto()  # also a report of the door, and what the gripper was told


_KINDS = {
    CLOUD_TYPE: Kind.CLOUD,
    "nav_msgs/msg/Odometry": Kind.ODOMETRY,
    TRANSFORMS: Kind.TRANSFORM,
    "sensor_msgs/msg/JointState": Kind.JOINTS,
    "sensor_msgs/msg/Imu": Kind.IMU,
}
_COMMANDS = {
    *COMMAND_TOPICS.items(),
    ("cmd_vel", "geometry_msgs/msg/TwistStamped"),
    ("goal_pose", "geometry_msgs/msg/PoseStamped"),
    ("clicked_point", "geometry_msgs/msg/PointStamped"),
    ("door", NAMED_VALUES),
    ("gripper_command", NAMED_VALUES),
}
# They have the types of measurements, but are a simulator's truth or the nodes' own outputs.
_NOT_MEASURED = ("/ground_truth/", "/esdf/", "/joint_commands/", "/joint_gains/")

Names = tuple[str, ...]


@dataclass
class Period:
    first: float = math.inf
    last: float = -math.inf

    def include(self, time: float) -> None:
        self.first, self.last = min(self.first, time), max(self.last, time)

    def overlaps(self, other: "Period") -> bool:
        return self.first <= other.last and other.first <= self.last

    def __str__(self) -> str:
        return f"{self.first:.2f} to {self.last:.2f} s"


class Arrival(NamedTuple):
    """When a message was recorded."""

    time: float  # on the recorder's clock [s]
    epoch: int  # the index's first row since that clock last went back, or 0


@dataclass(eq=False)
class Stream:
    """The messages of one topic that have the same `names`.

    Those are a sensor's frame, a pose's parent and child, or the joints in alphabetical order.
    """

    number: int
    kind: Kind
    channel: Channel
    names: Names
    count: int = 0
    stamped: Period = field(default_factory=Period)
    received: Period = field(default_factory=Period)
    restarts: list[tuple[Arrival, Arrival]] = field(default_factory=list)  # before and after each
    values: Floats = field(default_factory=lambda: np.empty(0))  # of its last message
    is_constant: bool = True
    has_twist: bool = False  # much odometry leaves it at zero
    _recent: deque[tuple[float, Arrival]] = field(default_factory=lambda: deque(maxlen=4))

    @property
    def topic(self) -> str:
        return self.channel.topic

    @property
    def name(self) -> str:
        """The topic without its namespace."""
        return self.topic.rpartition("/")[2]

    def period(self, by_bag_time: bool) -> Period:
        return self.received if by_bag_time else self.stamped

    def add(self, stamp: float, arrival: Arrival, values: Floats) -> None:
        if self.is_constant and self.count:
            self.is_constant = np.array_equal(values, self.values)
        self.count, self.values = self.count + 1, values
        self.has_twist = self.has_twist or (self.kind is Kind.ODOMETRY and any(values[TWIST]))
        self.stamped.include(stamp)
        self.received.include(arrival.time)
        self._recent.append((stamp, arrival))
        if len(self._recent) == self._recent.maxlen:
            stamps, (first, before, after, last) = zip(*self._recent, strict=True)
            # Under simulated time, the recorder's clock goes back with the stamps.
            is_new_epoch = first.epoch == before.epoch != after.epoch == last.epoch
            has_gone_back = max(stamps[2:]) < min(stamps[:2]) - RESTART
            if has_gone_back and (before.time < after.time or is_new_epoch):
                self.restarts.append((before, after))


def kind_of(channel: Channel, named: Collection[str]) -> Kind | None:
    """Returns None for what a replay passes over. Topics that the user has `named` are read."""
    topic = channel.topic
    is_measured = topic in named or not any(part in f"{topic}/" for part in _NOT_MEASURED)
    if channel.encoding not in ENCODINGS or not is_measured:
        return None
    is_command = (topic.rpartition("/")[2], channel.type_name) in _COMMANDS
    return Kind.COMMAND if is_command else _KINDS.get(channel.type_name)


def samples(kind: Kind, message: Message) -> Iterator[tuple[Names, float, Floats | None]]:
    """Yields the names, stamp and values of each sample in a message. Bad values are None.

    Joints give all their positions, then velocities, then efforts, with NaN for what is missing.
    An IMU gives its orientation or NaN, its angular velocity and its acceleration.
    """
    if kind is Kind.CLOUD:
        yield (_frame(message.header.frame_id),), time_of(message), np.empty(0)
    elif kind is Kind.ODOMETRY:
        pose, twist = message.pose.pose, message.twist.twist
        yield _pose(message, pose.position, pose.orientation, twist.linear, twist.angular)
    elif kind is Kind.TRANSFORM:
        for each in message.transforms:
            yield _pose(each, each.transform.translation, each.transform.rotation)
    elif kind is Kind.IMU:
        q, is_missing = message.orientation, message.orientation_covariance[0] == _NO_ORIENTATION
        values = [math.nan] * 4 if is_missing else [q.x, q.y, q.z, q.w]
        values += _components(message.angular_velocity, message.linear_acceleration)
        yield (_frame(message.header.frame_id),), time_of(message), np.array(values)
    else:
        names, order = message.name, np.argsort(message.name)
        if len(message.position) != len(names):
            raise DamageError("it has no `position` for each `name`")
        columns = [
            column[order] if len(column) == len(names) else np.full(len(names), np.nan)
            for column in (message.position, message.velocity, message.effort)
        ]
        yield tuple(sorted(names)), time_of(message), np.concatenate(columns)


def _pose(
    message: Message, position: Message, q: Message, *rates: Message
) -> tuple[Names, float, Floats | None]:
    names = _frame(message.header.frame_id), _frame(message.child_frame_id)
    pose = position.x, position.y, position.z, q.x, q.y, q.z, q.w
    is_sound = math.isfinite(sum(pose)) and abs(math.hypot(*pose[3:]) - 1.0) < _UNIT_TOLERANCE
    values = [*pose, *_components(*rates)]
    return names, time_of(message), np.array(values) if is_sound else None


def _components(*vectors: Message) -> list[float]:
    return [value for vector in vectors for value in (vector.x, vector.y, vector.z)]


def _frame(frame_id: str) -> str:
    return frame_name(frame_id) or UNNAMED
