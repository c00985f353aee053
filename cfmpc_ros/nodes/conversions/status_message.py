"""`wbc/status` and `esdf/status`: the controller's mode, and the range sensors' health."""

import json
from dataclasses import asdict, dataclass

from pydantic import TypeAdapter, ValidationError

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.core.modes import Halt, Mode, StopStatus
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY

_TYPE = "std_msgs/msg/String"


@dataclass(frozen=True)
class Status:
    time: float | None  # of the tick in which it changed, or None before the first tick
    mode: Mode
    reason: str
    # The rest are a `StopStatus`.
    halt: Halt
    stops: int = 0
    stopped_at: float = 0.0
    cause: str = ""

    @property
    def stop(self) -> StopStatus:
        return StopStatus(self.halt, self.stops, self.stopped_at, self.cause)


_READER, _FINDINGS = TypeAdapter(Status), TypeAdapter(list[Finding])


def status_message(status: Status) -> Message:
    return FACTORY.make(_TYPE, data=json.dumps(asdict(status)))


def read_status(message: Message) -> Status:
    try:
        return _READER.validate_json(message.data)
    except ValidationError:
        raise InputError(
            "wbc/status: it is no JSON of a time, mode, reason and halt. Leave it to the wbc."
        ) from None


def findings_message(findings: list[Finding]) -> Message:
    return FACTORY.make(_TYPE, data=_FINDINGS.dump_json(findings).decode())


def read_findings(message: Message) -> list[Finding]:
    try:
        return _FINDINGS.validate_json(message.data)
    except ValidationError:
        raise InputError(
            "esdf/status: it is no JSON list of findings. Leave it to the ESDF builder."
        ) from None
