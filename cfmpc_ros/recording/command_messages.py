"""The commands of `core` as standard ROS messages, and back."""

from dataclasses import asdict, fields

import numpy as np

from cfmpc_ros.core.commands import Command, PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.recording.messages import (
    Message,
    MessageFactory,
    header,
    joint_state,
    pose,
    read_vector,
    twist,
)

COMMAND_TOPICS = {
    "gait": "std_msgs/msg/String",
    "ee_target": "geometry_msgs/msg/PoseStamped",
    "cmd_vel": "geometry_msgs/msg/Twist",
    "base_target": "sensor_msgs/msg/JointState",
}
_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)


def command_message(factory: MessageFactory, command: Command, time: float) -> tuple[str, Message]:
    """One of `COMMAND_TOPICS`, and the message to send on it."""
    if isinstance(command, SetGait):
        return "gait", factory.make(COMMAND_TOPICS["gait"], data=command.name)
    if isinstance(command, Reach):
        return "ee_target", factory.make(
            COMMAND_TOPICS["ee_target"],
            header=header(factory, time, WORLD_FRAME),
            pose=pose(factory, command.position, _NO_ROTATION),
        )
    if isinstance(command, Walk):
        linear, angular = (command.forward, command.left, 0.0), (0.0, 0.0, command.yaw_rate)
        return "cmd_vel", twist(factory, linear, angular)
    held = {name: value for name, value in asdict(command).items() if value is not None}
    values = np.array(list(held.values()), dtype=float)
    return "base_target", joint_state(factory, time, list(held), values)


def read_command(topic: str, message: Message) -> Command:
    """What a message on one of `COMMAND_TOPICS` asks for. A bad one is an `InputError`."""
    if topic == "gait":
        return SetGait(message.data)
    if topic == "ee_target":
        return _read_reach(message)
    if topic == "cmd_vel":
        return Walk(*_finite(topic, message.linear.x, message.linear.y, message.angular.z))
    return _read_base_target(message)


def _read_reach(message: Message) -> Reach:
    frame = message.header.frame_id
    if frame not in ("", WORLD_FRAME):
        raise InputError(f'ee_target: its frame is "{frame}". Give it in "{WORLD_FRAME}".')
    x, y, z = _finite("ee_target", *read_vector(message.pose.position))
    return Reach((x, y, z))


def _read_base_target(message: Message) -> PlaceBase:
    known = [field.name for field in fields(PlaceBase)]
    for name in message.name:
        if name not in known:
            raise InputError(f'base_target: there is no "{name}". {suggest(name, known)}')
    if len(message.name) != len(message.position):
        raise InputError("base_target: give one `position` for each `name`.")
    values = _finite("base_target", *message.position)
    return PlaceBase(**dict(zip(message.name, values, strict=True)))


def _finite(topic: str, *values: float) -> list[float]:
    if not np.isfinite(values).all():
        raise InputError(f"{topic}: it holds a NaN or an infinity. Send finite numbers.")
    return [float(value) for value in values]
