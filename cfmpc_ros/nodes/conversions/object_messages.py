"""What a door's detector and the gripper's driver exchange with the nodes."""

import math

from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions.messages import Message, MessageFactory, time_of
from cfmpc_ros.nodes.conversions.named_values import read_all_values, values_message
from cfmpc_ros.settings.section import FULL_TURN

_HINGE = ("hinge_x", "hinge_y", "hinge_z")
_SIZES = ("width", "height", "thickness")
_HANDLE = ("handle_distance", "handle_height")
_DOOR_NAMES = (*_HINGE, "yaw", "side", *_SIZES, *_HANDLE, "angle")
_LARGEST_DOOR = 10.0  # [m]
_FARTHEST_HINGE = 1e6  # [m]
_ANGLE_LIMITS = {"yaw": FULL_TURN, "angle": math.pi}  # [rad]
_GRIPPER = "gripper"


def door_message(factory: MessageFactory, door: DoorState) -> Message:
    sizes = door.width, door.height, door.thickness
    values = (*door.hinge, door.yaw, door.side, *sizes, *door.handle, door.angle)
    return values_message(factory, door.time, dict(zip(_DOOR_NAMES, values, strict=True)))


def read_door(message: Message) -> DoorState:
    """A bad message raises an `InputError`."""
    values = read_all_values("door", message, _DOOR_NAMES)
    _check_door(values)
    x, y, z, yaw, side, width, height, thickness, along, up, angle = values.values()
    time = time_of(message)
    return DoorState(time, (x, y, z), yaw, int(side), width, height, thickness, (along, up), angle)


def gripper_message(factory: MessageFactory, time: float, is_open: bool) -> Message:
    return values_message(factory, time, {_GRIPPER: float(is_open)})


def read_gripper(message: Message) -> bool:
    """Returns whether the gripper is to be open. A bad message raises an `InputError`."""
    (opening,) = read_all_values("gripper_command", message, (_GRIPPER,)).values()
    if opening not in (0.0, 1.0):
        raise InputError(f"gripper_command: it is {opening:g}. Send 0 to hold, or 1 to let go.")
    return bool(opening)


def _check_door(values: dict[str, float]) -> None:
    def require(name: str, is_sound: bool, cure: str) -> None:
        if not is_sound:
            raise InputError(f"door: its {name} is {values[name]:g}. Give {cure}.")

    require("side", values["side"] in (1, -1), "1 for a hinge on the left, or -1 on the right")
    for name in _HINGE:
        require(name, abs(values[name]) <= _FARTHEST_HINGE, f"at most ±{_FARTHEST_HINGE:g} m")
    for name in _SIZES:
        require(name, 0 < values[name] <= _LARGEST_DOOR, f"over 0 and up to {_LARGEST_DOOR:g} m")
    for name, size in zip(_HANDLE, ("width", "height"), strict=True):
        require(name, 0 < values[name] <= values[size], f"over 0 and up to its {size}")
    for name, limit in _ANGLE_LIMITS.items():
        require(name, abs(values[name]) <= limit, f"at most ±{limit:.3g}, in radians")
