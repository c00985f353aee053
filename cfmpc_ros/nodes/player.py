"""Plays a bag into the nodes with /clock, and writes what they make of it."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("player"))

import heapq
import time
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.nodes.harness.bag_publisher import BagPublisher
from cfmpc_ros.nodes.harness.replay_results import BUILDER, ReplayResults
from cfmpc_ros.nodes.harness.replay_run import PLAYED
from cfmpc_ros.nodes.runtime.deployment import FINISHED
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.files import parse_yaml
from cfmpc_ros.settings.section import NonNegative, Positive, validate
from cfmpc_ros.tools.replay.inputs.index import Index, Segment, open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, Recording, TimedCommand
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan, Scans
from cfmpc_ros.tools.replay.inputs.sources import Sources, SourceSelector
from cfmpc_ros.tools.replay.results import outputs
from cfmpc_ros.tools.replay.results.account import summarise
from cfmpc_ros.tools.replay.results.clearances import ClearanceMeter
from cfmpc_ros.tools.replay.results.page import write_report
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import plan_figures

_MOUNT_LEAD = 0.3  # [s] on the wall clock, by which a sensor's transform precedes its first cloud
_MAP_LAG = (
    0.04  # [s] of the bag, by which the builder may fall behind; it may wait for other sensors
)
_PROGRESS_STEPS = 100
_MOST_UNMAPPED = 32  # batches that wait for a state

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
        host: NodeBase,
        index: Index,
        sources: Sources,
        robot: RobotModel,
        options: PlayerOptions,
    ) -> None:
        self._index, self._sources, self._robot, self._options = index, sources, robot, options
        self._stand_in, self._answers = (
            BagPublisher(host, robot),
            ReplayResults(host, robot, keeps_times=not options.loop),
        )
        self._drops, self._refusals = Counter[str](), Counter[str]()
        self._progress, self._played = Metronome(_PROGRESS_STEPS), 0
        with host.warming_up():
            self._gauge = ClearanceMeter(robot, build_collision_model(robot))
            self._history = PlanLog(self._gauge.shapes)

    def await_nodes(self) -> None:
        answers, timeout = self._answers, self._options.start_timeout
        if not answers.wait(lambda: self._stand_in.is_heard and not answers.unready(), timeout):
            lacking = ", ".join(answers.unready()) or "its topics' subscribers"
            raise NodeError(f"waited {timeout:g} s for {lacking}. Is it in this namespace?")

    def play(self, stretch: Segment) -> None:
        log = Recording(self._index, self._sources, self._robot, stretch)
        scans = Scans(self._index, self._sources, self._robot, stretch)
        first = next(log.states(), None)
        if first is None:
            raise InputError(f"{self._index.bag.name}: no joint state has a pose at its time.")
        beat, unmapped = (
            Metronome(self._robot.config.mpc.rate),
            deque[list[PlacedScan]](maxlen=_MOST_UNMAPPED),
        )
        # Sent ahead of all else, as a clock that has gone back makes the nodes forget their orders.
        self._stand_in.forget_walk()
        self._answers.forget()
        self._send_state(first, beat)
        begun, last = time.monotonic(), first.time
        for event in _merge(log.commands(self._refusals), scans.batches(), log.states()):
            if isinstance(event, TimedCommand):
                self._stand_in.send_order(event)
            elif isinstance(event, list):
                self._send_scans(event)
                if event[0].scan.time >= first.time:
                    unmapped.append(event)
            else:
                self._pace(begun, event.time - first.time)
                if event.time > first.time:
                    self._send_state(event, beat)
                if event.time - last > self._robot.config.map.max_state_gap:
                    unmapped.clear()  # the builder drops them
                while unmapped and max(s.end for s in unmapped[0]) + _MAP_LAG <= event.time:
                    self._answers.await_field(unmapped.popleft()[0].scan.time)
                last = event.time
        self._drops += scans.drops

    def finish(self, out: Path) -> None:
        snapshot, used, drops = self._answers.fetch_map()
        sources, history = self._sources, self._history
        counts, work = (used, self._drops + drops), np.array(self._answers.work[BUILDER])
        history["solve_ms"] = self._answers.solve_times(len(history))
        figures = plan_figures(history, self._refusals)
        summary = summarise(self._index, sources, self._robot.config, counts, work, **figures)
        result = outputs.Result(summary, replace(snapshot, frame=sources.frame), history)
        with outputs.saving(out, result) as report:
            write_report(report, result, None)

    def _send_state(self, state: RobotState, beat: Metronome) -> None:
        self._stand_in.send_state(state)
        stamp = round(state.time * NANOSECONDS) / NANOSECONDS  # as the nodes read it
        if beat.is_due(stamp):
            plan = self._answers.await_plan(stamp)
            if not self._options.loop:
                field = self._answers.field
                self._history.add(self._gauge.measure(state, plan, field))

    def _send_scans(self, batch: list[PlacedScan]) -> None:
        for sighting in batch:
            if self._stand_in.mount(sighting):
                self._answers.wait(lambda: False, _MOUNT_LEAD)
            self._stand_in.send_scan(sighting)
        self._played += len(batch)
        share = self._played / sum(cloud.count for cloud in self._sources.clouds)
        if self._progress.is_due(share) and not self._options.loop:
            print(f"{PLAYED} {share:.2f}", flush=True)

    def _pace(self, begun: float, elapsed: float) -> None:
        if rate := self._options.rate:
            self._answers.wait(lambda: False, begun + elapsed / rate - time.monotonic())


def _merge(
    orders: Iterator[TimedCommand],
    batches: Iterator[list[PlacedScan]],
    states: Iterator[RobotState],
) -> Iterator[Event]:
    """Of one stamp, the state follows all that it sets the nodes to work on, and the hand's answer
    follows the state."""

    def when(event: Event) -> tuple[float, int]:
        if isinstance(event, list):
            return event[0].scan.time, 1
        if isinstance(event, TimedCommand):
            return event.time, 3 if isinstance(event.what, GripperCommand) else 0
        return event.time, 2

    sources: list[Iterator[Event]] = [orders, batches, states]
    return iter(heapq.merge(*sources, key=when))


def run(host: NodeBase) -> None:
    parameters: Parameters[PlayerOptions] = Parameters(host)
    options = parameters.options(PlayerOptions)
    robot = RobotModel(parameters.config(options, ["mpc.rate"]))
    choices = parse_yaml(options.choices, "parameters: choices")
    if not isinstance(choices, dict):
        raise InputError("parameters: choices: write it as {key: value, key: value}.")
    request = validate(BagOptions, {**choices, "bag": options.bag}, "parameters: choices")
    out = Path(options.out)
    if not options.loop:
        for bag in request.bags:
            outputs.check_folder(out, bag)
        outputs.try_folder(out)
    with open_index(request.bags, request.topics) as index:
        sources = SourceSelector(index, request, robot).choose()
        sources.require_state(request.bag)
        node = PlayerNode(host, index, sources, sources.suit(robot), options)
        node.await_nodes()
        for stretch in cycle(sources.segments()) if options.loop else sources.segments():
            node.play(stretch)
        node.finish(out)
    print(f"{FINISHED}. See {out}")
