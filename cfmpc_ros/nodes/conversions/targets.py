"""Reads commands whose positions are given in any frame, and puts them into the world frame."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, PlaceBase, Reach, Throw
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.nodes.conversions.command_messages import read_command
from cfmpc_ros.nodes.conversions.messages import Message, read_vector
from cfmpc_ros.nodes.conversions.named_values import finite

TARGET_TOPICS = ("ee_target", "ee_pose", "throw", "clicked_point", "goal_pose")


def read_target(topic: str, message: Message, frame_pose: Floats) -> Command:
    """`frame_pose` (4, 4) places the message's frame. A bad message raises an `InputError`."""
    if topic == "goal_pose":
        return _read_goal(message.pose, frame_pose)
    if topic == "clicked_point":
        return Reach(_to_world(frame_pose, *finite(topic, *read_vector(message.point))))
    message.header.frame_id = WORLD_FRAME
    command = read_command(topic, message)
    if isinstance(command, Throw):
        return replace(command, target=_to_world(frame_pose, *command.target))
    assert isinstance(command, Reach)
    orientation = command.orientation
    if orientation:
        rotation = Rotation.from_matrix(frame_pose[:3, :3]) * Rotation.from_quat(orientation)
        orientation = tuple(rotation.as_quat().tolist())
    return Reach(_to_world(frame_pose, *command.position), orientation)


def _read_goal(pose: Message, frame_pose: Floats) -> PlaceBase:
    p, q = pose.position, pose.orientation
    finite("goal_pose", p.x, p.y, p.z, q.x, q.y, q.z, q.w)
    # The base's x axis, for a quaternion of any length.
    along = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    axis = along, 2 * (q.w * q.z + q.x * q.y), 2 * (q.x * q.z - q.w * q.y)
    ahead, left, _ = frame_pose[:3, :3] @ axis
    if ahead == left == 0.0:
        raise InputError("goal_pose: its orientation has no heading. Send a unit quaternion.")
    x, y, _ = _to_world(frame_pose, p.x, p.y, p.z)
    return PlaceBase(x=x, y=y, yaw=math.atan2(left, ahead))


def _to_world(frame_pose: Floats, *point: float) -> tuple[float, float, float]:
    x, y, z = (frame_pose[:3] @ np.array([*point, 1.0])).tolist()
    return x, y, z
