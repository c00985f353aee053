"""`wbc/status`: the controller's state, and what it asks of the MPC."""

import json
from dataclasses import asdict, dataclass

from pydantic import TypeAdapter, ValidationError

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Halt, Mode
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.recording.messages import Message


@dataclass(frozen=True)
class Status:
    time: float | None  # of the tick that it changed in; None before the first
    mode: Mode
    reason: str
    halt: Halt


_READER = TypeAdapter(Status)


def status_message(status: Status) -> Message:
    return FACTORY.make(topics.STATUS.type_name, data=json.dumps(asdict(status)))


def read_status(message: Message) -> Status:
    try:
        return _READER.validate_json(message.data)
    except ValidationError:
        raise InputError(
            "wbc/status: it is no JSON of a time, mode, reason and halt. Leave it to the wbc."
        ) from None
