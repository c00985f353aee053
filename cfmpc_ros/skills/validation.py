"""Refuses commands, door reports and collision models that would spoil a plan."""

import math
from typing import Any

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.commands import Carry, Command, OpenDoor, Reach, SetGait, Throw
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.settings.config import Config

_POSING_JOINTS, _LEG_JOINTS = 6, 12
_UNIT = 0.01  # the tolerance on a quaternion's length
_FARTHEST = 1e7  # [m] numbers beyond it would overflow the costs
_LIGHTEST, _HEAVIEST, _LARGEST_PAYLOAD = 0.01, 50.0, 0.5  # [kg, kg, m]


def vet_collision_model(collision: CollisionModel, config: Config) -> None:
    """Avoidance that is on, but has nothing to work with, would fail in silence."""
    for key, switch, is_idle in (
        ("spheres", "avoid_obstacles", config.mpc.avoid_obstacles and not collision.spheres),
        ("pairs", "avoid_self", config.mpc.avoid_self and config.hand and not collision.pairs),
    ):
        if is_idle:
            raise config.fault(
                f"collision.{key}",
                "there are none, so nothing would be avoided. "
                f"Add some, or set mpc.{switch} to false.",
            )


def vet_command(command: Command, config: Config) -> None:
    if isinstance(command, SetGait):
        if command.name not in config.mpc.gaits:
            cure = suggest(command.name, config.mpc.gaits)
            raise InputError(f'there is no gait "{command.name}". {cure}')
        return
    for point in (
        getattr(command, name) for name in ("position", "target") if hasattr(command, name)
    ):
        if np.shape(point) != (3,):
            raise InputError(f"{command}: give its point as x, y and z.")
    if not _is_sound([value for value in vars(command).values() if value is not None]):
        raise InputError(f"{command} is not finite, or is beyond {_FARTHEST:g}. Check its source.")
    if isinstance(command, Reach | Carry | Throw | OpenDoor) and not config.hand:
        raise InputError(f"the robot has no hand. Name one with `hand` in {config.file}.")
    if isinstance(command, Reach) and command.orientation is not None:
        if len(command.orientation) != 4 or abs(math.hypot(*command.orientation) - 1) > _UNIT:
            raise InputError(f"{command}: its orientation is no unit quaternion. Send one, xyzw.")
        # Each leg has three joints or more, so this never counts too few.
        if (arm_joint_count := len(config.joints) - _LEG_JOINTS) < _POSING_JOINTS:
            raise InputError(
                f"the arm has {arm_joint_count} joints, and an orientation takes {_POSING_JOINTS}. "
                "Give the hand a position only."
            )
    if isinstance(command, Carry) and command.mass != 0.0:
        if not (_LIGHTEST <= command.mass <= _HEAVIEST and 0 < command.radius <= _LARGEST_PAYLOAD):
            raise InputError(
                f"{command}: give a mass from {_LIGHTEST} to {_HEAVIEST:g} kg, or 0 for none, and "
                f"a radius above 0 and up to {_LARGEST_PAYLOAD} m."
            )
    elif isinstance(command, OpenDoor) and not 0 < command.angle < math.pi:
        raise InputError(f"{command}: give an angle between 0 and π, in radians.")


def vet_door(door: DoorState) -> None:
    sizes = (door.width, door.height, door.thickness, *door.handle)
    if not (
        _is_sound(list(vars(door).values())[1:]) and math.isfinite(door.time) and min(sizes) > 0
    ):
        raise InputError(f"{door}: its numbers must be finite, and its sizes positive.")
    if abs(door.side) != 1:
        raise InputError(f"{door}: its side must be 1 or -1.")


def _is_sound(values: list[Any]) -> bool:
    """Whether all are numbers of a workable size, or arrays of them."""
    try:
        return bool((np.abs(np.concatenate([0.0, *values], axis=None)) < _FARTHEST).all())
    except (TypeError, ValueError):
        return False
