"""When to squeeze through a gap, and when to duck."""

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mpc.guidance.hull import Fit, measure_hull, tightened
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.mpc.terms.self_collision import measure_pairs
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.trajectory import resample

LOOK_AHEAD = 1.5  # [m] from the base's origin
_STEPS = np.linspace(0.0, LOOK_AHEAD, 16)[1:]
_WIDE_SPARE = 0.05  # [m] with less to spare the wide margins would hold the robot back
_BRIEF = 5  # steps; fewer tight ones at the end of the way are a stance that is a little too near
_HEADROOM = 0.05  # [m] with less it ducks
_AROUND = 0.45 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])  # [m]
_FOLDS_TRIED, _END_STOP_MARGIN = 2000, 0.25  # [rad]
_OVERHANG_PRICE, _EFFORT_PRICE = 0.5, 0.03  # [m of height] for a metre and for a radian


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
            folded = _fold_arm(robot, model, collision, self.hulls[Fit.TIGHT].front)
            self.poses.append(((1.0 - settings.way.crouch) * robot.standing_height, folded))
            self.hulls.append(measure_hull(robot, model, narrow, Fit.LOW, self.poses[Fit.LOW]))
        self.footprints = [
            hull.footprint for hull in self.hulls[: None if settings.way.squeezes else 1]
        ]
        self.fit = Fit.WIDE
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
            fit = min(int(self.fit), self._needs(self._spine(pose), now)[0].max())
        if stance is not None:
            fit = max(fit, self._needs(self._spine(stance), now)[0].max())
        if way is not None:
            lengths = np.append(0.0, np.cumsum(np.hypot(*np.diff(way, axis=0).T) + 1e-9))
            needs, is_open = self._needs(resample(way, lengths, _STEPS), now)
            is_brief = (
                lengths[-1] < LOOK_AHEAD
                and needs[lengths[-1] > _STEPS].tolist().count(Fit.TIGHT) < _BRIEF
            )
            if not is_open.all() or (is_brief and needs.max() < Fit.LOW):
                needs = needs[: np.argmin(np.append(is_open, False))]
                needs = needs[: np.flatnonzero(needs == Fit.WIDE).max(initial=0)]
            fit = max(fit, needs.max(initial=0))
        self.fit = Fit(fit if may_narrow else min(fit, self.fit))

    def _spine(self, pose: Floats) -> Floats:
        """Points along the robot: out to its ends under an overhang, else to its end spheres."""
        hull, share = self.hulls[Fit.TIGHT], 1.0 if self.fit is Fit.LOW else 0.6
        along = share * np.linspace(-hull.rear, hull.front, 9)
        return pose[:2] + np.outer(along, [np.cos(pose[2]), np.sin(pose[2])])

    def _needs(self, points: Floats, now: Situation) -> tuple[Ints, Bools]:
        """The fit for each place, and whether even that gets through."""
        spares = [_spare(footprint.levels, points, now) for footprint in self.footprints]
        needs = (spares[Fit.WIDE] < _WIDE_SPARE).astype(np.int64)
        if len(spares) > Fit.LOW:
            # The arm hides the middle of a beam, so what hangs to either side counts too.
            around = (points[:, None] + _AROUND).reshape(-1, 2)
            low, tall = self.footprints[Fit.LOW].levels, self.footprints[Fit.TIGHT].levels
            overhead = _spare(tall[tall[:, 0] > low[:, 0].max()], around, now) < _HEADROOM
            overhead &= _spare(low, around, now) > -self.footprints[Fit.LOW].give
            needs[overhead.reshape(len(points), -1).any(axis=1)] = Fit.LOW
        return needs, np.max(spares, axis=0) >= -self.footprints[-1].give


def _spare(levels: Floats, points: Floats, now: Situation) -> Floats:
    """The room round a robot that passes each of the (n, 2) points lengthways [m]."""
    centres = np.empty((len(points), len(levels), 3))
    centres[..., :2], centres[..., 2] = points[:, None], now.ground + levels[:, 0]
    return (query(now.field, centres)[0] - levels[:, 1]).min(axis=1, initial=np.inf)


def _fold_arm(
    robot: RobotModel, model: CentroidalModel, collision: CollisionModel, front: float
) -> Floats:
    """The joints' positions at rest, but with the arm as low as its pairs' margins allow."""
    spheres, arm = sphere_table(robot, collision.spheres), robot.arm_joints[1:]
    on_arm = np.isin(spheres.bodies - 1, arm)
    if not on_arm.any():
        return robot.rest_positions
    states = np.tile(np.append(np.zeros(FIRST_JOINT), robot.rest_positions), (_FOLDS_TRIED, 1))
    lower, upper = robot.lower_limits[arm], robot.upper_limits[arm]
    margin = np.minimum(_END_STOP_MARGIN, (upper - lower) / 2)
    rng = np.random.default_rng(0)
    states[1:, FIRST_JOINT + arm] = rng.uniform(
        lower + margin, upper - margin, (len(states) - 1, len(arm))
    )
    placements = model.kinematics(states).placements
    x, y, z = locate(placements, BodyPoints(spheres.bodies[on_arm], spheres.centres[on_arm])).T
    radii = spheres.radii[on_arm, None]
    prices = (z + radii).max(axis=0) + _EFFORT_PRICE * np.linalg.norm(states - states[0], axis=1)
    prices += _OVERHANG_PRICE * (np.maximum(np.abs(x) + radii - front, 0.0) + np.abs(y)).max(axis=0)
    settings = robot.config.mpc
    room = settings.self_margin + settings.self_barrier.fade / 2
    gaps = measure_pairs(pair_table(robot, collision.pairs), placements, room)[0]
    prices[1:][gaps.min(axis=1, initial=room)[1:] < room] = np.inf
    return states[np.argmin(prices), FIRST_JOINT:]
