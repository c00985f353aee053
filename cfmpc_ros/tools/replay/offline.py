"""Replays a bag in one process, as fast as it goes."""

from array import array
from collections.abc import Iterator, Sequence
from time import perf_counter

import numpy as np

from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.progress import compile_progress, progress_bar
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.warm_up import warm_up
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.stack import OpenLoopStack
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.index import BAR_LAYOUT, Index
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, Recording, TimedCommand
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan, Scans
from cfmpc_ros.tools.replay.results.account import Measurements
from cfmpc_ros.tools.replay.results.clearances import ClearanceMeter
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import Result
from cfmpc_ros.tools.run.stopwatch import Stopwatch

_STATES_PER_MARK = 10  # of the path that is drawn


class Replay:
    """Runs the stack on a bag that has the robot's readings, and the mapper alone on any other."""

    def __init__(self, index: Index, sources: Sources, robot: RobotModel) -> None:
        self._index, self._sources, self._robot = index, sources, robot
        self._measured, self._stopwatch = Measurements(index, sources, robot.config), Stopwatch()
        self._meter: ClearanceMeter | None = None  # if the MPC is run
        self._plans = PlanLog()
        self._esdf_timings, self._path = array("d"), array("d")  # each with two values a row
        self._snapshot: MapSnapshot | None = None

    def run(self, *, with_mpc: bool) -> Result:
        """Raises an `InputError` if there are clouds and none can be mapped."""
        index, sources, robot = self._index, self._sources, self._robot
        with compile_progress():
            warm_up()
            if with_mpc and sources.joints:
                stack = OpenLoopStack(robot, Estimator(robot), frame=sources.frame)
                stack.warm_up()
                self._meter = ClearanceMeter(robot, stack.collision)
                self._plans = self._measured.plans = PlanLog(self._meter.shapes)
        total = max(stream.count for stream in sources.joints or sources.clouds)
        with progress_bar("replaying", total, BAR_LAYOUT) as self._bar:
            for segment in sources.segments():
                scans = Scans(index, sources, robot, segment)
                if sources.joints:
                    self._run_stack(Recording(index, sources, robot, segment), scans.batches())
                else:
                    self._run_mapper(scans.batches())
                self._measured.drops += scans.drops
            self._bar.update(total - self._bar.n)
        return self._result()

    def _run_stack(self, recording: Recording, batches: Iterator[list[PlacedScan]]) -> None:
        """A scan comes when its sweep is over, and no plan acts on the states that follow it."""
        stack = OpenLoopStack(
            self._robot,
            recording.estimator(),
            self._stopwatch.measure,
            frame=self._sources.frame,
            with_planner=self._meter is not None,
        )
        commands, nothing = recording.commands(self._measured.refusals), empty_field()
        command, batch = next(commands, None), next(batches, None)
        for count, (time, readings) in enumerate(recording.readings()):
            while command and command.precedes(time):
                self._obey(stack, command)
                command = next(commands, None)
            state, has_planned = stack.observe(time, readings)
            if not state:
                continue
            findings = stack.estimator.findings()
            self._measured.note(f for f in findings if readings.imu or f.input != "imu")
            while batch and max(placed.end for placed in batch) <= state.time:
                self._map(stack, batch)
                batch = next(batches, None)
            if has_planned and self._meter:
                field = stack.newest_field or nothing
                self._plans.add(self._meter.measure(state, stack.newest_plan, field))
                stack.take_outcomes()
            if count % _STATES_PER_MARK == 0:
                self._path.extend(state.position[:2])
                self._advance_bar(_STATES_PER_MARK)
        while batch:  # The builder counts why it drops those that outlast the states.
            self._map(stack, batch)
            batch = next(batches, None)
        builder = stack.builder
        self._measured.scans_used += builder.scans_used
        self._measured.drops.update({str(cause): count for cause, count in builder.drops.items()})
        if builder.scans_used or not self._sources.clouds:
            self._snapshot = builder.snapshot()

    def _obey(self, stack: OpenLoopStack, command: TimedCommand) -> None:
        try:
            if isinstance(command.what, DoorState):
                stack.set_door(command.what)
            elif isinstance(command.what, GripperCommand):
                stack.set_hand_open(command.what.is_open)
            else:
                stack.command(command.what)
        except InputError as error:
            self._measured.refusals[str(error)] += 1

    def _map(self, stack: OpenLoopStack, batch: Sequence[PlacedScan]) -> None:
        begun = perf_counter()
        for placed in batch:
            if placed.is_deskewed:
                stack.builder.deskewed.add(placed.scan.frame)
            stack.queue_scan(placed.scan, placed.mount)
        if stack.update_map(batch[0].scan.time):
            self._note_map_time(batch, begun)
        self._measured.note(stack.builder.findings())

    def _run_mapper(self, batches: Iterator[list[PlacedScan]]) -> None:
        """Each scan is placed by its own pose. The path that is drawn is the first sensor's."""
        sources, measured, first_sensor = self._sources, self._measured, ""
        mapper = Mapper(sources.settings, sources.frame, {c.link: c for c in sources.cameras})
        used_before = measured.scans_used
        for batch in batches:
            begun, used = perf_counter(), measured.scans_used
            first_sensor = first_sensor or batch[0].scan.frame
            for placed in batch:
                scan = placed.scan
                assert placed.viewpoint
                if scan.frame == first_sensor:
                    self._path.extend(placed.viewpoint.sensor_pose[:2, 3])
                    self._advance_bar(1)
                try:
                    offsets = None if placed.is_deskewed else scan.offsets
                    mapper.insert(scan.points, placed.viewpoint, scan.time, offsets)
                    measured.scans_used += 1
                except InputError as error:
                    measured.drops[str(error)] += 1
            if measured.scans_used > used:
                mapper.field()  # as a robot would, so that the time is a robot's
                self._note_map_time(batch, begun)
        if measured.scans_used > used_before:
            self._snapshot = mapper.snapshot()

    def _advance_bar(self, count: int) -> None:
        self._bar.update(min(count, self._bar.total - self._bar.n))

    def _note_map_time(self, batch: Sequence[PlacedScan], begun: float) -> None:
        decoding = sum(placed.decoding_time for placed in batch)
        self._esdf_timings.extend((batch[0].scan.time, 1e3 * (decoding + perf_counter() - begun)))

    def _result(self) -> Result:
        self._plans["solve_ms"] = self._stopwatch.timings()["mpc"][:, 1].tolist()
        summary = self._measured.summary(np.reshape(self._esdf_timings, (-1, 2)))
        if self._snapshot is None:
            drops = (f"{count:,} dropped: {why}" for why, count in summary.drops.items())
            causes = "\n".join([*drops, *summary.findings])
            raise InputError(
                f"{self._index.bag.name}: no scan could be mapped.\n{causes}\nIf the poses or the "
                "joints are slow, raise map.max_state_gap with --set. --fixed maps without them."
            )
        return Result(summary, self._snapshot, self._plans, np.array(self._path).reshape(-1, 2))
