"""Refuses commands, door reports and collision models that would spoil a plan."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.commands import Carry, Command, RunSkill, SetGait
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.settings.config import Config
from cfmpc_ros.skills.built_in import SKILLS

AnyCommand = TypeVar("AnyCommand", bound=Command)

_FARTHEST = 1e7  # [m] numbers beyond it would overflow the costs


def validate_collision_model(collision: CollisionModel, config: Config) -> None:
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


def validate_command(command: Command, config: Config) -> None:
    if isinstance(command, SetGait):
        if command.name not in config.mpc.gaits:
            cure = suggest(command.name, config.mpc.gaits)
            raise InputError(f'there is no gait "{command.name}". {cure}')
        return
    if isinstance(command, RunSkill):
        return
    for name in ("position", "target"):
        if hasattr(command, name) and np.shape(getattr(command, name)) != (3,):
            raise InputError(f"{command}: give its point as x, y and z.")
    if not are_sound([value for value in vars(command).values() if value is not None]):
        raise InputError(f"{command} is not finite, or is beyond {_FARTHEST:g}. Check its source.")
    if isinstance(command, Carry) or SKILLS[type(command)].needs_hand:
        require_hand(config)
    if isinstance(command, Carry):
        command.validate()
    else:
        SKILLS[type(command)].validate(command, config)


def require_hand(config: Config) -> None:
    if not config.hand:
        raise InputError(f"the robot has no hand. Name one with `hand` in {config.file}.")


def with_plain_numbers(command: AnyCommand) -> AnyCommand:
    """A valid command with floats and tuples of them, where it may have had integers or arrays."""
    numbers = {k: v for k, v in vars(command).items() if not isinstance(v, str | float | None)}
    plain: dict[str, Any] = {
        k: tuple(map(float, v)) if np.ndim(v) else float(v) for k, v in numbers.items()
    }
    return replace(command, **plain)


def validate_door(door: DoorState) -> None:
    sizes = (door.width, door.height, door.thickness, *door.handle)
    if not (
        are_sound(list(vars(door).values())[1:]) and math.isfinite(door.time) and min(sizes) > 0
    ):
        raise InputError(f"{door}: its numbers must be finite, and its sizes positive.")
    if abs(door.side) != 1:
        raise InputError(f"{door}: its side must be 1 or -1.")


def are_sound(values: list[Any]) -> bool:
    """Whether all are numbers of a workable size, or arrays of them."""
    try:
        return bool((np.abs(np.concatenate([0.0, *values], axis=None)) < _FARTHEST).all())
    except (TypeError, ValueError):
        return False
