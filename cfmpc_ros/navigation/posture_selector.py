"""Chooses the posture mode: when to squeeze through a gap, and when to duck."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import narrowed, sphere_table
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.plane import length
from cfmpc_ros.locomotion.folded_arm import fold_arm
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.costmap import Profile
from cfmpc_ros.navigation.footprint import PostureMode, measure_footprint
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.trajectory import resample

LOOK_AHEAD = 1.5  # [m] from the base's origin
_STEPS = np.linspace(0.0, LOOK_AHEAD, 16)[1:]
_NORMAL_SPARE = 0.05  # [m] with less to spare the normal margins would hold the robot back
_BRIEF = 5  # steps; fewer narrow ones at the path's end mean a destination a little too near
_HEADROOM = 0.05  # [m] with less it ducks
_AROUND = 0.9 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])  # in normal half widths


class PostureSelector:
    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel
    ) -> None:
        settings, spheres = robot.config.mpc, sphere_table(robot, collision.spheres)
        narrow = narrowed(spheres, settings.narrow_margin)
        standing = robot.standing_height, robot.rest_positions
        self.footprints = [
            measure_footprint(robot, model, spheres, PostureMode.NORMAL, standing),
            measure_footprint(robot, model, narrow, PostureMode.NARROW, standing),
        ]
        self.postures = [standing, standing]  # the base's height and the joints' positions, by mode
        if settings.way.squeezes and settings.way.crouch:
            folded = fold_arm(robot, model, collision, self.footprints[PostureMode.NARROW].front)
            ducked = (1.0 - settings.way.crouch) * robot.standing_height, folded
            self.postures.append(ducked)
            self.footprints.append(measure_footprint(robot, model, narrow, PostureMode.LOW, ducked))
        usable = self.footprints if settings.way.squeezes else self.footprints[:1]
        self.profiles = [footprint.profile for footprint in usable]
        self._radii, self.mode = _radii_of(self.profiles), PostureMode.NORMAL
        self._field: DistanceField | None = None

    def update(
        self,
        pose: Floats,
        destination: Floats | None,
        path: Floats | None,
        now: Situation,
        *,
        may_narrow: bool = True,
    ) -> None:
        """For a base at `pose` (x, y, yaw) that is to follow the (n, 2) points of a `path`, and
        that may have a `destination` (x, y, yaw) to take however narrow it is there.

        It takes a narrower mode only to get through something, and keeps it until all of the robot
        is through. So a wall ahead, or a cart that comes near, meets the normal margins.
        """
        if now.field is self._field or len(self.profiles) == 1:
            return
        self._field, mode = now.field, 0
        if self.mode:
            mode = min(int(self.mode), max(self._needs(self._spine(pose), now)[0]))
        if destination is not None:
            mode = max(mode, *self._needs(self._spine(destination), now)[0])
        if path is not None:
            points, total = _steps_along(path)
            needs, open_count = self._needs(points, now)
            on_path = needs[: bisect_left(_STEPS, total)]
            is_brief = total < LOOK_AHEAD and on_path.count(PostureMode.NARROW) < _BRIEF
            if open_count < len(needs) or (is_brief and PostureMode.LOW not in needs):
                normal = [
                    n for n, need in enumerate(needs[:open_count]) if need == PostureMode.NORMAL
                ]
                needs = needs[: max(normal, default=0)]
            mode = max([mode, *needs])
        self.mode = PostureMode(mode if may_narrow else min(mode, self.mode))

    def _spine(self, pose: Floats) -> Floats:
        """Points along the robot: out to its ends under an overhang, else to its end spheres."""
        footprint = self.footprints[PostureMode.NARROW]
        share = 1.0 if self.mode is PostureMode.LOW else 0.6
        along = share * np.linspace(-footprint.rear, footprint.front, 9)
        return pose[:2] + np.outer(along, [np.cos(pose[2]), np.sin(pose[2])])

    def _needs(self, points: Floats, now: Situation) -> tuple[list[int], int]:
        """The mode for each place, and how many come before the first that none gets through."""
        needs = np.empty(len(points), np.int64)
        open_count = _find_needs(now.field, now.terrain.height, self._radii, points, needs)
        return needs.tolist(), open_count


class _Radii(NamedTuple):
    """The `radii` of each mode's profile. A mode that the robot lacks has none."""

    normal: Floats
    narrow: Floats
    low: Floats
    overhead: Floats  # those of `narrow` that are above all of `low`
    slack: float  # of the narrowest
    around: Floats  # (n, 2) offsets at which to look for what hangs overhead [m]


def _radii_of(profiles: Sequence[Profile]) -> _Radii:
    normal, narrow, low, *_ = *(each.radii for each in profiles), *np.empty((2, 0, 2))
    overhead = narrow[narrow[:, 0] > low[:, 0].max()] if len(low) else low
    return _Radii(
        normal, narrow, low, overhead, profiles[-1].slack, profiles[0].narrowest * _AROUND
    )


@kernel
def _steps_along(path: Floats) -> tuple[Floats, float]:
    """The points at `_STEPS`, and the path's length."""
    lengths = np.zeros(len(path))
    for n in range(1, len(path)):
        step = length(path[n, 0] - path[n - 1, 0], path[n, 1] - path[n - 1, 1])
        lengths[n] = lengths[n - 1] + (step + 1e-9)
    return resample(path, lengths, _STEPS.copy()), lengths[-1]


@lean_kernel
def _find_needs(
    field: DistanceField, ground: float, by_mode: _Radii, points: Floats, needs: Ints
) -> int:
    open_count = len(points)
    for n, (x, y) in enumerate(points):
        best = _spare(field, ground, by_mode.normal, x, y)
        needs[n] = PostureMode.NARROW.value if best < _NORMAL_SPARE else PostureMode.NORMAL.value
        for radii in (by_mode.narrow, by_mode.low):
            best = max(best, _spare(field, ground, radii, x, y)) if len(radii) else best
        if not best >= -by_mode.slack:
            open_count = min(open_count, n)
        # The arm hides the middle of a beam, so what hangs to either side counts too.
        for dx, dy in by_mode.around:
            is_hung = _spare(field, ground, by_mode.overhead, x + dx, y + dy) < _HEADROOM
            if is_hung and _spare(field, ground, by_mode.low, x + dx, y + dy) > -by_mode.slack:
                needs[n] = PostureMode.LOW.value
    return open_count


@lean_kernel
def _spare(field: DistanceField, ground: float, radii: Floats, x: float, y: float) -> float:
    """The spare clearance of a robot that passes that place lengthways [m]."""
    least = math.inf
    for height, needed in radii:
        least = min(least, interpolate(field, x, y, ground + height)[0] - needed)
    return least
