"""Sorts a bag's messages into streams by their kind and frames, and keeps their values."""

import math
import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.sensors.depth.image import is_depth
from cfmpc_ros.nodes.conversions.command_messages import COMMAND_TOPICS, STAMPED_VELOCITY
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.named_values import NAMED_VALUES
from cfmpc_ros.tools.replay.bags.compressed_depth import original_encoding
from cfmpc_ros.tools.replay.bags.decoding import ENCODINGS, TRANSFORMS
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
COMPRESSED_IMAGE_TYPE = "sensor_msgs/msg/CompressedImage"
UNNAMED = "unnamed"  # stands for a frame that a message leaves empty
POSE, TWIST = slice(0, 7), slice(7, 13)  # in the values of a transform or of odometry
RESTART = 1.0  # [s] stamps that go back by this much, and stay there, are of a new clock
_UNIT_TOLERANCE = 0.01  # on a quaternion's length
_NO_ORIENTATION = -1.0  # as the first element of its covariance
_STATE_TYPE, _STATE_OK = "/AnymalState", 0  # in whichever package
_STILL = SimpleNamespace(x=0.0, y=0.0, z=0.0)  # as much odometry has it, when it has no twist
# Names for an operator's velocity, which stand in for `cmd_vel` where the bag lacks that.
_VELOCITY_COMMAND = re.compile(r"cmd_vel.*|(twist|vel|velocity)_(cmd|command)|(cmd|command)_twist")


class Kind(Enum):
    CLOUD = auto()
    DEPTH = auto()  # an image, raw or compressed
    CAMERA_INFO = auto()
    ODOMETRY = auto()
    TRANSFORM = auto()
    JOINTS = auto()
    IMU = auto()
    STATE = auto()  # the robot's own estimate, which gives a stream of joints and one of odometry
    COMMAND = auto()  # also a report of the door, and what the gripper was told


_KINDS = {
    CLOUD_TYPE: Kind.CLOUD,
    "sensor_msgs/msg/Image": Kind.DEPTH,
    COMPRESSED_IMAGE_TYPE: Kind.DEPTH,
    "sensor_msgs/msg/CameraInfo": Kind.CAMERA_INFO,
    "nav_msgs/msg/Odometry": Kind.ODOMETRY,
    TRANSFORMS: Kind.TRANSFORM,
    "sensor_msgs/msg/JointState": Kind.JOINTS,
    "sensor_msgs/msg/Imu": Kind.IMU,
}
_COMMANDS = {
    *COMMAND_TOPICS.items(),
    ("cmd_vel", STAMPED_VELOCITY),
    ("goal_pose", "geometry_msgs/msg/PoseStamped"),
    ("clicked_point", "geometry_msgs/msg/PointStamped"),
    ("door", NAMED_VALUES),
    ("gripper_command", NAMED_VALUES),
}
# They have the types of measurements, but are a simulator's truth or the nodes' own outputs.
_NOT_MEASURED = ("/ground_truth/", "/esdf/", "/joint_commands/", "/joint_gains/")

Names = tuple[str, ...]


class Sample(NamedTuple):
    """What a message gives to one stream.

    Joints give all their positions, then velocities, then efforts, with NaN for what is missing.
    An IMU gives its orientation or NaN, its angular velocity and its acceleration.
    """

    kind: Kind
    names: Names
    stamp: float
    values: Floats | None  # None if they are bad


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

    @property
    def command(self) -> str:
        """The topic of cfmpc's that a stream of commands stands for."""
        return _command_name(self.name)

    @property
    def is_of_state(self) -> bool:
        """Whether its messages have both the joints and the base's pose and twist."""
        return self.channel.type_name.endswith(_STATE_TYPE)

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
    if channel.type_name.endswith(_STATE_TYPE):
        return Kind.STATE
    is_command = (_command_name(topic.rpartition("/")[2]), channel.type_name) in _COMMANDS
    return Kind.COMMAND if is_command else _KINDS.get(channel.type_name)


def holds_depth(image: Message, topic: str) -> bool:
    """Whether an `Image` or a `CompressedImage` is of depth, rather than of colour, say."""
    if hasattr(image, "format"):
        return is_depth(SimpleNamespace(encoding=original_encoding(image)), image_topic(topic))
    return is_depth(image, topic)


def image_topic(topic: str) -> str:
    """image_transport puts a compressed image's topic below the image's own."""
    return re.sub(r"/compressed(Depth)?$", "", topic)


def samples(kind: Kind, message: Message) -> Iterator[Sample]:
    """Yields the samples in a message of any kind but a command."""
    if kind is Kind.ODOMETRY:
        pose, twist = message.pose.pose, message.twist.twist
        motion = pose.position, pose.orientation, twist.linear, twist.angular
        yield Sample(kind, _frames(message), time_of(message), _pose(*motion))
    elif kind is Kind.TRANSFORM:
        for each in message.transforms:
            pose = _pose(each.transform.translation, each.transform.rotation)
            yield Sample(kind, _frames(each), time_of(each), pose)
    elif kind is Kind.JOINTS:
        yield _joints(message, time_of(message))
    elif kind is Kind.STATE:
        try:
            yield from _state(message)
        except (AttributeError, TypeError, ValueError):
            raise DamageError("its `joints`, `pose` or `twist` is not as in AnymalState") from None
    else:
        values = _imu(message) if kind is Kind.IMU else np.empty(0)
        yield Sample(kind, (_frame(message.header.frame_id),), time_of(message), values)


def _command_name(name: str) -> str:
    return "cmd_vel" if _VELOCITY_COMMAND.fullmatch(name) else name


def _state(message: Message) -> Iterator[Sample]:
    """The pose is the base's, whose frame the message does not name.

    Definitions differ, so all but the joints' names and positions may be missing.
    """
    stamped_pose = getattr(message, "pose", None)
    stamped = [part for part in (message, stamped_pose, message.joints) if hasattr(part, "header")]
    stamp = next(filter(None, map(time_of, stamped)), 0.0)
    if not math.isfinite(stamp):
        raise ValueError(stamp)
    yield _joints(message.joints, stamp)
    if stamped_pose is None:
        return
    if getattr(message, "state", _STATE_OK) != _STATE_OK:
        raise DamageError("the robot's estimator does not report it as OK")
    frames = (part.header.frame_id for part in (stamped_pose, message) if hasattr(part, "header"))
    world = frame_name(next(filter(None, frames), WORLD_FRAME))
    pose, twist = _innermost(message, "pose"), _innermost(message, "twist")
    rates = (_STILL, _STILL) if twist is message else (twist.linear, twist.angular)
    values = _pose(pose.position, pose.orientation, *rates)
    yield Sample(Kind.ODOMETRY, (world, UNNAMED), stamp, values)


def _innermost(message: Message, name: str) -> Message:
    """Returns a pose or a twist without any stamp or covariance that is wrapped round it."""
    return _innermost(getattr(message, name), name) if hasattr(message, name) else message


def _joints(message: Message, stamp: float) -> Sample:
    names, order = tuple(sorted(map(str, message.name))), np.argsort(message.name)
    if len(message.position) != len(names):
        raise DamageError("its joints do not each have a `name` and a `position`")
    given = (getattr(message, name, np.empty(0)) for name in ("position", "velocity", "effort"))
    columns = [
        column[order] if len(column) == len(names) else np.full(len(names), np.nan)
        for column in given
    ]
    return Sample(Kind.JOINTS, names, stamp, np.concatenate(columns, dtype=float))


def _imu(message: Message) -> Floats:
    q, is_missing = message.orientation, message.orientation_covariance[0] == _NO_ORIENTATION
    orientation = [math.nan] * 4 if is_missing else [q.x, q.y, q.z, q.w]
    return np.array(
        orientation + _components(message.angular_velocity, message.linear_acceleration)
    )


def _pose(position: Message, q: Message, *rates: Message) -> Floats | None:
    pose = position.x, position.y, position.z, q.x, q.y, q.z, q.w
    is_sound = math.isfinite(sum(pose)) and abs(math.hypot(*pose[3:]) - 1.0) < _UNIT_TOLERANCE
    return np.array([*pose, *_components(*rates)], float) if is_sound else None


def _frames(message: Message) -> Names:
    return _frame(message.header.frame_id), _frame(message.child_frame_id)


def _components(*vectors: Message) -> list[float]:
    return [value for vector in vectors for value in (vector.x, vector.y, vector.z)]


def _frame(frame_id: str) -> str:
    return frame_name(frame_id) or UNNAMED
