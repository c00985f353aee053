"""When a robot stopped by itself or warned of an input. With healthy inputs, each is false."""

from pydantic import BaseModel

from cfmpc_ros.core.modes import Mode
from cfmpc_ros.sim.simulation import Simulation


class Alarm(BaseModel):
    time: float  # when it was first raised
    kind: str  # warning or fault for a finding; else the state that the controller went to
    cause: str


def alarms_of(simulation: Simulation) -> list[Alarm]:
    """Returns a run's alarms in order of time, a stop that the scenario requested included."""
    times: dict[tuple[str, str], float] = {}
    for finding, time in simulation.findings.items():
        times.setdefault((finding.level.name.lower(), f"{finding.input}: {finding.cause}"), time)
    for change in simulation.mode_changes:
        if change.mode not in (Mode.ACTIVE, Mode.STANDING_UP):
            times.setdefault((str(change.mode), change.reason), change.time)
    alarms = [Alarm(time=time, kind=kind, cause=cause) for (kind, cause), time in times.items()]
    return sorted(alarms, key=lambda alarm: alarm.time)
