"""Which range sensors are fitted, which of them work, and what is wrong with the others.

A sensor works while its scans reach the map. Whatever keeps one out is noted as its problem, and
is named once none has got through for `safety.map_timeout`.
"""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.mapping.sensors.checks.stamps import Clock, SensorClock
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.mapping import MapSettings

_MOST_SENSORS = 32
_LATE = 0.3  # [s] a scan that is older on arrival is worth a warning
_SYNCHRONISE = "Synchronise it by PTP, or have its driver stamp with the computer's clock."


class Problem(NamedTuple):
    """`cause` follows the sensor's name, as in "the LiDAR sends nothing"."""

    cause: str
    cure: str


@dataclass
class SensorHealth:
    """The times [s] are the builder's uptime, which leaves out the gaps in the robot's states."""

    fitted_at: float
    sent_at: float = -inf
    worked_at: float = -inf
    problem: Problem | None = None  # what kept its last scan out of the map
    warning: Problem | None = None  # what is amiss, though its scans are mapped
    sends_images: bool = False
    clock: SensorClock = field(default_factory=SensorClock)


class RangeHealth:
    """Sensors go by their link, or by their clouds' frame if that is no configured sensor's.

    One that has ever sent is fitted. So is the LiDAR, unless `map.needs_lidar` is off or a cloud in
    some other frame stands in for it, and so are all the cameras once one of them has sent.
    """

    def __init__(self, config: Config, settings: MapSettings, base: str) -> None:
        self._config = config
        self._lidar_frames = {WORLD_FRAME, base}
        self._cameras = {camera.link: name for name, camera in config.cameras.items()}
        self.is_needed = config.safety.needs_map and config.mpc.avoid_obstacles
        self._timeout, self._uptime = config.safety.map_timeout, 0.0
        self._sensors: dict[str, SensorHealth] = {}
        if self.is_needed and settings.needs_lidar:
            self._sensors[config.lidar] = SensorHealth(0.0)
        self._stray: tuple[float, Problem] | None = None
        self._findings: dict[str, Finding] = {}

    def advance(self, duration: float) -> None:
        self._uptime += duration

    def name_of(self, frame: str) -> str:
        """Returns the name of the sensor whose clouds are in that frame."""
        return self._config.lidar if frame in self._lidar_frames else frame

    def note_scan(self, name: str, *, is_image: bool = False) -> SensorHealth:
        """Notes that the sensor has sent a scan, and returns its record."""
        sensors, lidar = self._sensors, self._config.lidar
        if name not in sensors:
            others = [other for other in sensors if other not in self._cameras]
            if name not in self._cameras and lidar in sensors and sensors[lidar].sent_at == -inf:
                del sensors[lidar]
            elif len(others) >= _MOST_SENSORS:
                del sensors[others[0]]
            for each in self._cameras if name in self._cameras else [name]:
                sensors[each] = SensorHealth(self._uptime)
        sensors[name].sent_at, sensors[name].sends_images = self._uptime, is_image
        return sensors[name]

    def note_stray(self, problem: Problem) -> None:
        """Notes a scan from no known sensor. Its problem may explain why another sends nothing."""
        self._stray = self._uptime, problem

    def note_check(self, name: str, problem: Problem | None, warning: Problem | None) -> None:
        """Notes what kept the sensor's scan out of the map, or that nothing did."""
        if sensor := self._sensors.get(name):
            sensor.problem = problem
            if problem is None:
                sensor.worked_at, sensor.warning = self._uptime, warning

    def lost(self) -> list[str]:
        """The fitted sensors that do not work, or have yet to."""
        since = self._uptime - self._timeout
        return [name for name, sensor in self._sensors.items() if sensor.worked_at < since]

    def findings(self) -> list[Finding]:
        since = self._uptime - self._timeout
        failed = [name for name in self.lost() if self._sensors[name].fitted_at < since]
        is_blind = self.is_needed and len(failed) == len(self._sensors)
        findings = {}
        for name, sensor in self._sensors.items():
            topic = self._config.cloud_topic(name)
            problem = self._problem(name, sensor) if name in failed else _warning(sensor)
            if problem is None:
                findings[name] = Finding(topic)
                continue
            level = Level.FAULT if is_blind else Level.WARNING
            cause = problem.cause.replace("point cloud", self._output(name))
            finding = Finding(topic, level, f"{self._title(name)} {cause}", problem.cure)
            last = self._findings.get(name, finding)
            is_same = (last.level, last.cause) == (level, finding.cause)
            findings[name] = last if is_same else finding  # the cure's figures stay as they were
        self._findings = findings
        return list(findings.values())

    def _title(self, name: str) -> str:
        if name in self._cameras:
            return f'the camera "{self._cameras[name]}"'
        return "the LiDAR" if name == self._config.lidar else f'the range sensor "{name}"'

    def _output(self, name: str) -> str:
        """What it sends. A camera that has yet to is expected to send what the others do."""
        sensors = [self._sensors[name]]
        if name in self._cameras and sensors[0].sent_at == -inf:
            sensors = [self._sensors[link] for link in self._cameras]
        return "depth image" if any(sensor.sends_images for sensor in sensors) else "point cloud"

    def _problem(self, name: str, sensor: SensorHealth) -> Problem:
        since, topic = self._uptime - self._timeout, self._config.cloud_topic(name)
        if sensor.sent_at >= since:
            return sensor.problem or unplaced(sensor.clock)
        if self._stray and self._stray[0] >= since:
            return self._stray[1]
        cure = f'Check its power, its cable and its driver, which must publish on "{topic}".'
        if self._output(name) != "point cloud":
            cure = "Check its power, its cable, its driver, and the builder's parameter `depth`."
        if sensor.sent_at > -inf:
            return Problem("has gone silent: it sends no point clouds", cure)
        setting = "set map.needs_lidar to false"
        if name in self._cameras:
            setting = "take it out of `cameras` in the robot's file"
        return Problem("has sent no point clouds", f"{cure} If it is not fitted, {setting}.")


def unplaced(clock: SensorClock) -> Problem:
    """Returns the problem of a sensor whose scans have stamps for which there is no state."""
    return Problem(
        "sends point clouds whose stamps are too far from the robot's clock",
        f"They are {abs(clock.lag):.2f} s {'behind' if clock.lag > 0.0 else 'ahead'}. "
        f"{_SYNCHRONISE} If they are really late, shorten its queue or send fewer points.",
    )


def _warning(sensor: SensorHealth) -> Problem | None:
    clock = sensor.clock
    if clock.kind == Clock.STOPPED:
        cause = "sends stamps that are zero or stand still, so its clouds are timed by arrival"
        return Problem(cause, "Have its driver stamp each cloud with the computer's clock.")
    if clock.kind == Clock.OWN:
        cause = "stamps by a clock of its own, so its clouds are timed by arrival"
        side = "behind" if clock.lag > 0.0 else "ahead"
        return Problem(cause, f"That clock is {abs(clock.lag):.2f} s {side}. {_SYNCHRONISE}")
    if clock.lag > _LATE:
        return unplaced(clock)._replace(cause="sends late clouds, or its clock is behind")
    return sensor.warning
