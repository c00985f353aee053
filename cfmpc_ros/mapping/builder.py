"""The ESDF builder: pairs each scan with the robot's state at its time, and maps it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from math import hypot, inf, isfinite

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import Finding
from cfmpc_ros.core.signals import WORLD_FRAME, RobotState, Scan
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.history import History
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.checks.checker import PosedScan, ScanChecker
from cfmpc_ros.mapping.sensors.checks.health import Problem, RangeHealth
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.door_panel import DoorReports
from cfmpc_ros.mapping.sensors.own_returns import restore_own_returns
from cfmpc_ros.mapping.sensors.scans import Viewpoint, check_points, checked_pose
from cfmpc_ros.mapping.sensors.viewpoints import Viewpoints, trunk_outline
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.mapping.warm_up import warm_up
from cfmpc_ros.mapping.window import MAX_COORDINATE
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.mapping import MapSettings

MAX_WAITING_SCANS = 8  # of each sensor
_MAX_WAITING_IN_ALL = 16 * MAX_WAITING_SCANS
_SWEEP_POSES = 6
_PRIOR_PERIOD = 0.05  # [s] at least, between the fields of a prior map alone


class Drop(StrEnum):
    """Why a scan was left out of the map."""

    UNKNOWN_FRAME = "its frame is not a link of the URDF"
    TOO_OLD = "its stamp is too far behind the robot's states"
    TOO_NEW = "its stamp is too far ahead of the robot's states"
    NO_STATE = "the robot's state is missing at its time"
    SUPERSEDED = "a newer scan came while it waited for the robot's state"
    OVERTAKEN = "a newer scan came before the mapper got to it"
    REFUSED = "it is broken, or its frame cannot be placed"
    UNFIT = "it failed the checks on its sensor"


class _QueuedScan:
    def __init__(self, scan: Scan, mount: Floats | None, tf_error: Floats | None) -> None:
        self.scan, self.mount, self.tf_error = scan, mount, tf_error
        self.start = self.end = 0.0  # of the sweep, from the stamp, which they enclose [s]
        if (offsets := scan.offsets) is not None:
            self.start, self.end = float(offsets.min(initial=0.0)), float(offsets.max(initial=0.0))


class EsdfBuilder:
    """Takes states and scans in any order, and maps each scan that it can place.

    `body` is the robot's real shapes, which the map must not see. `scans_used` and `drops` count
    every scan that is not still waiting. `frame` is the world's name in maps, a prior included.
    """

    def __init__(
        self,
        robot: RobotModel,
        body: Sequence[Shape],
        settings: MapSettings,
        frame: str = WORLD_FRAME,
    ) -> None:
        for name, camera in robot.config.cameras.items():
            robot.require_link(camera.link, f"cameras.{name}.link")
        self._robot = robot
        self._settings, self._frame = settings, frame
        self._body = tuple(body)
        self._viewpoints = Viewpoints(robot, body)
        self._frames = {WORLD_FRAME, *robot.links}
        self._door = DoorReports(settings.history)
        self._cameras = {camera.link: camera for camera in robot.config.cameras.values()}
        self._start()
        self._waiting: list[_QueuedScan] = []
        self.deskewed: set[str] = set()  # the frames whose scans are known to come deskewed
        self.scans_used = 0
        self.drops: Counter[Drop] = Counter()

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a map of its own."""
        warm_up()

    def set_payload(self, radius: float) -> None:
        """Adds a ball of `radius` [m] at the hand's origin to the self filter; 0 removes it."""
        if not (isfinite(radius) and radius >= 0.0):
            raise InputError(f"the payload's radius is {radius}. Give 0 or more, in metres.")
        shapes, hand = list(self._body), self._robot.hand
        if radius > 0.0:
            if hand is None:
                raise InputError('a payload needs a hand. Set "hand" in the robot\'s file.')
            shapes.append(Shape("payload", hand, Kind.SPHERE, np.full(3, radius), np.eye(4)))
        self._viewpoints.set_body(shapes)
        self._checker.forget_shapes()

    def set_door(self, door: DoorState) -> None:
        """Records a report of a door, whose panel then blocks rays but stays out of the map.

        The panel is an obstacle again once there has been no report for `settings.history`.
        """
        self._door.add(door)

    def add_state(self, state: RobotState) -> None:
        """Records a state.

        A state that is not finite or is out of order is ignored. One that goes back by more than
        `settings.history` means that the clock has restarted, and the map starts again too.
        When the world's frame jumps, the map moves with it.
        """
        configuration = state.configuration
        is_near = hypot(*configuration.tolist()) < MAX_COORDINATE / 2
        if not (is_near and any(state.orientation.tolist()) and isfinite(state.time)):
            return
        if state.time < self._history.newest - self._settings.history:
            self._start()
        elif isfinite(step := state.time - self._history.newest) and step > 0.0:
            self._health.advance(min(step, self._settings.max_state_gap))
        if state.time >= self._history.newest:
            if state.jumps != self._jumps:
                self._follow_jump(state)
            self._history.add(state.time, configuration)

    def add_scan(self, scan: Scan, mount: Floats | None = None) -> None:
        """Queues a scan for `update`.

        Its frame is a link of the URDF, the world's, or any other if `mount` gives that frame's
        (4, 4) pose in the base. A cloud in the world's or the base's frame counts as the LiDAR's.
        For a link that is fixed to the base, a `mount` is TF's, and is checked against the URDF's.
        """
        check_points(scan.points, scan.offsets)
        mount, tf_error = None if mount is None else checked_pose(mount), None
        if scan.frame in self._frames:
            if mount is not None and scan.frame != WORLD_FRAME:
                body, in_urdf = self._robot.attachment(scan.frame)
                tf_error = None if body else np.asarray(np.linalg.solve(in_urdf, mount), float)
            mount = None
        elif mount is None:
            cure = f'The frame "{scan.frame}" is no link of the URDF. Use the sensor\'s link.'
            self.refuse(cure, Drop.UNKNOWN_FRAME)
            return
        new = _QueuedScan(scan, mount, tf_error)
        name = self._health.name_of(scan.frame)
        clock = self._health.note_scan(name, is_image=scan.grid is not None).clock
        new.scan = replace(scan, time=clock.time_of(scan.time, new.end, self._history.newest))
        self._waiting.append(new)
        own = [n for n, waiting in enumerate(self._waiting) if waiting.scan.frame == scan.frame]
        is_crowded = len(self._waiting) > _MAX_WAITING_IN_ALL
        if is_crowded or len(own) > MAX_WAITING_SCANS:
            # The oldest must stay: with states that always lag, no scan would live to be placed.
            del self._waiting[-2 if is_crowded else own[-2]]
            self.drops[Drop.SUPERSEDED] += 1

    def refuse(self, cure: str, cause: Drop = Drop.REFUSED, *, camera: str = "") -> None:
        """Counts a message that could not be made a scan. `cure` says why, and how to mend it.

        `camera` is the link of the camera whose depth image it was, if that is known.
        """
        self.drops[cause] += 1
        problem = Problem("sends point clouds that cannot be read or placed", cure)
        if camera:
            self._health.note_scan(camera, is_image=True).problem = problem
        else:
            self._health.note_stray(problem)

    def findings(self) -> list[Finding]:
        """Returns the health of each fitted range sensor, as of the newest state."""
        return self._health.findings()

    def update(self) -> DistanceField | None:
        """Maps the scans that can be placed. Returns the new field, if there were any.

        Where the robot needs no clouds and gets none, a prior map gives the field by itself.
        """
        if not isfinite(now := self._history.newest):
            return None
        due, gap = self._take_due(), self._settings.max_state_gap
        placed = {time: self._history.at(time, gap) for time in {w.scan.time for w in due}}
        scans = [scan for w in due if (scan := self._pose_scan(w, placed[w.scan.time]))]
        self._checker.check(scans)
        if mapped := [scan.time for scan in scans if self._map(scan)]:
            self._mapped_at = mapped[-1]
        elif not self._follow_prior(now):
            return None
        self._mapper.set_lost({name: self._pose_now(name) for name in self._health.lost()})
        return self._mapper.field()

    def snapshot(self) -> MapSnapshot:
        """Returns the map as it is now, in the world frame."""
        return self._mapper.snapshot()

    def _start(self) -> None:
        self._history = History(self._robot.tree, self._settings.history)
        self._mapper = Mapper(self._settings, self._frame, self._cameras)
        self._health = RangeHealth(self._robot.config, self._settings, self._robot.base_link)
        outline = trunk_outline(self._robot, self._body)
        self._checker = ScanChecker(self._settings, self._cameras, outline)
        self._mounts: dict[str, Floats] = {}  # in the base, of the sensors that are no links
        self._jumps, self._shift = 0, np.eye(4)  # as the newest state has them
        self._mapped_at = self._followed_at = self._jumped_at = -inf

    def _follow_jump(self, state: RobotState) -> None:
        """The earlier states move too, so that a scan from before the jump is still placed well."""
        shift = np.eye(4)
        shift[:3, :3], shift[:3, 3] = pin.rpy.rpyToMatrix(0.0, 0.0, state.shift[3]), state.shift[:3]
        if isfinite(self._history.newest):
            jump = shift @ np.linalg.inv(self._shift)
            self._history.apply_jump(jump)
            self._mapper.apply_jump(jump)
            self._checker.forget_world()
        self._jumps, self._shift, self._jumped_at = state.jumps, shift, state.time

    def _follow_prior(self, now: float) -> bool:
        """Moves the window of a prior map with the robot, and returns whether it did.

        The field gets a new stamp only if no scan was ever mapped, so it hides no dead sensor.
        """
        is_idle = now - self._mapped_at > self._robot.config.safety.map_timeout
        is_due = is_idle and now - self._followed_at >= _PRIOR_PERIOD
        if self._settings.prior is None or self._health.is_needed or not is_due:
            return False
        time = self._mapped_at if isfinite(self._mapped_at) else now
        self._mapper.follow(self._pose_now(self._robot.config.lidar)[:3, 3], time)
        self._followed_at = now
        return True

    def _pose_now(self, sensor: str) -> Floats:
        link = sensor if sensor in self._frames else self._robot.base_link
        return self._viewpoints.pose(self._history.latest(), link, self._mounts.get(sensor))

    def _take_due(self) -> list[_QueuedScan]:
        """Takes each sensor's newest scan that the states have caught up with, oldest first."""
        queue, self._waiting = self._waiting, []
        due: dict[str, _QueuedScan] = {}
        for waiting in queue:
            lead = waiting.scan.time - self._history.newest
            if lead > self._settings.history:
                self.drops[Drop.TOO_NEW] += 1
            elif lead + waiting.end > 0.0:
                self._waiting.append(waiting)
            elif lead >= -self._settings.history:
                if due.pop(waiting.scan.frame, None) is not None:
                    self.drops[Drop.SUPERSEDED] += 1
                due[waiting.scan.frame] = waiting
            else:
                self.drops[Drop.TOO_OLD] += 1
        # At one stamp the LiDARs come first, so that the order of arrival does not matter.
        lidar = self._robot.config.lidar
        return sorted(
            due.values(),
            key=lambda w: (w.scan.time, w.scan.frame != lidar, bool(w.scan.grid), w.scan.frame),
        )

    def _pose_scan(self, waiting: _QueuedScan, configuration: Floats | None) -> PosedScan | None:
        scan, robot = waiting.scan, self._robot
        if configuration is None or (scan.frame == WORLD_FRAME and scan.time < self._jumped_at):
            self.drops[Drop.NO_STATE] += 1
            return None
        link, mount, cloud_pose = scan.frame, waiting.mount, None
        if mount is not None:
            link, self._mounts[scan.frame] = robot.base_link, mount
        elif link == WORLD_FRAME:
            link, cloud_pose = robot.config.lidar, np.eye(4)
        elif link == robot.base_link:
            link, cloud_pose = robot.config.lidar, self._viewpoints.pose(configuration, link)
        name, posed = self._health.name_of(scan.frame), self._viewpoints.posed_robot(configuration)
        pose = self._viewpoints.pose(configuration, link, mount)
        ground = posed.ground.seen_from(pose[:3, 3])
        viewpoint = Viewpoint(
            pose,
            ground.height + pose[2, 3],
            posed.body,
            filter_box=self._door.panel_at(scan.time),
            sensor=scan.frame,
            ground_slope=(ground.slope_x, ground.slope_y),
            sweep=None if scan.frame == WORLD_FRAME else self._sweep(waiting, link),
            cloud_pose=cloud_pose,
            support=posed.support,
            grid=scan.grid,
        )
        points, viewpoint, offsets = self._mapper.thin(scan.points, viewpoint, scan.offsets)
        points = np.array(points, np.float64, order="C")
        is_known = scan.frame in self.deskewed and self._settings.deskew == "auto"
        if offsets is not None and (
            is_known or self._mapper.is_deskewed(points, viewpoint, scan.time, offsets)
        ):
            padding = self._settings.body_padding
            points, offsets = restore_own_returns(points, offsets, viewpoint, padding), None
        return PosedScan(name, scan.time, points, offsets, viewpoint, posed, waiting.tf_error)

    def _map(self, scan: PosedScan) -> bool:
        self._health.note_check(scan.name, None if scan.is_idle else scan.problem, scan.warning)
        for box in scan.trails:
            self._mapper.erase(box.padded(self._settings.body_padding))
        if scan.problem and scan.unchecked_at is not None:  # that one may have been as wrong
            self._mapper.undo_scan(scan.unchecked_at)
        if scan.problem:
            self.drops[Drop.UNFIT] += 1
            return False
        self._mapper.insert(scan.points, scan.viewpoint, scan.time, scan.offsets)
        self.scans_used += 1
        return True

    def _sweep(self, waiting: _QueuedScan, link: str) -> Sweep | None:
        """Returns the sensor's path through the part of the sweep that has states."""
        first, last, offsets, poses = waiting.start, waiting.end, [], []
        for offset in np.linspace(first, last, _SWEEP_POSES) if last > first else ():
            placed = self._history.at(waiting.scan.time + offset, self._settings.max_state_gap)
            if placed is not None:
                offsets.append(offset)
                poses.append(self._viewpoints.pose(placed, link, waiting.mount))
        return Sweep(np.array(offsets), np.array(poses)) if len(offsets) > 1 else None
