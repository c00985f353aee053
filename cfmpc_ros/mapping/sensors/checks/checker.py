"""Runs all the checks that a scan must pass before it is mapped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import degrees

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats, Singles
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.sensors.checks import content_check, floor_check
from cfmpc_ros.mapping.sensors.checks.attachments import Attachments
from cfmpc_ros.mapping.sensors.checks.body_check import BodyCheck
from cfmpc_ros.mapping.sensors.checks.clusters import Surroundings
from cfmpc_ros.mapping.sensors.checks.content_check import EMPTY, ContentCheck
from cfmpc_ros.mapping.sensors.checks.floor_check import FloorCheck, FloorMemory, SensorSite
from cfmpc_ros.mapping.sensors.checks.health import Problem
from cfmpc_ros.mapping.sensors.filters import with_boxes
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.mapping.sensors.viewpoints import PosedRobot
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera

_MOST_SENSORS = 32
_TF_SHIFT, _TF_TURN = 0.05, 0.05  # [m], [rad] past either, neither TF nor the URDF can be trusted
_TF_NOTICE = 0.2  # the share of those that is worth a warning
_TELLING_APART = 0.8  # [s] the body seen from a wrong mount passes for an attachment this long
_AT_SENSOR = np.zeros(3)
_MISPLACED = "is not mounted where the URDF has it"
_REMOUNT = "Measure its mount, and correct its link's pose in the URDF or the robot's file."


@dataclass
class PosedScan:
    """A scan with the robot's pose at its time, and the results of the checks."""

    name: str  # of its sensor, as `RangeHealth` has it
    time: float
    points: Floats  # (n, 3) in the cloud's frame
    offsets: Singles | None  # (n,) the points' times, from `time` [s]
    viewpoint: Viewpoint  # the checks add to its body what travels with the robot
    robot: PosedRobot
    tf_error: Floats | None = None  # (4, 4) TF's pose of the sensor in the URDF's
    problem: Problem | None = None  # why it is not to be mapped
    is_idle: bool = False  # it is empty, but its sensor faces nothing that must return
    warning: Problem | None = None
    unchecked_at: float | None = None  # the stamp of its sensor's last scan, if that was skipped
    trails: Sequence[Box] = ()  # what is to be erased from the map

    @property
    def cloud_pose(self) -> Floats:
        viewpoint = self.viewpoint
        return viewpoint.sensor_pose if viewpoint.cloud_pose is None else viewpoint.cloud_pose

    @property
    def site(self) -> SensorSite:
        viewpoint = self.viewpoint
        position = viewpoint.sensor_pose[:3, 3].copy()
        ground = float(viewpoint.ground_height or 0.0)
        return SensorSite(position, ground, viewpoint.ground_slope, self.time)


class _Checks:
    def __init__(self, camera: Camera | None, outline: Floats) -> None:
        self.content, self.floor = ContentCheck(camera), FloorCheck()
        self.attachments, self.body = Attachments(outline), BodyCheck()
        self._scans = 0
        self.skipped_at: float | None = None

    def skips(self) -> bool:
        """Whether this scan skips the costly checks, as every other scan of a healthy sensor does.
        If the next one fails them, what this one has added to the map is removed.

        The first two are both checked, so that the checks take turns with the terrain's work.
        """
        is_sound = self.attachments.is_idle and not (self.floor.error or self.body.shift)
        self._scans += 1
        return is_sound and self._scans > 1 and self._scans % 2 == 1


class ScanChecker:
    """`cameras` are by their links, and `outline` is as for `Attachments`."""

    def __init__(
        self, settings: MapSettings, cameras: Mapping[str, Camera], outline: Floats
    ) -> None:
        self._settings, self._cameras, self._outline = settings, cameras, outline
        self._floor_memory = FloorMemory.empty()
        self._checks: dict[str, _Checks] = {}

    def forget_world(self) -> None:
        """Call it when the world's frame has jumped."""
        self._floor_memory = FloorMemory.empty()
        for checks in self._checks.values():
            checks.attachments.forget_candidates()

    def forget_shapes(self) -> None:
        for checks in self._checks.values():
            checks.attachments.forget_shapes()

    def check(self, scans: Sequence[PosedScan]) -> None:
        """Fills in the scans' results. Each is compared with the floor that all of them show."""
        screened = [self._screen(scan) for scan in scans]
        for scan, result in zip(scans, screened, strict=True):
            if result is None:
                continue
            checks, (cells, site) = self._checks_of(scan), result
            checks.floor.update(cells, self._floor_memory, site, scan.robot.feet)
            if checks.floor.error:
                scan.problem = Problem(_MISPLACED, f"{checks.floor.error} {_REMOUNT}")
            else:
                self._check_body(scan, checks, site)

    def _checks_of(self, scan: PosedScan) -> _Checks:
        frame = scan.viewpoint.sensor
        if frame not in self._checks:
            if len(self._checks) >= _MOST_SENSORS:
                del self._checks[next(iter(self._checks))]
            self._checks[frame] = _Checks(self._cameras.get(frame), self._outline)
        return self._checks[frame]

    def _screen(self, scan: PosedScan) -> tuple[Floats, SensorSite] | None:
        viewpoint, pose = scan.viewpoint, scan.cloud_pose
        origin, min_range = _AT_SENSOR, self._settings.min_range
        if viewpoint.cloud_pose is not None:
            origin = (viewpoint.sensor_pose[:3, 3] - pose[:3, 3]) @ pose[:3, :3]
        sample, log_range = content_check.sample_returns(scan.points, origin, min_range)
        checks = self._checks_of(scan)
        scan.problem = checks.content.problem(sample, log_range, scan.robot.configuration)
        if scan.problem is EMPTY and (camera := self._cameras.get(scan.name)):
            scan.is_idle = not content_check.faces_floor(camera, pose, scan.site)
        if scan.problem is None and scan.tf_error is not None:
            scan.problem, scan.warning = _against_tf(scan.tf_error)
        if scan.problem:
            return None
        if checks.skips():
            checks.skipped_at = scan.time
            return None
        scan.unchecked_at, checks.skipped_at = checks.skipped_at, None
        site = scan.site
        return floor_check.flat_cells(sample, pose, site, self._floor_memory), site

    def _check_body(self, scan: PosedScan, checks: _Checks, site: SensorSite) -> None:
        body, base, attachments = scan.robot.body, scan.robot.base, checks.attachments
        pose, filter_box = scan.cloud_pose, scan.viewpoint.filter_box
        (slope_x, slope_y), (x, y) = site.slope, base[:2, 3] - site.position[:2]
        floor = site.ground + slope_x * x + slope_y * y, slope_x, slope_y
        bounds = self._settings.body_padding / 2, floor, max(self._settings.min_range, 1e-6)
        around = Surroundings(base, body, *bounds)
        attachments.update(scan.points, pose, site.position, around, scan.time, filter_box)
        if (attachments.hidden or checks.body.shift) and checks.body.is_due(scan.time):
            points = scan.points[np.isfinite(scan.points).all(axis=1) & scan.points.any(axis=1)]
            in_world = points @ pose[:3, :3].T + pose[:3, 3]
            checks.body.update(in_world, site.position, body, base, scan.time)
        scan.trails = attachments.trails
        if checks.body.shift:
            error = f"It sees the robot's own body {100 * checks.body.shift:.0f} cm out of place."
            scan.problem = Problem(_MISPLACED, f"{error} {_REMOUNT}")
        elif attachments.hidden:
            scan.viewpoint = replace(scan.viewpoint, body=with_boxes(body, attachments.hidden))
            scan.warning = scan.warning or _attachment_warning(attachments, scan.time)


def _attachment_warning(attachments: Attachments, time: float) -> Problem | None:
    lasting = (a for a in attachments.learnt if abs(time - a.since) > _TELLING_APART)
    centre = next((a.centre for a in lasting if a.is_outside), None)
    if centre is None:
        return None
    place = ", ".join(f"{value:.2f}" for value in centre.round(2) + 0.0)
    return Problem(
        "sees a part that travels with the robot and that the URDF lacks, such as a mast or cable",
        f"It is at ({place}) m in the base's frame, and is kept out of the map. Add it to the "
        "URDF, so that the arm and the plans keep clear of it too.",
    )


def _against_tf(error: Floats) -> tuple[Problem | None, Problem | None]:
    """Returns a problem and a warning for the (4, 4) `error` of a mount. At most one is set."""
    shift, turn = np.linalg.norm(error[:3, 3]), np.linalg.norm(pin.log3(error[:3, :3]))
    share = max(shift / _TF_SHIFT, turn / _TF_TURN)
    found = Problem(
        "has one mount in TF and another in the URDF",
        f"They differ by {100 * shift:.0f} cm and {degrees(turn):.0f}°. Measure the mount, and "
        "correct the one that is wrong.",
    )
    return (found, None) if share > 1.0 else (None, found if share > _TF_NOTICE else None)
