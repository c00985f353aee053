"""The ESDF builder: pairs each scan with the robot's state at its time, and maps it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from math import isfinite

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState, Scan
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mapping.history import History
from cfmpc_ros.mapping.leaf import DoorReports
from cfmpc_ros.mapping.mapper import Mapper, MapSnapshot
from cfmpc_ros.mapping.rays import check_points
from cfmpc_ros.mapping.silence import Beams
from cfmpc_ros.mapping.viewpoints import Viewpoints
from cfmpc_ros.mapping.window import MAX_COORDINATE
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.mapping import MapSettings

MAX_WAITING_SCANS = 8


class Drop(StrEnum):
    """Why a scan was left out of the map."""

    UNKNOWN_FRAME = "its frame is not a link of the URDF"
    TOO_OLD = "its stamp is too far behind the robot's states"
    TOO_NEW = "its stamp is too far ahead of the robot's states"
    NO_STATE = "the robot's state is missing at its time"
    SUPERSEDED = "a newer scan came while it waited for the robot's state"


class EsdfBuilder:
    """Takes states and scans in any order, and gives a new field for each scan that it can place.

    `body` is the robot's real shapes, which the map must not see. `scans_used` and `drops` count
    every scan that is not still waiting.
    """

    def __init__(self, robot: RobotModel, body: Sequence[Shape], settings: MapSettings) -> None:
        self._robot = robot
        self._settings = settings
        self._body = tuple(body)
        self._viewpoints = Viewpoints(robot, body)
        has_beams = settings.sure_range > settings.blind_range
        self._beams = {robot.config.lidar: Beams(settings)} if has_beams else {}
        self._door = DoorReports(settings.history)
        self._history = History(robot.tree, settings.history)
        self._mapper = Mapper(settings)
        self._waiting: list[Scan] = []
        self._mounts: dict[str, Floats] = {}
        self.scans_used = 0
        self.drops: Counter[Drop] = Counter()

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a map of its own."""
        # Away from the origin, so that the window moves too.
        state = self._robot.standing_state(x=self._settings.reach)
        viewpoint = self._viewpoints.at(state.configuration, self._robot.base_link)
        field = Mapper(self._settings).integrate(np.eye(3), viewpoint, state.time)
        query(field, state.position)

    def set_payload(self, radius: float) -> None:
        """Adds a ball of `radius` [m] at the hand's origin to the self filter; 0 removes it."""
        if not (isfinite(radius) and radius >= 0.0):
            raise InputError(f"the payload's radius is {radius}. Give 0 or more, in metres.")
        shapes, hand = list(self._body), self._robot.hand
        if radius > 0.0:
            if hand is None:
                raise InputError('a payload needs a hand. Set "hand" in the robot\'s file.')
            shapes.append(Shape("payload", hand, Kind.SPHERE, np.full(3, radius), np.eye(4)))
        self._viewpoints = Viewpoints(self._robot, shapes)

    def set_door(self, door: DoorState) -> None:
        """Records a report. From the next scan on the leaf blocks rays, but is not in the map.

        That ends when there has been no report for `settings.history`.
        """
        self._door.add(door)

    def add_state(self, state: RobotState) -> None:
        """Records a state.

        A state that is not finite or is out of order is ignored. One that goes back by more than
        `settings.history` means that the clock has restarted, and the map starts again too.
        """
        configuration = state.configuration
        is_sound = np.abs(configuration).max() < MAX_COORDINATE / 2 and state.orientation.any()
        if not (is_sound and isfinite(state.time)):
            return
        if state.time < self._history.newest - self._settings.history:
            self._history.clear()
            self._mapper = Mapper(self._settings)
        self._history.add(state.time, configuration)

    def add_scan(self, scan: Scan, mount: Floats | None = None) -> None:
        """Queues a scan for `update`.

        Its frame is a link of the URDF, the world's, or any other if `mount` gives that frame's
        (4, 4) pose in the base. A cloud in the world's or the base's frame counts as the LiDAR's.
        """
        check_points(scan.points)
        if mount is not None:
            self._mounts[scan.frame] = mount
        elif scan.frame not in (WORLD_FRAME, *self._robot.links):
            self.drops[Drop.UNKNOWN_FRAME] += 1
            return
        self._waiting.append(scan)
        if len(self._waiting) > MAX_WAITING_SCANS:
            # The oldest must stay: with states that always lag, no scan would live to be placed.
            del self._waiting[-2]
            self.drops[Drop.SUPERSEDED] += 1

    def update(self) -> DistanceField | None:
        """Maps the scans that can be placed. Returns the new field, if there were any."""
        return self._map_waiting() if self._waiting and isfinite(self._history.newest) else None

    def snapshot(self) -> MapSnapshot:
        """The map as it is now, in the world frame."""
        return self._mapper.snapshot()

    def _map_waiting(self) -> DistanceField | None:
        """Maps the newest scan of each sensor that the states have caught up with."""
        scans, self._waiting = self._waiting, []
        due: dict[str, Scan] = {}
        for scan in scans:
            lead = scan.time - self._history.newest
            if lead > self._settings.history:
                self.drops[Drop.TOO_NEW] += 1
            elif lead > 0.0:
                self._waiting.append(scan)
            elif lead >= -self._settings.history:
                if due.pop(scan.frame, None) is not None:
                    self.drops[Drop.SUPERSEDED] += 1
                due[scan.frame] = scan
            else:
                self.drops[Drop.TOO_OLD] += 1
        field = None
        for scan in due.values():
            field = self._map(scan) or field
        return field

    def _map(self, scan: Scan) -> DistanceField | None:
        configuration = self._history.at(scan.time, self._settings.max_state_gap)
        if configuration is None:
            self.drops[Drop.NO_STATE] += 1
            return None
        self.scans_used += 1
        base, lidar = self._robot.base_link, self._robot.config.lidar
        if scan.frame in (WORLD_FRAME, base):
            on_base = self._viewpoints.at(configuration, base).sensor_pose
            placed = on_base if scan.frame == base else np.eye(4)
            viewpoint = replace(self._viewpoints.at(configuration, lidar), cloud_pose=placed)
        elif scan.frame in self._robot.links:
            viewpoint = self._viewpoints.at(configuration, scan.frame)
        else:
            viewpoint = self._viewpoints.at(configuration, base)
            placed = viewpoint.sensor_pose @ self._mounts[scan.frame]
            viewpoint = replace(viewpoint, sensor_pose=placed)
        viewpoint = replace(
            viewpoint, leaf=self._door.leaf_at(scan.time), beams=self._beams.get(scan.frame)
        )
        return self._mapper.integrate(scan.points, viewpoint, scan.time)
