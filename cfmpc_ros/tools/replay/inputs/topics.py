"""Picks a bag's clouds, joints, IMU and commands by their types, or says why it cannot."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from operator import attrgetter
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.tools.replay.bags.decoding import ENCODINGS
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.index import Index, Segment
from cfmpc_ros.tools.replay.inputs.range_sensors import RangeSensors, choose_sensors, read_scan
from cfmpc_ros.tools.replay.inputs.readings import StateInputs
from cfmpc_ros.tools.replay.inputs.streams import CLOUD_TYPE, UNNAMED, Kind, Stream

FOOT_FORCES = "foot_forces"
_MOST_LISTED = 12
# By a part of a type's name: what such a topic holds, and what makes clouds of that.
_RAW_FORMS = {
    "Velodyne": ("a Velodyne's raw packets", "velodyne_pointcloud's velodyne_transform_node"),
    "Packet": ("a LiDAR's raw packets", "the LiDAR's driver"),
    "Pandar": ("a Hesai's raw packets", "the LiDAR's driver"),
    "UdpFrame": ("a Hesai's raw packets", "the LiDAR's driver"),
    "CustomMsg": ("points in Livox's own format", "a converter to PointCloud2"),
    "CompressedPointCloud2": ("compressed clouds", "point_cloud_transport's republish node"),
    "LaserScan": ("a planar scan", "pointcloud_to_laserscan's laserscan_to_pointcloud_node"),
}
_RESOLUTIONS = (0.0, 0.1, 0.2, 0.5)  # [m] to suggest, if the one that is set is too fine
_DEPTH = 3.0  # [m] of scene that a suggested range takes in, beyond the nearest point


def listing(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - _MOST_LISTED} more" if len(unique) > _MOST_LISTED else ""
    return ", ".join(unique[:_MOST_LISTED]) + more


def named(streams: Sequence[Stream], topics: Sequence[str], flag: str) -> list[Stream]:
    """Returns the streams of the topics that a flag names, or all of them if it names none."""
    known = {stream.topic for stream in streams}
    for topic in topics:
        if topic not in known:
            cure = suggest(topic, known)
            raise InputError(f"{flag} {topic}: the bag has no such topic of that type. {cure}")
    return [stream for stream in streams if not topics or stream.topic in topics]


def find_range_sensors(index: Index, topics: Sequence[str], config: Config) -> RangeSensors:
    streams = [*index.streams(Kind.CLOUD), *index.streams(Kind.DEPTH)]
    return choose_sensors(index, named(streams, topics, "--points"), topics, config)


def world_frames(index: Index) -> set[str]:
    """Returns the frames in which the bag's odometries give their poses."""
    pairs = (stream.names for stream in index.streams(Kind.ODOMETRY))
    return {parent for parent, child in pairs if child not in (parent, UNNAMED)}


def no_clouds(index: Index) -> str:
    contents = listing(f"{channel.topic} ({channel.type_name})" for channel in index.channels)
    return (
        f"it has no point clouds ({CLOUD_TYPE}, or sensor_msgs/PointCloud2 in ROS 1) and no "
        f"depth images with a CameraInfo to map. It holds {contents or 'no whole message'}. "
        + cure_for_no_clouds(index)
    )


def cure_for_no_clouds(index: Index) -> str:
    for channel, cause in index.unreadable:
        if channel.type_name == CLOUD_TYPE:
            return f"No message on {channel.topic} can be read, as {cause}. Record it again."
    for channel in index.channels:
        if channel.type_name == CLOUD_TYPE:
            if channel.encoding in ENCODINGS:
                return f"{channel.topic} is taken for no sensor's, unless --points names it."
            return f"{channel.topic} is encoded as {channel.encoding}. Convert the bag to CDR."
    return cure_for_raw_forms(index) or "Record the sensor's PointCloud2 topic too."


def cure_for_raw_forms(index: Index) -> str:
    """Returns how to make clouds of one of the bag's topics, or else nothing."""
    for part, (form, converter) in _RAW_FORMS.items():
        for channel in index.channels:
            if part in channel.type_name:
                return (
                    f"{channel.topic} holds {form}: pass it through {converter}, and record the "
                    "clouds that come out."
                )
    return ""


def range_fault(index: Index, clouds: Sequence[Stream], config: Config) -> str | None:
    """Returns why no cloud has a point for the map, if so. It reads them until one has."""
    settings = config.map
    nearest, cause = np.inf, "Every cloud is empty. Check the sensor and its driver."
    for row in index.rows(clouds, Segment(by_bag_time=True)):
        try:
            points = read_scan(index, row, config).points
        except (InputError, DamageError) as error:
            cause = f"{row.stream.topic}: {error}"
            continue
        ranges = np.linalg.norm(points.astype(float), axis=1)
        nearest = ranges[ranges >= settings.min_range].min(initial=nearest)
        if nearest <= min(settings.max_range, np.sqrt(2) * settings.reach):  # the window's corner
            return None
        if len(points):
            cause = f"Every point is nearer than map.min_range, {settings.min_range:g} m. Lower it."
    if nearest == np.inf:
        return cause
    return (
        f"No point is in range: the nearest is {nearest:.1f} m from the sensor, with map.reach at "
        f"{settings.reach:g} m and map.max_range at {settings.max_range:g} m. "
        + _cure_for_range(nearest, settings)
    )


def _cure_for_range(nearest: float, settings: MapSettings) -> str:
    reach, now = float(np.ceil(nearest + _DEPTH)), settings.model_dump()
    for resolution in _RESOLUTIONS:
        needed = {"reach": reach, "max_range": reach, "resolution": resolution}
        changes = {key: value for key, value in needed.items() if value > now[key]}
        with suppress(ValueError):  # the window would have too many voxels
            MapSettings.model_validate(now | changes)
            return f"Add {' '.join(f'--set map.{k}={value:g}' for k, value in changes.items())}."
    return "That is past the largest map. Check that the points are in metres."


def find_joints(index: Index, topics: Sequence[str], robot: RobotModel) -> list[Stream]:
    """Returns the streams with some of the robot's joints. Legs and arm may come separately."""
    own = set(robot.joint_names)
    streams = named(index.streams(Kind.JOINTS), topics, "--joints")
    fitting = [stream for stream in streams if own & set(stream.names)]
    if topics:
        return fitting
    state = best_topic([stream for stream in fitting if stream.is_of_state], attrgetter("count"))
    lacking = set(missing_joints(state, robot))
    fitting = [stream for stream in fitting if not stream.is_of_state and lacking & {*stream.names}]
    usual = [stream for stream in fitting if stream.name == "joint_states"]
    if missing_joints(state + usual, robot) == missing_joints(state + fitting, robot):
        fitting = usual
    pairs = {(stream.topic, name) for stream in fitting for name in stream.names if name in own}
    is_shared = max(Counter(name for _, name in pairs).values(), default=0) > 1
    if is_shared and has_legs(state + fitting, robot):
        raise InputError(
            f"{index.bag.name}: several topics have the robot's joints: "
            f"{listing(stream.topic for stream in fitting)}. Choose with --joints TOPIC."
        )
    return state + fitting


def missing_joints(streams: Sequence[Stream], robot: RobotModel) -> list[str]:
    given = set(chain.from_iterable(stream.names for stream in streams))
    return [name for name in robot.joint_names if name not in given]


def has_legs(streams: Sequence[Stream], robot: RobotModel) -> bool:
    """Whether they have all the legs' joints. Any others can be taken to be at rest."""
    legs = {robot.joint_names[joint] for joint in robot.leg_joints}
    return legs.isdisjoint(missing_joints(streams, robot))


def find_state_inputs(
    index: Index, joints: list[Stream], imu: str | None, robot: RobotModel
) -> StateInputs:
    """Of several IMUs, the robot's own is taken before one that is built into a range sensor."""
    config, imus = robot.config, named(index.streams(Kind.IMU), [imu] if imu else [], "--imu")

    def rank(stream: Stream) -> tuple[int, ...]:
        near, frame = shared_namespaces(stream, joints[0]) if joints else 0, stream.names[0]
        return near, frame == config.imu, frame in robot.links, stream.name == "imu", stream.count

    loads = [s for s in index.streams(Kind.JOINTS) if s.name == FOOT_FORCES]
    feet = [stream for stream in loads if set(stream.names) == set(robot.feet)]
    return StateInputs(joints, best_topic(imus, rank), best_topic(feet, rank))


def best_topic(streams: Sequence[Stream], rank: Callable[[Stream], Any]) -> list[Stream]:
    """Returns all the streams of the topic that has the stream of highest rank."""
    best = max(streams, key=rank, default=None)
    return [stream for stream in streams if best and stream.topic == best.topic]


def find_commands(index: Index, joints: Stream) -> list[Stream]:
    """Returns each command's topic nearest to the joints' namespace, so after any multiplexer."""

    def rank(stream: Stream) -> tuple[int, ...]:
        return stream.name == stream.command, shared_namespaces(stream, joints), -len(stream.topic)

    by_command: dict[str, list[Stream]] = {}
    for stream in sorted(index.streams(Kind.COMMAND), key=rank):  # the order of stored summaries
        by_command.setdefault(stream.command, []).append(stream)
    if runs_nav2(index):
        by_command.pop("goal_pose", None)
    return [stream for streams in by_command.values() for stream in best_topic(streams, rank)]


def runs_nav2(index: Index) -> bool:
    """Whether the bag shows that Nav2 ran. The nodes then leave `goal_pose` to it."""
    return any(
        channel.type_name.startswith("nav2_msgs/") or channel.topic.endswith("/cmd_vel_nav")
        for channel in index.channels
    )


def shared_namespaces(first: Stream, second: Stream) -> int:
    """Counts the namespaces that hold both topics."""
    return len(set(PurePosixPath(first.topic).parents) & set(PurePosixPath(second.topic).parents))
