"""The `player` node plays a bag into the other nodes with `/clock`, and writes their results."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("player"))

import heapq
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.nodes.harness.bag_publisher import BagPublisher
from cfmpc_ros.nodes.harness.replay_results import BUILDER, ReplayResults
from cfmpc_ros.nodes.harness.replay_run import bag_options
from cfmpc_ros.nodes.runtime.deployment import FINISHED, PLAYED
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.settings.section import NonNegative, Positive
from cfmpc_ros.tools.replay.inputs.chosen import Sources
from cfmpc_ros.tools.replay.inputs.index import Index, Segment, open_index
from cfmpc_ros.tools.replay.inputs.recorded_robot import recorded_robot
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, Recording, TimedCommand
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan, Scans
from cfmpc_ros.tools.replay.inputs.sources import SourceSelector
from cfmpc_ros.tools.replay.results import outputs
from cfmpc_ros.tools.replay.results.account import Measurements
from cfmpc_ros.tools.replay.results.clearances import ClearanceMeter
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import Result

_MOUNT_LEAD = 0.3  # [s] on the wall clock, by which a sensor's transform precedes its first cloud
_MAP_LAG = 0.04  # [s] of the bag, for which the builder may wait for other sensors
_PROGRESS_STEPS = 100
_MAX_UNMAPPED = 32  # batches that wait for a state
_UNHEARD = 'the builder has no camera at "{}". Add it to `cameras`, or use `cfmpc replay --ros`.'

Event = TimedCommand | list[PlacedScan] | RobotState


class PlayerOptions(Options):
    bag: str
    """The path of a bag that has the robot's state."""
    choices: str = "{}"
    """The flags of `cfmpc replay` that choose topics, as YAML text, such as `{poses: tf}`."""
    out: str = "out/replay"
    """The folder for the replay's files."""
    rate: NonNegative = 1.0
    """The most speed, against the wall clock; 0 for no limit. It always waits for the nodes."""
    loop: bool = False
    """Whether to play the bag again and again. No files are written then."""
    start_timeout: Positive = 600.0
    """How long the nodes may take to get ready, a first compile included [s]."""


class PlayerNode:
    def __init__(
        self,
        node: NodeBase,
        index: Index,
        sources: Sources,
        robot: RobotModel,
        options: PlayerOptions,
    ) -> None:
        """`robot` is the one that the other nodes have."""
        config, robot = robot.config, sources.suit(robot)
        self._index, self._sources, self._robot, self._options = index, sources, robot, options
        self._publisher = BagPublisher(node, robot, config, sources.camera_links())
        self._results = ReplayResults(node, robot, options.start_timeout)
        self._measured = Measurements(index, sources, robot.config)
        self._progress, self._played = Metronome(_PROGRESS_STEPS), 0
        with node.warming_up():
            self._meter = ClearanceMeter(robot, build_collision_model(robot))
            self._plans = self._measured.plans = PlanLog(self._meter.shapes)
        self._results.readiness.await_nodes(self._publisher.needed)

    def play(self, segment: Segment) -> None:
        recording = Recording(self._index, self._sources, self._robot, segment)
        scans = Scans(self._index, self._sources, self._robot, segment)
        first = next(recording.states(), None)
        if first is None:
            raise InputError(f"{self._index.bag.name}: no joint state has a pose at its time.")
        schedule = Metronome(self._robot.config.mpc.rate)
        unmapped = deque[list[PlacedScan]](maxlen=_MAX_UNMAPPED)
        self._publisher.forget_walk()
        self._results.forget()
        if self._options.loop:
            self._results.readiness.clear_timings()
        # It goes first, as a clock that has gone back makes the nodes forget their commands.
        self._send_state(first, schedule)
        begun, last = time.monotonic(), first.time
        commands = recording.commands(self._measured.refusals)
        for event in _merge(commands, scans.batches(), recording.states()):
            if isinstance(event, TimedCommand):
                self._publisher.send_recorded(event)
            elif isinstance(event, list):
                if (sent := self._send_scans(event)) and sent[0].scan.time >= first.time:
                    unmapped.append(sent)
            else:
                self._pace(begun, event.time - first.time)
                if event.time > first.time:
                    self._send_state(event, schedule)
                if event.time - last > self._robot.config.map.max_state_gap:
                    unmapped.clear()  # the builder drops them
                while unmapped and max(s.end for s in unmapped[0]) + _MAP_LAG <= event.time:
                    self._results.await_field(unmapped.popleft()[0].scan.time)
                last = event.time
        self._measured.drops += scans.drops

    def finish(self, out: Path) -> None:
        measured = self._measured
        snapshot, measured.scans_used, drops = self._results.fetch_map()
        measured.drops += drops
        self._plans["solve_ms"] = self._results.solve_times(len(self._plans))
        summary = measured.summary(self._results.readiness.timings(BUILDER))
        outputs.save(out, Result(summary, replace(snapshot, frame=summary.frame), self._plans))

    def _send_state(self, state: RobotState, schedule: Metronome) -> None:
        self._publisher.send_state(state)
        stamp = round(state.time * NANOSECONDS) / NANOSECONDS  # as the nodes read it
        if schedule.is_due(stamp):
            plan = self._results.await_plan(stamp)
            if not self._options.loop:
                self._plans.add(self._meter.measure(state, plan, self._results.field))

    def _send_scans(self, batch: list[PlacedScan]) -> list[PlacedScan]:
        """Returns those that the builder takes."""
        sent = []
        for placed in batch:
            if self._publisher.mount(placed):
                self._results.wait(lambda: False, _MOUNT_LEAD)
            if self._publisher.send_scan(placed):
                sent.append(placed)
            else:
                self._measured.drops[_UNHEARD.format(placed.scan.frame)] += 1
        self._played += len(batch)
        share = self._played / sum(cloud.count for cloud in self._sources.clouds)
        if self._progress.is_due(share) and not self._options.loop:
            print(f"{PLAYED} {share:.2f}", flush=True)
        return sent

    def _pace(self, begun: float, elapsed: float) -> None:
        if rate := self._options.rate:
            self._results.wait(lambda: False, begun + elapsed / rate - time.monotonic())


def _merge(
    commands: Iterator[TimedCommand],
    batches: Iterator[list[PlacedScan]],
    states: Iterator[RobotState],
) -> Iterator[Event]:
    """Within one stamp, commands and scans precede the state, and the gripper's follows it."""

    def when(event: Event) -> tuple[float, int]:
        if isinstance(event, list):
            return event[0].scan.time, 1
        if isinstance(event, TimedCommand):
            return event.time, 3 if isinstance(event.what, GripperCommand) else 0
        return event.time, 2

    sources: list[Iterator[Event]] = [commands, batches, states]
    return iter(heapq.merge(*sources, key=when))


def run(node: NodeBase) -> None:
    parameters = Parameters(node, PlayerOptions)
    options = parameters.options
    chosen = bag_options(options.bag, options.choices, "parameters: choices")
    robot = RobotModel(parameters.config(["mpc.rate"], load_config(options.robot, chosen.bags)))
    out = Path(options.out)
    if not options.loop:
        outputs.check_folder(out, chosen.bags)
        outputs.try_folder(out)
    with open_index(chosen.bags, chosen.topics) as index:
        robot = recorded_robot(index, robot)
        sources = SourceSelector(index, chosen, robot).choose()
        sources.require_state(chosen.bag)
        player = PlayerNode(node, index, sources, robot, options)
        for segment in cycle(sources.segments()) if options.loop else sources.segments():
            player.play(segment)
        player.finish(out)
    print(f"{FINISHED}. See {out}")
