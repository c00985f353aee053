"""Feeds a recording to the stack's estimator and mapper, in the order of its messages' arrival."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding, Level
from cfmpc_ros.core.frames import PendingError
from cfmpc_ros.core.progress import compile_progress, progress_bar
from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.mapping.sensors.placing import Placer
from cfmpc_ros.mapping.sensors.skew import is_named_deskewed
from cfmpc_ros.nodes.conversions.command_messages import read_payload
from cfmpc_ros.nodes.conversions.object_messages import read_door
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.stack import OpenLoopStack
from cfmpc_ros.tools.check.inputs import POINTS, Inputs, is_of_base
from cfmpc_ros.tools.check.timing import MessageTiming, RobotClock
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.index import BAR_LAYOUT, Index, Row, Segment, segments
from cfmpc_ros.tools.replay.inputs.range_sensors import read_scan
from cfmpc_ros.tools.replay.inputs.readings import LatestReadings
from cfmpc_ros.tools.replay.inputs.streams import RESTART, Kind, Stream
from cfmpc_ros.tools.replay.inputs.topics import has_legs

_RAGGED_START = 3.0  # [s] within which a recorder has found every topic
_ARRIVAL = attrgetter("received")


class Noted(NamedTuple):
    finding: Finding  # at its worst
    since: float  # on the recorder's clock [s]


class Source(NamedTuple):
    """Messages that should come at a steady rate."""

    topic: str
    joints: tuple[str, ...] = ()  # as one topic may carry the legs' and the arm's apart

    @classmethod
    def of(cls, stream: Stream) -> "Source":
        return cls(stream.topic, stream.names if stream.kind is Kind.JOINTS else ())


class Examination:
    """Gathers the findings and the timing of each input. It has no planner and no controller."""

    def __init__(self, index: Index, inputs: Inputs, robot: RobotModel) -> None:
        self._index, self._inputs, self._robot = index, inputs, robot
        self.noted: dict[tuple[str, str], Noted] = {}  # by input and cause
        self.timings: dict[Source, MessageTiming] = defaultdict(MessageTiming)
        self.sensor_of = {cloud: self._sensor_by_name(cloud) for cloud in inputs.clouds}
        self.state_time = self.map_time = 0.0  # how long the estimator and the mapper ran [s]
        self.travel = self.turn = 0.0  # the farthest from the first state [m], [rad]
        self.keeps_pace = True  # whether the recorder's clock runs at the robot's rate
        self._own = [stream for streams in inputs.of_state.values() for stream in streams]
        self._streams = [*self._own, *inputs.clouds, *inputs.others]
        # The checks begin once the recorder has found every topic, on the recorder's clock [s].
        self._state_from, self._map_from = _all_heard(self._own), _all_heard(inputs.clouds)
        self._first: RobotState | None = None
        self._unplaced: dict[Stream, Scan] = {}  # the oldest of each that waits for TF

    def run(self) -> None:
        inputs, robot = self._inputs, self._robot
        joints = inputs.state_inputs.joints
        if not has_legs(joints, robot):
            for row in self._index.rows([*self._own, *inputs.clouds], Segment(by_bag_time=True)):
                self.timings[Source.of(row.stream)].add(row.stamp, row.received)
            return
        voters = [*joints[:1], *inputs.state_inputs.imu[:1], *inputs.odometry[:1]]
        has_stamps = joints[0].stamped.last > joints[0].stamped.first
        self._clock = RobotClock([*map(self._index.lags, voters)], has_stamps=has_stamps)
        self.keeps_pace, self._placer = self._clock.keeps_pace, Placer(robot)
        self._estimator = Estimator(robot)
        self._stack = OpenLoopStack(robot, self._estimator, with_planner=False)
        if inputs.clouds:
            with compile_progress():
                self._stack.warm_up()
        total = sum(stream.count for stream in self._streams)
        with progress_bar("checking", total, BAR_LAYOUT, delay=1.0) as bar:
            for segment in segments(joints[0], by_bag_time=True):
                self._restart()
                for _, group in groupby(self._index.rows(self._streams, segment), _ARRIVAL):
                    self._take(rows := list(group))
                    bar.update(len(rows))

    def _restart(self) -> None:
        self._estimator.restart()
        self._latest, self._time = LatestReadings(self._inputs.state_inputs, self._robot), math.nan
        self._placer.forget_motion()

    def _take(self, rows: list[Row]) -> None:
        received, sensed = rows[0].received, []
        for row in rows:
            stream = row.stream
            if stream.kind in (Kind.TRANSFORM, Kind.COMMAND):
                self._take_other(row)
                continue
            self.timings[Source.of(stream)].add(row.stamp, received)
            if stream.kind is not Kind.ODOMETRY or is_of_base(stream, self._robot):
                sensed.append(row)
        if self._latest.take(sensed) and received >= self._state_from:
            self._observe(received)
        if received >= max(self._state_from, self._map_from):
            self._take_clouds([row for row in sensed if row.stream in self.sensor_of], received)

    def _take_other(self, row: Row) -> None:
        stream = row.stream
        with suppress(InputError, DamageError):  # the nodes pass over such a message too
            if stream.name == "door":
                self._stack.set_door(read_door(self._index.message(row)))
            elif stream.kind is Kind.COMMAND:
                self._stack.command(read_payload(self._index.message(row)))
            else:
                time = None if stream.name.endswith("static") else row.stamp
                self._placer.add(stream.names[0], stream.names[1], time, row.values)

    def _observe(self, received: float) -> None:
        readings = self._latest.readings
        assert readings.joints
        time = self._clock.time_of(readings.joints.time, received)
        if time < self._time - RESTART:
            self._restart()
            return
        step, self._time = time - self._time if time > self._time else 0.0, time
        self.state_time += step
        if received >= self._map_from:
            state = self._stack.observe(time, readings).state
            self.map_time += step if state else 0.0
        else:  # The mapper would take the range sensors for silent.
            state = self._estimator.update(time, readings)
        self._note(self._stack.findings(), received)
        if state:
            self._measure_motion(state)

    def _measure_motion(self, state: RobotState) -> None:
        first = self._first = self._first or state
        self.travel = max(self.travel, math.dist(first.position[:2], state.position[:2]))
        alike = min(abs(float(np.dot(first.orientation, state.orientation))), 1.0)
        self.turn = max(self.turn, 2 * math.acos(alike))

    def _take_clouds(self, rows: list[Row], received: float) -> None:
        waiting, self._unplaced = self._unplaced, {}
        for stream, scan in waiting.items():
            self._place(stream, scan, received)
        for row in rows:
            try:
                scan = read_scan(self._index, row, self._robot.config)
            except (InputError, DamageError) as error:
                self._refuse(row.stream, error, received)
            else:
                self._place(row.stream, replace(scan, time=row.stamp), received)
        if rows:  # at once, as they would pile up while the joint states are missing
            self._stack.update_map(self._time)
            self._note(self._stack.builder.findings(), received)

    def _place(self, stream: Stream, scan: Scan, received: float) -> None:
        try:
            placed, mount = self._placer.place(scan)
            if is_named_deskewed(stream.topic):
                self._stack.builder.deskewed.add(placed.frame)
            self._stack.queue_scan(placed, mount)
            self.sensor_of[stream] = self._robot.config.cloud_topic(placed.frame)
        except InputError as error:
            lateness = error.lateness if isinstance(error, PendingError) else math.inf
            if max(lateness, self._time - scan.time) <= self._robot.config.map.history:
                self._unplaced.setdefault(stream, scan)
            else:
                self._refuse(stream, error, received)

    def _refuse(self, stream: Stream, error: Exception, received: float) -> None:
        """Notes a cloud that cannot be used, except at the start, when TF may not have come yet."""
        cure = str(error)[:1].upper() + str(error)[1:]
        self._stack.builder.refuse(cure)
        began, ended = stream.received.first, stream.received.last
        if received >= min(began + self._robot.config.safety.map_timeout, ended):
            form = "depth images" if stream.kind is Kind.DEPTH else "point clouds"
            cause = f"{stream.topic} has {form} that cannot be read or placed"
            self._note([Finding(self.sensor_of[stream], Level.WARNING, cause, cure)], received)

    def _note(self, findings: Iterable[Finding], received: float) -> None:
        for finding in findings:
            if finding.level > Level.OK:
                key = finding.input, finding.cause
                old = self.noted.setdefault(key, Noted(finding, received))
                if finding.level > old.finding.level:
                    self.noted[key] = old._replace(finding=finding)

    def _sensor_by_name(self, cloud: Stream) -> str:
        config = self._robot.config
        is_camera = cloud.name in config.cameras and cloud.topic.endswith(f"{POINTS}/{cloud.name}")
        return f"{POINTS}/{cloud.name}" if is_camera else config.cloud_topic(cloud.names[0])


def _all_heard(streams: list[Stream]) -> float:
    """Returns when every stream that is there from the start has sent its first message."""
    firsts = [stream.received.first for stream in streams]
    return max((first for first in firsts if first < min(firsts) + _RAGGED_START), default=math.inf)
