"""The commands of `core` and their outcomes as standard ROS messages, and back."""

import json
import math
from dataclasses import asdict, fields
from typing import assert_type

from pydantic import TypeAdapter, ValidationError

from cfmpc_ros.core.commands import (
    STAND_STILL,
    Carry,
    Command,
    OpenDoor,
    Outcome,
    PlaceBase,
    Reach,
    RunSkill,
    SetGait,
    Throw,
    Walk,
)
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import frame_name
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.nodes.conversions.messages import (
    Message,
    MessageFactory,
    header,
    pose,
    read_vector,
    twist,
)
from cfmpc_ros.nodes.conversions.named_values import (
    NAMED_VALUES,
    finite,
    read_all_values,
    read_some_values,
    require_world_frame,
    values_message,
)

COMMAND_TOPICS = {
    "gait": "std_msgs/msg/String",
    "ee_target": "geometry_msgs/msg/PoseStamped",
    "ee_pose": "geometry_msgs/msg/PoseStamped",  # the same, but its orientation counts
    "cmd_vel": "geometry_msgs/msg/Twist",
    "base_target": NAMED_VALUES,
    "payload": NAMED_VALUES,
    "throw": NAMED_VALUES,
    "open_door": "std_msgs/msg/Float64",
    "skill": "std_msgs/msg/String",  # the name of one of the skills that `extensions` has loaded
}
STAMPED_VELOCITY = "geometry_msgs/msg/TwistStamped"  # which `cmd_vel` may have too
LATCHED_COMMAND = "payload"  # it is a fact about the robot, which a late node needs too
OUTCOME_TYPE = "std_msgs/msg/String"
_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
_FIXED_FRAMES = (WORLD_FRAME, "map", "world", "earth")
_THROW_NAMES = ("x", "y", "z", "release_after")


def command_message(factory: MessageFactory, command: Command, time: float) -> tuple[str, Message]:
    """Returns the command's topic, which is one of `COMMAND_TOPICS`, and its message."""
    if isinstance(command, SetGait | RunSkill):
        topic = "gait" if isinstance(command, SetGait) else "skill"
        return topic, factory.make(COMMAND_TOPICS[topic], data=command.name)
    if isinstance(command, Reach):
        topic = "ee_pose" if command.orientation else "ee_target"
        return topic, factory.make(
            COMMAND_TOPICS[topic],
            header=header(factory, time, WORLD_FRAME),
            pose=pose(factory, command.position, command.orientation or _NO_ROTATION),
        )
    if isinstance(command, Walk):
        linear, angular = (command.forward, command.left, 0.0), (0.0, 0.0, command.yaw_rate)
        return "cmd_vel", twist(factory, linear, angular)
    if isinstance(command, Carry):
        return "payload", values_message(factory, time, asdict(command))
    if isinstance(command, Throw):
        values = dict(zip(_THROW_NAMES, (*command.target, command.release_after), strict=True))
        return "throw", values_message(factory, time, values)
    if isinstance(command, OpenDoor):
        return "open_door", factory.make(COMMAND_TOPICS["open_door"], data=float(command.angle))
    assert_type(command, PlaceBase)  # mypy holds that no command is left out
    given = {name: value for name, value in asdict(command).items() if value is not None}
    return "base_target", values_message(factory, time, given)


def read_command(topic: str, message: Message) -> Command:
    """Reads a message on one of `COMMAND_TOPICS`. A bad message raises an `InputError`."""
    if topic == "gait":
        return SetGait(message.data)
    if topic == "skill":
        return RunSkill(message.data)
    if topic in ("ee_target", "ee_pose"):
        return _read_reach(topic, message)
    if topic == "cmd_vel":
        return _read_velocity(message)
    if topic == "payload":
        return read_payload(message)
    if topic == "throw":
        return _read_throw(message)
    if topic == "open_door":
        return _read_open_door(message)
    return PlaceBase(**read_some_values(topic, message, [f.name for f in fields(PlaceBase)]))


def read_payload(message: Message) -> Carry:
    """An empty hand has a radius of 0, whatever was sent."""
    mass, radius = read_all_values("payload", message, ("mass", "radius")).values()
    (payload := Carry(mass, radius if mass else 0.0)).validate()
    return payload


def outcome_message(factory: MessageFactory, outcome: Outcome) -> Message:
    return factory.make(OUTCOME_TYPE, data=json.dumps(asdict(outcome)))


def read_outcome(message: Message) -> Outcome:
    try:
        return TypeAdapter(Outcome).validate_json(message.data)
    except ValidationError:
        raise InputError(
            "outcome: it is no JSON of a time, task, result and reason. Leave it to the MPC."
        ) from None


def _read_velocity(message: Message) -> Walk:
    """A velocity is the base's own, whatever its frame is called, unless that is a fixed frame.

    Nav2 calls it `base_link` on any robot, and `teleop_twist_joy` calls it by its own name.
    """
    is_stamped = hasattr(message, "header")
    motion = message.twist if is_stamped else message
    walk = Walk(*finite("cmd_vel", motion.linear.x, motion.linear.y, motion.angular.z))
    frame = frame_name(message.header.frame_id) if is_stamped else ""
    if frame.rpartition("/")[2] in _FIXED_FRAMES and walk != STAND_STILL:
        raise InputError(
            f'cmd_vel: its frame is "{frame}". Give the velocity in the base\'s frame.'
        )
    return walk


def _read_reach(topic: str, message: Message) -> Reach:
    require_world_frame(topic, message)
    x, y, z = finite(topic, *read_vector(message.pose.position))
    if topic == "ee_target":
        return Reach((x, y, z))
    q = message.pose.orientation
    length = math.hypot(*finite(topic, q.x, q.y, q.z, q.w))
    if not length:
        raise InputError(f"{topic}: its orientation is all zeros. Send a unit quaternion.")
    return Reach((x, y, z), (q.x / length, q.y / length, q.z / length, q.w / length))


def _read_throw(message: Message) -> Throw:
    x, y, z, release_after = read_all_values("throw", message, _THROW_NAMES).values()
    if release_after <= 0:
        raise InputError(
            f"throw: its release_after is {release_after:g}. Give the seconds from now, over 0."
        )
    return Throw((x, y, z), release_after)


def _read_open_door(message: Message) -> OpenDoor:
    (angle,) = finite("open_door", message.data)
    if not 0 < angle <= math.pi:
        raise InputError(f"open_door: its angle is {angle:g}. Give over 0 and up to π, in radians.")
    return OpenDoor(angle)
