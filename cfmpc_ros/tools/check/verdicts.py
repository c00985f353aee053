"""A verdict for each input, from what an examination has found and from its messages' timing."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.check.examination import Examination, Source
from cfmpc_ros.tools.check.inputs import FEET, IMU, JOINTS, ODOM, POINTS, Inputs, is_of_base
from cfmpc_ros.tools.check.timing import Gaps, MessageTiming
from cfmpc_ros.tools.replay.inputs import topics
from cfmpc_ros.tools.replay.inputs.index import Index
from cfmpc_ros.tools.replay.inputs.streams import CLOUD_TYPE, Kind

_RAGGED_END = 1.0  # [s] within which the topics of a recording end
_SHORTEST = 1.5  # of `safety.map_timeout`, for which the checks must run to find a fault
_LEAST_TRAVEL, _LEAST_TURN = 0.5, 0.5  # [m], [rad] that show a wrong frame, sign or scale
_JITTER = 0.95  # of a least rate
_LINK = "Check the link to its driver, which should be wired, and the driver's priority."
_WHY_UNUSED = {
    IMU: "There is none, and the robot can do without it while it has odometry.",
    ODOM: "There is none, and the robot can do without it while it has an IMU.",
}


class _Requirement(NamedTuple):
    type_name: str
    least_rate: float  # [Hz]
    shortest_gap: float  # [s] that counts as a dropout


_REQUIREMENTS = {
    JOINTS: _Requirement("sensor_msgs/msg/JointState", 100.0, 0.02),
    IMU: _Requirement("sensor_msgs/msg/Imu", 50.0, 0.03),
    ODOM: _Requirement("nav_msgs/msg/Odometry", 5.0, 0.1),
    FEET: _Requirement("sensor_msgs/msg/JointState", 50.0, 0.03),
    POINTS: _Requirement(CLOUD_TYPE, 5.0, 0.25),
}


@dataclass
class Verdict:
    input: str
    rates: dict[str, float] = field(default_factory=dict)  # by topic [Hz]
    findings: list[Finding] = field(default_factory=list)  # the worst first
    remark: str = ""  # why it is not judged, if it has no findings
    is_unchecked: bool = False  # it comes, but could not be tried

    @property
    def is_fit(self) -> bool:
        return not (self.findings or self.is_unchecked)

    @property
    def word(self) -> str:
        if self.findings:
            return max(finding.level for finding in self.findings).name
        return "UNCHECKED" if self.is_unchecked else "OK" if self.rates else "unused"

    def __str__(self) -> str:
        """Returns the rest of its line, after the input's name and the verdict's word."""
        rates = ", ".join(f"{_hertz(rate)} on {at}" for at, rate in self.rates.items())
        texts = [rates, *map(str, self.findings), self.remark]
        return " | ".join(text[0].upper() + text[1:] for text in texts if text)


class Checker:
    """`mismatches` are of live publishers whose type or QoS is wrong, on any input."""

    def __init__(
        self, index: Index, inputs: Inputs, robot: RobotModel, mismatches: Collection[Finding] = ()
    ) -> None:
        self._mismatches = mismatches
        self._index, self._inputs, self._robot = index, inputs, robot
        self._found = Examination(index, inputs, robot)
        self._found.run()
        self._streams = {name: list(streams) for name, streams in inputs.of_state.items()}
        for name in (POINTS, *(f"{POINTS}/{camera}" for camera in robot.config.cameras)):
            self._streams[name] = [c for c in inputs.clouds if self._found.sensor_of[c] == name]
        periods = [stream.received for each in self._streams.values() for stream in each]
        self._start = min((period.first for period in periods), default=0.0)
        self._end = max((period.last for period in periods), default=0.0)

    def verdicts(self) -> list[Verdict]:
        """Returns one each for the joints, IMU, odometry and LiDAR, and any other input in use."""
        others = dict.fromkeys(f.input for f in self._mismatches if f.input not in self._streams)
        verdicts = list(map(self._verdict, self._streams))
        verdicts += [Verdict(name, findings=self._mismatches_of(name)) for name in others]
        return [v for v in verdicts if v.rates or v.findings or v.input in (IMU, ODOM, POINTS)]

    def notes(self) -> Iterator[str]:
        found = self._found
        yield from self._inputs.notes
        if found.state_time and (found.travel < _LEAST_TRAVEL or found.turn < _LEAST_TURN):
            yield (
                f"The robot went {found.travel:.1f} m and turned {np.degrees(found.turn):.0f}°. "
                "Some wrong frames, signs and scales show only in motion, so check again while "
                "another controller walks it for some metres and turns it round."
            )

    def _verdict(self, name: str) -> Verdict:
        verdict, streams = Verdict(name), self._streams[name]
        noted = [each for (input, _), each in self._found.noted.items() if input == name]
        findings = [*self._of_contents(name), *self._unreadable(name), *self._mismatches_of(name)]
        if not self._is_heard(name):
            # All that the estimator or the builder can say is that nothing comes.
            findings, noted = self._absence(name, findings, [each.finding for each in noted]), []
        for source in dict.fromkeys(map(Source.of, streams)):
            timing = self._found.timings[source]
            verdict.rates[source.topic] = max(timing.rate, verdict.rates.get(source.topic, 0.0))
            for finding, gaps in self._of_timing(name, source.topic, timing):
                within = [each for each in noted if gaps and gaps.covers(each.since)]
                level = max([finding.level, *(each.finding.level for each in within)])
                noted = [each for each in noted if each not in within]
                findings.append(replace(finding, level=level))
        for finding, since in noted:
            when = f"{finding.cause} (first at {since - self._start:.1f} s)"
            findings.append(replace(finding, cause=when))
        verdict.findings = sorted(dict.fromkeys(findings), key=lambda finding: -finding.level)
        if streams:
            verdict.remark = self._why_unchecked(name)
            verdict.is_unchecked = bool(verdict.remark)
        elif not findings:
            verdict.remark = _WHY_UNUSED.get(name, "There is none, and the robot needs none.")
            if name == ODOM and self._robot.config.estimator.enabled:
                verdict.remark = "With estimator.enabled, the robot takes no odometry."
        return verdict

    def _mismatches_of(self, name: str) -> list[Finding]:
        return [finding for finding in self._mismatches if finding.input == name]

    def _is_heard(self, name: str) -> bool:
        return any(name != ODOM or is_of_base(s, self._robot) for s in self._streams[name])

    def _why_unchecked(self, name: str) -> str:
        found, least = self._found, _SHORTEST * self._robot.config.safety.map_timeout
        is_range = name.startswith(POINTS)
        if not topics.has_legs(self._streams[JOINTS], self._robot):
            return "" if name == JOINTS else "Its values cannot be checked without joint states."
        if found.state_time < least:
            return f"There is too little to check. Record for over {least:g} s."
        if is_range and found.map_time < least:
            return "Its points cannot be checked without the robot's state."
        return ""

    def _of_contents(self, name: str) -> Iterator[Finding]:
        robot, streams = self._robot, self._streams[name]
        heard = [s for s in self._index.streams(Kind.JOINTS) if s.name != FEET]
        if name == JOINTS and heard and (missing := topics.missing_joints(streams, robot)):
            yield Finding(
                name,
                Level.FAULT,
                f"the joint states lack {topics.listing(missing)}, which the robot "
                f"{robot.config.file.stem} has",
                "Name each joint as the URDF does. For another robot, run `cfmpc init URDF` and "
                "give its file to --robot.",
            )
        for stream in streams if name == ODOM else ():
            if not is_of_base(stream, robot):
                yield Finding(
                    name,
                    Level.WARNING,
                    'the odometry is of "{1}" in "{0}", so it is not used'.format(*stream.names),
                    f'Send the pose and the twist of "{robot.base_link}" in "{WORLD_FRAME}".',
                )

    def _unreadable(self, name: str) -> Iterator[Finding]:
        own = {stream.topic for stream in self._streams[name]}
        for (channel, cause), count in self._index.unreadable.items():
            if channel.topic in own or (not own and channel.topic.endswith(f"/{name}")):
                cause = f"{count:,} message(s) on {channel.topic} cannot be used, as {cause}"
                yield Finding(name, Level.WARNING, cause, "Check its driver.")

    def _absence(self, name: str, causes: list[Finding], told: list[Finding]) -> list[Finding]:
        """Explains an input that gives the robot nothing. Some `causes` may be known already."""
        config, type_name = self._robot.config, _REQUIREMENTS[name.partition("/")[0]].type_name
        if name == ODOM and config.estimator.enabled:
            return []
        for channel, count in () if self._mismatches_of(name) else self._index.channels.items():
            if channel.topic.endswith(f"/{name}") and channel.type_name != type_name:
                cause = f"{channel.topic} has the type {channel.type_name}"
                causes.append(Finding(name, Level.WARNING, cause, f"Send {type_name}."))
            elif channel.topic.endswith(f"/{name}") and not count:
                cause = f"{channel.topic} has a publisher, which sends nothing"
                causes.append(Finding(name, Level.WARNING, cause, "Check its driver."))
        needs_map = config.safety.needs_map and config.mpc.avoid_obstacles
        if name == JOINTS:
            cure = f"Start the driver, which must publish {type_name} on {name}."
            told = [Finding(name, Level.FAULT, "there are no joint states", cure)]
        elif name == POINTS and needs_map and not self._inputs.clouds:
            cure = topics.cure_for_raw_forms(self._index) or "Start the range sensor's driver."
            cure += " To walk with no map, set safety.needs_map to false."
            told = [Finding(name, Level.FAULT, "there are no point clouds", cure)]
        elif name == IMU and not self._is_heard(ODOM):
            cause = "there is neither an IMU nor odometry"
            told = [Finding(name, Level.FAULT, cause, f"Publish {type_name} on {name}.")]
        elif not name.startswith(POINTS):
            told = []
        level = max((finding.level for finding in told), default=Level.WARNING)
        return [replace(cause, level=max(cause.level, level)) for cause in causes] or told

    def _of_timing(
        self, name: str, topic: str, timing: MessageTiming
    ) -> Iterator[tuple[Finding, Gaps | None]]:
        """Yields each fault of timing, with the gaps in which it explains other findings."""
        needs = _REQUIREMENTS[name.partition("/")[0]]
        timeout = self._robot.config.safety.joint_timeout if name == JOINTS else np.inf
        if timing.period * needs.least_rate * _JITTER > 1.0:
            level = Level.FAULT if timing.period > timeout else Level.WARNING
            cure = f"Send it at {needs.least_rate:g} Hz or more."
            yield Finding(name, level, f"{topic} comes too seldom", cure), None
        if len((gaps := timing.dropouts(needs.shortest_gap)).starts):
            level = Level.FAULT if gaps.lengths.max() > timeout else Level.WARNING
            limit = f"The robot goes limp after {1e3 * timeout:.0f} ms. " * (level is Level.FAULT)
            cause = f"{topic} drops out: {self._describe(gaps, 'gap')}"
            yield Finding(name, level, cause, limit + _LINK), gaps
        if self._found.keeps_pace and len((stalls := timing.stalls(timeout)).starts):
            cause = f"{topic} arrives in bursts: {self._describe(stalls, 'delay')}"
            cure = f"{_LINK} A recorder that is overloaded gives the same."
            yield Finding(name, Level.WARNING, cause, cure), None
        if (silence := self._end - timing.last) > _RAGGED_END + timing.period:
            level = Level.FAULT if name == JOINTS else Level.WARNING
            cause = f"{topic} goes silent at {timing.last - self._start:.1f} s"
            end = Gaps(np.array([timing.last]), np.array([silence]), 0.0)
            yield Finding(name, level, cause, "Check its power, its cable and its driver."), end

    def _describe(self, gaps: Gaps, noun: str) -> str:
        worst = gaps.lengths.argmax()
        length, start = gaps.lengths[worst], gaps.starts[worst] - self._start
        longest = f"{length:.{2 if length > 0.1 else 3}f} s at {start:.1f} s"
        if len(gaps.starts) == 1:
            return f"one {noun} of {longest}"
        return (
            f"{len(gaps.starts):,} {noun}s of over {1e3 * gaps.limit:.0f} ms, "
            f"{gaps.lengths.sum():.1f} s in all, the longest of {longest}"
        )


def _hertz(rate: float) -> str:
    return f"{rate:.{1 if rate < 10.0 else 0}f} Hz"
