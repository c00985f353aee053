"""When a robot stopped by itself or warned of an input. With healthy inputs, each is false."""

from collections.abc import Callable, Iterable

from pydantic import BaseModel

from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.modes import Mode
from cfmpc_ros.sim.simulation import Simulation

_LOOK_PERIOD = 0.025  # [s]


class Alarm(BaseModel):
    time: float  # when it was first raised
    kind: str  # warning or fault for a finding; else the state that the controller went to
    cause: str


class AlarmLog:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._ticks_per_look = max(round(_LOOK_PERIOD * simulation.rate), 1)
        self._found: dict[tuple[str, str], float] = {}  # the first time of each kind and cause

    def watch(self, findings: Callable[[], Iterable[Finding]]) -> None:
        """To be called on every tick."""
        if self._simulation.tick % self._ticks_per_look == 0:
            for finding in findings():
                if finding.level > Level.OK:
                    key = finding.level.name.lower(), f"{finding.input}: {finding.cause}"
                    self._found.setdefault(key, self._simulation.time)

    def all(self) -> list[Alarm]:
        """In order of time. A stop that the scenario has requested is among them."""
        times = dict(self._found)
        for change in self._simulation.mode_changes:
            if change.mode not in (Mode.ACTIVE, Mode.STANDING_UP):
                times.setdefault((str(change.mode), change.reason), change.time)
        alarms = [Alarm(time=time, kind=kind, cause=cause) for (kind, cause), time in times.items()]
        return sorted(alarms, key=lambda alarm: alarm.time)
