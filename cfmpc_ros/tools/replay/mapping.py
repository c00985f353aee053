"""Maps a bag's scans: as the robot would where the bag has its state, and else by poses alone."""

import time as clock
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.commands import Carry
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.mapper import Mapper, MapSnapshot
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.inputs.recording import GripperCommand, Recording, TimedCommand
from cfmpc_ros.tools.replay.inputs.scans import PlacedScan


class Mapping(ABC):
    """`drops` counts the scans that it has refused, by cause."""

    def __init__(self) -> None:
        self.scans_used = 0
        self.drops: Counter[str] = Counter()
        self.findings: dict[tuple[str, str], Finding] = {}  # by input and cause
        self.work = 0.0  # from the last batch's messages to its field [s]
        self.position = np.zeros(3)  # of the base or a sensor at that time

    def add(self, batch: Sequence[PlacedScan]) -> DistanceField | None:
        self._prepare(batch)
        begun = clock.perf_counter()
        field = self._map(batch)
        self.work = clock.perf_counter() - begun + sum(sighting.work for sighting in batch)
        return field

    @abstractmethod
    def snapshot(self) -> MapSnapshot: ...

    @abstractmethod
    def _prepare(self, batch: Sequence[PlacedScan]) -> None:
        """What is no part of a running robot's work on these scans."""

    @abstractmethod
    def _map(self, batch: Sequence[PlacedScan]) -> DistanceField | None: ...


class PosedMapping(Mapping):
    def __init__(self, settings: MapSettings, frame: str, cameras: Iterable[Camera]) -> None:
        super().__init__()
        self._mapper = Mapper(settings, frame, {camera.link: camera for camera in cameras})
        self._leader = ""  # the sensor whose path is drawn

    def snapshot(self) -> MapSnapshot:
        return self._mapper.snapshot()

    def _prepare(self, batch: Sequence[PlacedScan]) -> None:
        self._leader = self._leader or batch[0].scan.frame
        for sighting in batch:
            if sighting.viewpoint and sighting.scan.frame == self._leader:
                self.position = sighting.viewpoint.sensor_pose[:3, 3]

    def _map(self, batch: Sequence[PlacedScan]) -> DistanceField | None:
        used = self.scans_used
        for sighting in batch:
            scan = sighting.scan
            assert sighting.viewpoint
            try:
                self._mapper.insert(scan.points, sighting.viewpoint, scan.time, scan.offsets)
                self.scans_used += 1
            except InputError as error:
                self.drops[str(error)] += 1
        return self._mapper.field() if self.scans_used > used else None


class RobotMapping(Mapping):
    """It gives the builder what a run gives it, in the same order, and so makes the same map."""

    def __init__(
        self, robot: RobotModel, collision: CollisionModel, log: Recording, frame: str
    ) -> None:
        super().__init__()
        self._builder = EsdfBuilder(robot, collision.body, robot.config.map, frame)
        self._has_hand = bool(robot.hand)
        self._states, self._orders = log.states(), log.commands(Counter())
        self._state_time, self._order = -float("inf"), next(self._orders, None)
        self._is_hand_open = False

    def snapshot(self) -> MapSnapshot:
        return self._builder.snapshot()

    def without_scans(self) -> Iterator[DistanceField | None]:
        """An item for each state: the field of a prior map, or else None."""
        for state in self._states:
            self._builder.add_state(state)
            self.position = state.position
            yield self._builder.update()

    def _prepare(self, batch: Sequence[PlacedScan]) -> None:
        time, end = batch[0].scan.time, max(sighting.end for sighting in batch)
        # The hand opens in answer to a state, and so after the scans of that state's stamp.
        while self._order and (self._order.time, isinstance(self._order.what, GripperCommand)) < (
            time,
            True,
        ):
            self._obey(self._order)
            self._order = next(self._orders, None)
        while self._state_time < end and (state := next(self._states, None)):
            self._builder.add_state(state)
            self._state_time, self.position = state.time, state.position

    def _obey(self, order: TimedCommand) -> None:
        what = order.what
        if isinstance(what, DoorState):
            self._builder.set_door(what)
        elif isinstance(what, Carry) and self._has_hand:
            self._builder.set_payload(what.radius)
        elif isinstance(what, GripperCommand):
            if what.is_open and not self._is_hand_open:
                self._builder.set_payload(0.0)
            self._is_hand_open = what.is_open

    def _map(self, batch: Sequence[PlacedScan]) -> DistanceField | None:
        for sighting in batch:
            self._builder.add_scan(sighting.scan, sighting.mount)
        field = self._builder.update()
        self.scans_used = self._builder.scans_used
        self.drops = Counter({str(cause): count for cause, count in self._builder.drops.items()})
        self.findings |= {(f.input, f.cause): f for f in self._builder.findings() if f.level}
        return field
