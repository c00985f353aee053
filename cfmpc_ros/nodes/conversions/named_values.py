"""A few named numbers in a `JointState`, a standard message that gives each value a name."""

from collections.abc import Mapping, Sequence

import numpy as np

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.nodes.conversions.messages import Message, MessageFactory, joint_state

NAMED_VALUES = "sensor_msgs/msg/JointState"


def values_message(factory: MessageFactory, time: float, values: Mapping[str, float]) -> Message:
    return joint_state(factory, time, list(values), np.array(list(values.values()), dtype=float))


def read_some_values(topic: str, message: Message, known: Sequence[str]) -> dict[str, float]:
    """Reads any of the `known` names, in any order. A bad message raises an `InputError`."""
    require_world_frame(topic, message)
    names = list(message.name)
    for name in names:
        if name not in known:
            raise InputError(f'{topic}: there is no "{name}". {suggest(name, known)}')
        if names.count(name) > 1:
            raise InputError(f'{topic}: it has "{name}" twice. Give each `name` once.')
    if len(names) != len(message.position):
        raise InputError(f"{topic}: give one `position` for each `name`.")
    return dict(zip(names, finite(topic, *message.position), strict=True))


def read_all_values(topic: str, message: Message, names: Sequence[str]) -> dict[str, float]:
    """Returns the values in the order of `names`. A bad message raises an `InputError`."""
    values = read_some_values(topic, message, names)
    if missing := [name for name in names if name not in values]:
        raise InputError(f"{topic}: it lacks {', '.join(missing)}. Send all of {', '.join(names)}.")
    return {name: values[name] for name in names}


def require_world_frame(topic: str, message: Message) -> None:
    frame = message.header.frame_id
    if frame not in ("", WORLD_FRAME):
        raise InputError(f'{topic}: its frame is "{frame}". Give it in "{WORLD_FRAME}".')


def finite(topic: str, *values: float) -> list[float]:
    if not np.isfinite(values).all():
        raise InputError(f"{topic}: it holds a NaN or an infinity. Send finite numbers.")
    return [float(value) for value in values]
