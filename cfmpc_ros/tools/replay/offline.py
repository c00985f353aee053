"""A replay in one process, as fast as it goes."""

from array import array
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.core.progress import compile_progress, progress_bar
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.mapper import MapSnapshot
from cfmpc_ros.mapping.warm_up import warm_up
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.inputs.index import BAR_LAYOUT, Index, Segment
from cfmpc_ros.tools.replay.inputs.recording import Recording
from cfmpc_ros.tools.replay.inputs.scans import Scans
from cfmpc_ros.tools.replay.inputs.sources import Sources
from cfmpc_ros.tools.replay.mapping import Mapping, PosedMapping, RobotMapping
from cfmpc_ros.tools.replay.results.account import summarise
from cfmpc_ros.tools.replay.results.clearances import Planning
from cfmpc_ros.tools.replay.results.outputs import Result
from cfmpc_ros.tools.replay.results.plan_log import PlanLog
from cfmpc_ros.tools.replay.results.summary import plan_figures

_STATES_PER_MARK = 10  # of the path that is drawn


class Replay:
    def __init__(self, index: Index, sources: Sources, robot: RobotModel) -> None:
        self._index, self._sources, self._robot = index, sources, robot
        self._collision = build_collision_model(robot) if sources.joints else None
        self._planning: Planning | None = None
        self._scans_used, self._drops = 0, Counter[str]()
        self._findings: dict[tuple[str, str], Finding] = {}
        self._work, self._path = array("d"), array("d")
        self._snapshot: MapSnapshot | None = None

    def run(self, *, with_mpc: bool) -> Result:
        """Raises an `InputError` if there are clouds and none can be mapped."""
        total = sum(stream.count for stream in self._sources.clouds or self._sources.joints)
        with compile_progress():
            warm_up()
            if with_mpc and self._collision:
                self._planning = Planning(self._robot, self._collision)
        with progress_bar("replaying", total, BAR_LAYOUT) as self._bar:
            for stretch in self._sources.segments():
                self._play(stretch)
            self._bar.update(total - self._bar.n)
        return self._result()

    def _play(self, stretch: Segment) -> None:
        robot, frame = self._robot, self._sources.frame
        log = Recording(self._index, self._sources, robot, stretch)
        scans = Scans(self._index, self._sources, robot, stretch)
        mapping: Mapping = (
            RobotMapping(robot, self._collision, log, frame)
            if self._collision
            else PosedMapping(self._sources.settings, frame, self._sources.cameras)
        )
        fields = self._fields(scans, mapping)
        if isinstance(mapping, RobotMapping) and not self._sources.clouds:
            fields = self._prior_fields(mapping)
        if self._planning:
            self._planning.follow(log, fields)
        deque(fields, maxlen=0)  # those after the last state, or else all
        self._scans_used += mapping.scans_used
        self._drops += scans.drops + mapping.drops
        self._findings |= log.findings | mapping.findings
        if mapping.scans_used or not self._sources.clouds:
            self._snapshot = mapping.snapshot()

    def _fields(self, scans: Scans, mapping: Mapping) -> Iterator[DistanceField]:
        before = self._bar.n
        for batch in scans.batches():
            field = mapping.add(batch)
            self._bar.update(before + scans.count - self._bar.n)
            if field:
                self._work.append(1e3 * mapping.work)
                self._path.extend(mapping.position[:2])
                yield field

    def _prior_fields(self, mapping: RobotMapping) -> Iterator[DistanceField]:
        for field in mapping.without_scans():
            self._bar.update()
            if not self._bar.n % _STATES_PER_MARK:
                self._path.extend(mapping.position[:2])
            if field:
                yield field

    def _result(self) -> Result:
        history = self._planning.history if self._planning else PlanLog()
        summary = summarise(
            self._index,
            self._sources,
            self._robot.config,
            (self._scans_used, self._drops),
            np.array(self._work),
            findings=[f"{finding.input}: {finding}" for finding in self._findings.values()],
            **(plan_figures(history, self._planning.refusals) if self._planning else {}),
        )
        if self._snapshot is None:
            drops = (f"{count:,} dropped: {why}" for why, count in summary.drops.items())
            causes = "\n".join([*drops, *summary.findings])
            raise InputError(
                f"{self._index.bag.name}: no scan could be mapped.\n{causes}\nIf the poses or the "
                "joints are slow, raise map.max_state_gap with --set. --fixed maps without them."
            )
        return Result(summary, self._snapshot, history, np.array(self._path).reshape(-1, 2))
