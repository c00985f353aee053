"""All the checks that a scan must pass before it is mapped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import degrees

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.sensors.checks.attachments import Attachments
from cfmpc_ros.mapping.sensors.checks.body_check import BodyCheck
from cfmpc_ros.mapping.sensors.checks.clusters import Surroundings
from cfmpc_ros.mapping.sensors.checks.floor_check import (
    FloorCheck,
    Stand,
    no_level_floor,
    survey_floor,
)
from cfmpc_ros.mapping.sensors.checks.health import Trouble
from cfmpc_ros.mapping.sensors.checks.sampling import sample_returns
from cfmpc_ros.mapping.sensors.checks.screening import EMPTY, Screening, faces_floor
from cfmpc_ros.mapping.sensors.filters import NO_BODY, PosedShapes, with_boxes
from cfmpc_ros.mapping.sensors.scans import Viewpoint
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
class Look:
    """A scan with how the robot stood, and what the checks make of it."""

    name: str  # its sensor's, as `RangeHealth` has it
    time: float
    points: Floats  # (n, 3) in the cloud's frame
    viewpoint: Viewpoint  # the checks add to its body what travels with the robot
    configuration: Floats
    base: Floats  # (4, 4) in the world
    feet: Floats  # (4, 3) in the world
    tf_error: Floats | None = None  # (4, 4) TF's pose of the sensor in the URDF's
    trouble: Trouble | None = None  # why it is not to be mapped
    is_idle: bool = False  # it is empty, but its sensor faces nothing that must return
    remark: Trouble | None = None
    unchecked_at: float | None = None  # the time of its sensor's last scan, if that had a rest
    trails: Sequence[Box] = ()  # what is to be erased from the map

    @property
    def cloud_pose(self) -> Floats:
        seen = self.viewpoint
        return seen.sensor_pose if seen.cloud_pose is None else seen.cloud_pose

    @property
    def stand(self) -> Stand:
        seen = self.viewpoint
        position, ground = seen.sensor_pose[:3, 3].copy(), float(seen.ground_height or 0.0)
        return Stand(position, ground, seen.ground_slope, self.time)


class _Checks:
    def __init__(self, camera: Camera | None, outline: Floats) -> None:
        self.screening, self.floor = Screening(camera), FloorCheck()
        self.attachments, self.body = Attachments(outline), BodyCheck()
        self._scans = 0
        self.rested_at: float | None = None

    def rests(self) -> bool:
        """Whether this scan may pass without the dearer checks, as every other of a sound sensor
        does. If the next one fails them, what this one has added to the map is taken back.

        The first two are both checked, so that the checks take turns with the terrain's work.
        """
        is_sound = self.attachments.is_idle and not (self.floor.error or self.body.shift)
        self._scans += 1
        return is_sound and self._scans > 1 and self._scans % 2 == 1


class Inspector:
    """`cameras` are by their links, and `outline` is as for `Attachments`."""

    def __init__(
        self, settings: MapSettings, cameras: Mapping[str, Camera], outline: Floats
    ) -> None:
        self._settings, self._cameras, self._outline = settings, cameras, outline
        self._level = no_level_floor()
        self._checks: dict[str, _Checks] = {}

    def forget_world(self) -> None:
        """For when the world's frame has jumped."""
        self._level = no_level_floor()
        for checks in self._checks.values():
            checks.attachments.forget_suspects()

    def forget_shapes(self) -> None:
        for checks in self._checks.values():
            checks.attachments.forget_shapes()

    def inspect(self, looks: Sequence[Look]) -> None:
        """Fills in their verdicts. Each is judged by the floor that all of them show."""
        surveys = [self._screen(look) for look in looks]
        for look, survey in zip(looks, surveys, strict=True):
            if survey is None:
                continue
            checks, (cells, stand) = self._checks_of(look), survey
            checks.floor.judge(cells, self._level, stand, look.feet)
            if checks.floor.error:
                look.trouble = Trouble(_MISPLACED, f"{checks.floor.error} {_REMOUNT}")
            else:
                self._check_body(look, checks, stand)

    def _checks_of(self, look: Look) -> _Checks:
        frame = look.viewpoint.sensor
        if frame not in self._checks:
            if len(self._checks) >= _MOST_SENSORS:
                del self._checks[next(iter(self._checks))]
            self._checks[frame] = _Checks(self._cameras.get(frame), self._outline)
        return self._checks[frame]

    def _screen(self, look: Look) -> tuple[Floats, Stand] | None:
        seen, pose = look.viewpoint, look.cloud_pose
        origin = _AT_SENSOR
        if seen.cloud_pose is not None:
            origin = (seen.sensor_pose[:3, 3] - pose[:3, 3]) @ pose[:3, :3]
        sample, log_range = sample_returns(look.points, origin, self._settings.min_range)
        checks = self._checks_of(look)
        look.trouble = checks.screening.trouble(sample, log_range, look.configuration)
        if look.trouble is EMPTY and (camera := self._cameras.get(look.name)):
            look.is_idle = not faces_floor(camera, pose, look.stand)
        if look.trouble is None and look.tf_error is not None:
            look.trouble, look.remark = _against_tf(look.tf_error)
        if look.trouble:
            return None
        if checks.rests():
            checks.rested_at = look.time
            return None
        look.unchecked_at, checks.rested_at = checks.rested_at, None
        stand = look.stand
        return survey_floor(sample, pose, stand, self._level), stand

    def _check_body(self, look: Look, checks: _Checks, stand: Stand) -> None:
        body, pose, attachments = (
            look.viewpoint.body or NO_BODY,
            look.cloud_pose,
            checks.attachments,
        )
        (slope_x, slope_y), (x, y) = stand.slope, look.base[:2, 3] - stand.position[:2]
        floor = stand.ground + slope_x * x + slope_y * y, slope_x, slope_y
        bounds = self._settings.body_padding / 2, floor, max(self._settings.min_range, 1e-6)
        around = Surroundings(look.base, body, *bounds)
        attachments.update(
            look.points, pose, stand.position, around, look.time, look.viewpoint.leaf
        )
        if (attachments.hidden or checks.body.shift) and checks.body.is_due(look.time):
            points = look.points[np.isfinite(look.points).all(axis=1) & look.points.any(axis=1)]
            in_world = points @ pose[:3, :3].T + pose[:3, 3]
            checks.body.judge(in_world, stand.position, body, look.base, look.time)
        look.trails = attachments.trails
        if checks.body.shift:
            error = f"It sees the robot's own body {100 * checks.body.shift:.0f} cm out of place."
            look.trouble = Trouble(_MISPLACED, f"{error} {_REMOUNT}")
        elif attachments.hidden:
            look.viewpoint = replace(look.viewpoint, body=with_boxes(body, attachments.hidden))
            look.remark = look.remark or _of_attachments(attachments, look.time)


def _of_attachments(attachments: Attachments, time: float) -> Trouble | None:
    lasting = (a for a in attachments.learnt if abs(time - a.since) > _TELLING_APART)
    centre = next((a.centre for a in lasting if a.is_outside), None)
    if centre is None:
        return None
    place = ", ".join(f"{value:.2f}" for value in centre.round(2) + 0.0)
    return Trouble(
        "sees a part that travels with the robot and that the URDF lacks, such as a mast or cable",
        f"It is at ({place}) m in the base's frame, and is kept out of the map. Add it to the "
        "URDF, so that the arm and the plans keep clear of it too.",
    )


def _against_tf(error: Floats) -> tuple[Trouble | None, Trouble | None]:
    """As a trouble, or as a remark, or neither."""
    shift, turn = np.linalg.norm(error[:3, 3]), np.linalg.norm(pin.log3(error[:3, :3]))
    share = max(shift / _TF_SHIFT, turn / _TF_TURN)
    found = Trouble(
        "has one mount in TF and another in the URDF",
        f"They differ by {100 * shift:.0f} cm and {degrees(turn):.0f}°. Measure the mount, and "
        "correct the one that is wrong.",
    )
    return (found, None) if share > 1.0 else (None, found if share > _TF_NOTICE else None)


def warm_up() -> None:
    """Compiles or loads the checks' kernels."""
    pose, points = np.eye(4), np.eye(3)
    body = PosedShapes(np.zeros(1, np.int64), np.full((1, 3), 0.1), pose[None].copy())
    look = Look("", 0.0, points, Viewpoint(pose, -1.0, body), np.zeros(1), pose, np.eye(4, 3))
    Inspector(MapSettings(), {}, np.zeros((2, 2))).inspect([look])
    BodyCheck().judge(points, np.zeros(3), body, pose, 0.0)
