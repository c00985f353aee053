"""When to squeeze through a gap, and when to duck."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import sphere_table
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.plane import length
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.mpc.guidance.folding import fold_arm
from cfmpc_ros.mpc.guidance.hull import Fit, measure_hull, tightened
from cfmpc_ros.mpc.guidance.route import Footprint
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.trajectory import resample

LOOK_AHEAD = 1.5  # [m] from the base's origin
_STEPS = np.linspace(0.0, LOOK_AHEAD, 16)[1:]
_WIDE_SPARE = 0.05  # [m] with less to spare the wide margins would hold the robot back
_BRIEF = 5  # steps; fewer tight ones at the end of the way are a stance that is a little too near
_HEADROOM = 0.05  # [m] with less it ducks
_AROUND = 0.45 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])  # [m]


class Fitting:
    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel
    ) -> None:
        settings, spheres = robot.config.mpc, sphere_table(robot, collision.spheres)
        narrow = tightened(spheres, settings.door.margin)
        standing = robot.standing_height, robot.rest_positions
        self.hulls = [
            measure_hull(robot, model, spheres, Fit.WIDE, standing),
            measure_hull(robot, model, narrow, Fit.TIGHT, standing),
        ]
        self.poses = [standing, standing]  # the base's height and the joints' positions, by fit
        if settings.way.squeezes and settings.way.crouch:
            folded = fold_arm(robot, model, collision, self.hulls[Fit.TIGHT].front)
            self.poses.append(((1.0 - settings.way.crouch) * robot.standing_height, folded))
            self.hulls.append(measure_hull(robot, model, narrow, Fit.LOW, self.poses[Fit.LOW]))
        self.footprints = [
            hull.footprint for hull in self.hulls[: None if settings.way.squeezes else 1]
        ]
        self._profile, self.fit = _profile_of(self.footprints), Fit.WIDE
        self._field: DistanceField | None = None

    def update(
        self,
        poses: tuple[Floats, Floats | None],
        way: Floats | None,
        now: Situation,
        *,
        may_narrow: bool = True,
    ) -> None:
        """For a base that is to follow the (n, 2) points of a `way`. `poses` are its x, y and yaw,
        and those of a stance that it must take however tight, if there is one.

        It takes a narrower fit only to get through something, and keeps it until all of the robot
        has. So a wall ahead, or a cart that comes near, meets the wide margins.
        """
        if now.field is self._field or len(self.footprints) == 1:
            return
        self._field, (pose, stance), fit = now.field, poses, 0
        if self.fit:
            fit = min(int(self.fit), max(self._needs(self._spine(pose), now)[0]))
        if stance is not None:
            fit = max(fit, *self._needs(self._spine(stance), now)[0])
        if way is not None:
            points, total = _steps_along(way)
            needs, open_count = self._needs(points, now)
            on_way = needs[: bisect_left(_STEPS, total)]
            is_brief = total < LOOK_AHEAD and on_way.count(Fit.TIGHT) < _BRIEF
            if open_count < len(needs) or (is_brief and Fit.LOW not in needs):
                wide = [n for n, need in enumerate(needs[:open_count]) if need == Fit.WIDE]
                needs = needs[: max(wide, default=0)]
            fit = max([fit, *needs])
        self.fit = Fit(fit if may_narrow else min(fit, self.fit))

    def _spine(self, pose: Floats) -> Floats:
        """Points along the robot: out to its ends under an overhang, else to its end spheres."""
        hull, share = self.hulls[Fit.TIGHT], 1.0 if self.fit is Fit.LOW else 0.6
        along = share * np.linspace(-hull.rear, hull.front, 9)
        return pose[:2] + np.outer(along, [np.cos(pose[2]), np.sin(pose[2])])

    def _needs(self, points: Floats, now: Situation) -> tuple[list[int], int]:
        """The fit for each place, and how many come before the first that none gets through."""
        needs = np.empty(len(points), np.int64)
        open_count = _find_needs(now.field, now.ground, self._profile, points, needs)
        return needs.tolist(), open_count


class _Profile(NamedTuple):
    """The `levels` of each fit's footprint. One that the robot lacks has none."""

    wide: Floats
    tight: Floats
    low: Floats
    overhead: Floats  # those of `tight` that are above all of `low`
    give: float  # of the narrowest


def _profile_of(footprints: Sequence[Footprint]) -> _Profile:
    wide, tight, low = [*(each.levels for each in footprints), *np.empty((2, 0, 2))][: len(Fit)]
    overhead = tight[tight[:, 0] > low[:, 0].max()] if len(low) else low
    return _Profile(wide, tight, low, overhead, footprints[-1].give)


@kernel
def _steps_along(way: Floats) -> tuple[Floats, float]:
    """The points at `_STEPS`, and the way's length."""
    lengths = np.zeros(len(way))
    for n in range(1, len(way)):
        step = length(way[n, 0] - way[n - 1, 0], way[n, 1] - way[n - 1, 1])
        lengths[n] = lengths[n - 1] + (step + 1e-9)
    return resample(way, lengths, _STEPS.copy()), lengths[-1]


@lean_kernel
def _find_needs(
    field: DistanceField, ground: float, profile: _Profile, points: Floats, needs: Ints
) -> int:
    open_count = len(points)
    for n, (x, y) in enumerate(points):
        best = _spare(field, ground, profile.wide, x, y)
        needs[n] = Fit.TIGHT.value if best < _WIDE_SPARE else Fit.WIDE.value
        for levels in (profile.tight, profile.low):
            best = max(best, _spare(field, ground, levels, x, y)) if len(levels) else best
        if not best >= -profile.give:
            open_count = min(open_count, n)
        # The arm hides the middle of a beam, so what hangs to either side counts too.
        for dx, dy in _AROUND:
            is_hung = _spare(field, ground, profile.overhead, x + dx, y + dy) < _HEADROOM
            if is_hung and _spare(field, ground, profile.low, x + dx, y + dy) > -profile.give:
                needs[n] = Fit.LOW.value
    return open_count


@lean_kernel
def _spare(field: DistanceField, ground: float, levels: Floats, x: float, y: float) -> float:
    """The room round a robot that passes that place lengthways [m]."""
    least = math.inf
    for height, needed in levels:
        least = min(least, interpolate(field, x, y, ground + height)[0] - needed)
    return least
