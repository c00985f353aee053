"""Picks a bag's clouds, joints, IMU and commands by their types, or says why it cannot."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.tools.replay.bags.decoding import ENCODINGS
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.index import Index, Segment
from cfmpc_ros.tools.replay.inputs.readings import StateInputs
from cfmpc_ros.tools.replay.inputs.streams import CLOUD_TYPE, Kind, Stream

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
    "msg/Image": ("images", "depth_image_proc, if they are of depth"),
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


def find_clouds(index: Index, topics: Sequence[str]) -> list[Stream]:
    clouds = index.streams(Kind.CLOUD)
    return sorted(named(clouds, topics, "--points"), key=lambda s: (s.topic, -s.count))


def no_clouds(index: Index) -> str:
    contents = listing(f"{channel.topic} ({channel.type_name})" for channel in index.channels)
    return (
        f"it has no point clouds ({CLOUD_TYPE}, or sensor_msgs/PointCloud2 in ROS 1) to map. "
        f"It holds {contents or 'no whole message'}. {cure_for_no_clouds(index)}"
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


def range_fault(index: Index, clouds: Sequence[Stream], settings: MapSettings) -> str | None:
    """Returns why no cloud has a point for the map, if so. It reads them until one has."""
    nearest, cause = np.inf, "Every cloud is empty. Check the sensor and its driver."
    for row in index.rows(clouds, Segment(by_bag_time=True)):
        try:
            points = decode_scan(index.message(row)).points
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
    usual = [stream for stream in fitting if stream.name == "joint_states"]
    if topics:
        return fitting
    if not missing_joints(usual, robot):
        fitting = usual
    pairs = {(stream.topic, name) for stream in fitting for name in stream.names if name in own}
    is_shared = max(Counter(name for _, name in pairs).values(), default=0) > 1
    if is_shared and not missing_joints(fitting, robot):
        raise InputError(
            f"{index.bag.name}: several topics have the robot's joints: "
            f"{listing(stream.topic for stream in fitting)}. Choose with --joints TOPIC."
        )
    return fitting


def missing_joints(streams: Sequence[Stream], robot: RobotModel) -> list[str]:
    given = set(chain.from_iterable(stream.names for stream in streams))
    return [name for name in robot.joint_names if name not in given]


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
    streams = index.streams(Kind.COMMAND)
    ranked = sorted(streams, key=lambda s: (shared_namespaces(s, joints), -len(s.topic)))
    return list({stream.name: stream for stream in ranked}.values())


def shared_namespaces(first: Stream, second: Stream) -> int:
    """Counts the namespaces that hold both topics."""
    return len(set(PurePosixPath(first.topic).parents) & set(PurePosixPath(second.topic).parents))
