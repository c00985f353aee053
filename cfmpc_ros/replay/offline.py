"""A replay in one process, as fast as it goes."""

from array import array
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.progress import compile_progress, progress_bar
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.mapper import MapSnapshot
from cfmpc_ros.mapping.rehearsal import warm_up
from cfmpc_ros.replay.account import summarise
from cfmpc_ros.replay.history import History
from cfmpc_ros.replay.index import BAR_LAYOUT, Index, Stretch
from cfmpc_ros.replay.mapping import Mapping, PosedMapping, RobotMapping
from cfmpc_ros.replay.outputs import Result
from cfmpc_ros.replay.planning import Planning
from cfmpc_ros.replay.scans import Scans
from cfmpc_ros.replay.sources import Sources
from cfmpc_ros.replay.states import Log
from cfmpc_ros.replay.summary import plan_figures
from cfmpc_ros.robot.model import RobotModel


class Replay:
    def __init__(self, index: Index, sources: Sources, robot: RobotModel) -> None:
        self._index, self._sources, self._robot = index, sources, robot
        self._collision = build_collision_model(robot) if sources.joints else None
        self._planning: Planning | None = None
        self._scans_used, self._drops = 0, Counter[str]()
        self._work, self._path = array("d"), array("d")
        self._snapshot: MapSnapshot | None = None

    def run(self, *, with_mpc: bool) -> Result:
        """Raises an `InputError` if no scan can be mapped."""
        total = sum(cloud.count for cloud in self._sources.clouds)
        with compile_progress():
            warm_up()
            if with_mpc and self._collision:
                self._planning = Planning(self._robot, self._collision)
        with progress_bar("replaying", total, BAR_LAYOUT) as self._bar:
            for stretch in self._sources.stretches():
                self._play(stretch)
            self._bar.update(total - self._bar.n)
        return self._result()

    def _play(self, stretch: Stretch) -> None:
        robot, frame = self._robot, self._sources.frame
        log = Log(self._index, self._sources, robot, stretch)
        scans = Scans(self._index, self._sources, robot, stretch)
        mapping: Mapping = (
            RobotMapping(robot, self._collision, log, frame)
            if self._collision
            else PosedMapping(self._sources.settings, frame, self._sources.cameras)
        )
        fields = self._fields(scans, mapping)
        if self._planning:
            self._planning.follow(log, fields)
        deque(fields, maxlen=0)  # those after the last state, or else all
        self._scans_used += mapping.scans_used
        self._drops += scans.drops + mapping.drops
        if mapping.scans_used:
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

    def _result(self) -> Result:
        history = self._planning.history if self._planning else History()
        summary = summarise(
            self._index,
            self._sources,
            self._robot.config,
            (self._scans_used, self._drops),
            np.array(self._work),
            **(plan_figures(history, self._planning.refusals) if self._planning else {}),
        )
        if self._snapshot is None:
            causes = "\n".join(f"{count:,} dropped: {why}" for why, count in summary.drops.items())
            raise InputError(
                f"{self._index.bag.path}: no scan could be mapped.\n{causes}\nIf the poses or the "
                "joints are slow, raise map.max_state_gap with --set. --fixed maps without them."
            )
        return Result(summary, self._snapshot, history, np.array(self._path).reshape(-1, 2))
