"""Whether a robot that stands up or lies down on the spot may take a pose."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.hierarchy import bounding_boxes
from cfmpc_ros.collision.legs import leg_table, measure_legs
from cfmpc_ros.collision.model import CollisionModel, Pair
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField, query
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, locate
from cfmpc_ros.robot.model import RobotModel

_SLACK, _MAP_SLACK = 0.01, 0.03  # [m] by which a gap that is too narrow already may narrow more
_PARTING = 0.05  # [m/rad] at which an arm that lies on the body or the floor must leave it
FLOOR_GAP = 0.25  # share of the standing height under a stowed arm, which sags as the belly lands
GOAL_SHARE = 0.8  # of that and of the MPC's margin, so that it finds little to change in a goal


class Gaps(NamedTuple):
    """The (poses, things) distances beyond their margins [m]."""

    pairs: Floats
    floor: Floats  # under the arm's spheres
    legs: Floats
    obstacles: Floats


OBSTACLE = "an obstacle is in the way"
_FAILURES = (
    "the arm would touch the body",
    "the arm would touch the floor",
    "the legs would touch each other",
    OBSTACLE,
)


class PoseCheck:
    """The base keeps its x, y and attitude, over a floor that the belly or the lowest foot is on.

    The start is always allowed: what is too near there may stay so, but may not come nearer.
    """

    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel
    ) -> None:
        self._robot, self._model, self.collision = robot, model, collision
        self._pairs = pair_table(robot, [*collision.pairs, *_arm_and_legs(robot, collision)])
        self._legs = leg_table(robot, collision.legs, 0.0)
        spheres = sphere_table(robot, collision.spheres)
        self._centres, self._radii = BodyPoints(spheres.bodies, spheres.centres), spheres.radii
        self._on_arm = np.isin(spheres.bodies - 1, robot.arm_joints)
        self._margin, wide = robot.config.wbc.barriers.margin, robot.config.mpc.self_margin
        at_rest = measure_pairs(self._pairs, model.rest_kinematics.placements, wide)[0][0]
        self._goal_margins = GOAL_SHARE * np.minimum(at_rest, wide)
        self._pair_margins = np.minimum(self._goal_margins, self._margin)
        self._belly, self._floor_margin = belly_depth(robot), FLOOR_GAP * robot.standing_height
        self.ceiling = math.inf  # [m] over the floor, that the arm must stay under
        self.begin(robot.rest_positions, NO_FIELD, None)

    def begin(self, joints: Floats, field: DistanceField, state: RobotState | None) -> None:
        """Takes the pose that a move starts from. With no `state`, the map is left out."""
        self._start, self._field = joints, field if state else NO_FIELD
        kinematics = self._model.kinematics_in_base(joints[None])
        self._extrapolations = np.empty((0, 4))
        if state:
            self._rotation = pin.Quaternion(state.orientation).matrix()
            self._foot = state.position - self._rotation[:, 2] * self.heights(kinematics)[0]
            reach = np.linalg.norm(locate(kinematics.placements, self._centres), axis=2)
            within = 2.0 * reach.max(initial=0.0) + self._robot.standing_height
            offsets = field.extrapolation[:, :2] - state.position[:2]
            self._extrapolations = field.extrapolation[np.hypot(*offsets.T) < within]
        start = self._gaps(kinematics)
        slacks = _SLACK, _SLACK, _SLACK, _MAP_SLACK
        self._least = Gaps(*(gaps - slack for gaps, slack in zip(start, slacks, strict=True)))

    def heights(self, kinematics: Kinematics) -> Floats:
        """The base's height over the floor [m] in each pose."""
        feet = locate(kinematics.placements, self._model.feet)[..., 2]
        return np.asarray(np.maximum(self._robot.foot_radius - feet.min(axis=1), self._belly))

    def tops(self, kinematics: Kinematics) -> Floats:
        """The height of the arm's top over the floor [m] in each pose."""
        tops = (locate(kinematics.placements, self._centres)[..., 2] + self._radii)[:, self._on_arm]
        return np.asarray(tops.max(axis=1, initial=0.0) + self.heights(kinematics))

    def failure(self, poses: Floats) -> str:
        """Why the robot may not pass through `poses`, or else nothing. The map comes first."""
        kinematics = self._model.kinematics_in_base(poses)
        faults = self._faults(poses, self._gaps(kinematics))
        found = [why for why, at in zip(_FAILURES, faults, strict=True) if at.any()]
        if found:
            return found[-1]
        is_high = self.tops(kinematics).max() > self.ceiling
        return "the arm would rise into space that has not been seen" if is_high else ""

    def are_goals(self, poses: Floats) -> Bools:
        """Whether the arm may stay in each of `poses`, with clearance to spare."""
        gaps = self._gaps(
            self._model.kinematics_in_base(poses), self._goal_margins.max(initial=0.0)
        )
        is_clear = (gaps.pairs + self._pair_margins >= self._goal_margins).all(axis=1)
        is_clear &= (gaps.floor >= GOAL_SHARE * self._floor_margin).all(axis=1)
        return np.asarray(is_clear & ~np.any(self._faults(poses, gaps), axis=0))

    def have_legs_met(self, pose: Floats) -> bool:
        return bool((self._gaps(self._model.kinematics_in_base(pose[None])).legs < _SLACK).any())

    def _faults(self, poses: Floats, gaps: Gaps) -> list[Bools]:
        travel = np.abs(poses - self._start)[:, self._robot.arm_joints].max(axis=1, initial=0.0)
        least, parted = self._least, _PARTING * travel[:, None]
        least = least._replace(pairs=least.pairs + parted, floor=least.floor + parted)
        both = zip(gaps, least, strict=True)
        return [np.asarray((gap < np.minimum(bound, 0.0)).any(axis=1)) for gap, bound in both]

    def _gaps(self, kinematics: Kinematics, exact_to: float = 0.0) -> Gaps:
        placements, heights = kinematics.placements, self.heights(kinematics)
        centres = locate(placements, self._centres)
        centres[..., 2] += heights[:, None]
        cutoff = max(exact_to, self._margin) + 2 * _SLACK
        return Gaps(
            measure_pairs(self._pairs, placements, float(cutoff))[0] - self._pair_margins,
            (centres[..., 2] - self._radii)[:, self._on_arm],
            measure_legs(self._legs, placements, 2 * _SLACK).distances,
            self._from_obstacles(centres) - self._radii - self._margin,
        )

    def _from_obstacles(self, centres: Floats) -> Floats:
        """The spheres' distances from the field, and the arm's from its vertical extrapolations."""
        if self._field is NO_FIELD:
            return np.full(centres.shape[:2], math.inf)
        points = self._foot + centres @ self._rotation.T
        distances = query(self._field, points)[0]
        x, y, z = points[:, self._on_arm, :, None].transpose(2, 0, 1, 3)
        xs, ys, bottoms, tops = self._extrapolations.T
        squares = (x - xs) ** 2 + (y - ys) ** 2 + (z - np.clip(z, bottoms, tops)) ** 2
        from_extrapolations = np.sqrt(squares.min(axis=2, initial=math.inf))
        distances[:, self._on_arm] = np.minimum(distances[:, self._on_arm], from_extrapolations)
        return distances


def _arm_and_legs(robot: RobotModel, collision: CollisionModel) -> list[Pair]:
    """Pairs the arm with the legs, whose knees are up while the robot lies."""
    joints = robot.arm_joints[1:].tolist()
    on_arm = [shape for shape in collision.body if robot.attachment(shape.link)[0] - 1 in joints]
    return list(product(collision.legs, on_arm))


def belly_depth(robot: RobotModel) -> float:
    """The depth of the base's lowest point under its origin [m]."""
    table = pair_table(robot, [(shape, shape) for shape in robot.urdf.shapes])
    return float(-bounding_boxes(table)[0][table.bodies[:, 1] == 0, 2].min(initial=0.0))
