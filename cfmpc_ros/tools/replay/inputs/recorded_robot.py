"""Puts the built-in robot's sensors where the release that recorded a bag had them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from cfmpc_ros.core.arrays import Singles
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.recorded_frames import CLOUDS_JUDGED, robot_as_recorded
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.frames import FrameTree
from cfmpc_ros.tools.replay.inputs.index import Index, Segment
from cfmpc_ros.tools.replay.inputs.streams import Kind
from cfmpc_ros.tools.replay.inputs.topics import missing_joints


def recorded_robot(index: Index, robot: RobotModel) -> RobotModel:
    """Returns `robot` itself unless the bag is of that robot, in another release's frames."""
    joints = index.streams(Kind.JOINTS)
    if joints and missing_joints(joints, robot):
        return robot
    frames = {stream.names[0] for kind in (Kind.CLOUD, Kind.IMU) for stream in index.streams(kind)}
    tf = FrameTree(index.streams(Kind.TRANSFORM), []).tf
    clouds = _clouds_in(index, robot.config.lidar)
    telling = frames if joints else ()  # another robot may have frames of the same names
    return robot_as_recorded(robot, telling, partial(tf.fixed, robot.base_link), clouds)


def _clouds_in(index: Index, frame: str) -> Iterator[Singles]:
    """Yields the points of a few clouds, from all through the bag."""
    streams = [stream for stream in index.streams(Kind.CLOUD) if stream.names[0] == frame]
    step = sum(stream.count for stream in streams) // CLOUDS_JUDGED + 1
    for row in islice(index.rows(streams, Segment()), 0, None, step):
        with suppress(InputError, DamageError):  # the replay itself counts those
            yield decode_scan(index.message(row)).points
