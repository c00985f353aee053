"""Finds the arm a low posture, and a path there that goes with the legs' rise or descent.

A waypoint is the time on the legs' `Move`, and then the positions of the arm's joints.
"""

import math
from collections.abc import Generator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, locate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.statics import HOLDING_SHARE, arm_postures
from cfmpc_ros.wbc.controller import WholeBodyController
from cfmpc_ros.wbc.stand_up.path_search import find_path, shorten
from cfmpc_ros.wbc.stand_up.pose_check import (
    FLOOR_GAP,
    GOAL_SHARE,
    OBSTACLE,
    PoseCheck,
    belly_depth,
)

_DRAWS, _SEEDS, _SCATTER = 3000, 100, 0.2  # of postures; the best of them; [rad] round those
_ALIKE = 0.25  # [rad] of the first three joints; only the best of postures so alike is kept
_BATCH = 32  # postures that are checked at once
_SOUGHT, _TRIES = 2, 60  # goals that a detour is sought to, if there is no straight one
_END_STOP_MARGIN = 0.1  # [rad]
# In metres of the arm's top: a metre by which it stands out from the body, a radian of its joints'
# travel, and a whole torque limit beyond the share that it may hold with.
_OVERHANG_COST, _TRAVEL_COST, _OVERLOAD_COST = 0.35, 0.008, 10.0
_HEADROOMS = (0.06, 0.14, 0.3, math.inf)  # standing heights over the start and the best goal
_DETOUR = 0.8  # [rad] beyond a path's ends
_SAMPLE_STEP = 0.06  # [rad] of any joint, between the poses of a segment that are checked
_LONGEST = 4 * math.pi  # [rad] only a wild reading makes a longer segment
# Shares of the legs' move by which the arm may have arrived, and then its end. In a rise it arrives
# early, as the MPC keeps the posture that the arm has when the base is nearly up.
_RISE_STOPS, _DESCENT_STOPS = (0.0, 0.2, 0.4, 0.7, 1.0), (0.0, 0.5, 1.0, 1.0)


class Move(NamedTuple):
    """A path through poses, each with the share of the weight that the legs then carry."""

    times: Floats  # from its start
    poses: Floats  # (len(times), joints)
    loads: Floats
    sprawls: Floats | None = None  # of a descent: the poses that the legs may then sink through

    @property
    def is_descent(self) -> bool:
        return self.sprawls is not None

    @property
    def ends(self) -> Floats:
        """The poses in which a stowed arm must be clear."""
        return np.vstack((self.poses[[0, -1]], *([] if self.sprawls is None else [self.sprawls])))


class Route(NamedTuple):
    """The legs' move and the arm's waypoints."""

    legs: Move
    waypoints: Floats
    failure: str = ""  # why there are no waypoints


def between(first: Floats, second: Floats, shares: Floats) -> Floats:
    """Interpolates two waypoints. The arm starts and ends at rest; the legs' time runs evenly."""
    points = first + np.outer(shares**2 * (3.0 - 2.0 * shares), second - first)
    points[:, 0] = first[0] + shares * (second[0] - first[0])
    return np.asarray(points)


class Stowing:
    def __init__(self, robot: RobotModel, controller: WholeBodyController) -> None:
        self._robot, self._model, self._statics = robot, controller.model, controller.statics
        collision = controller.safety_filter.collision
        self._arm, self._pairs = robot.arm_joints, pair_table(robot, collision.pairs)
        bodies, centres, radii, _ = sphere_table(robot, collision.spheres)
        on_arm = np.isin(bodies - 1, self._arm)
        self._centres, self._radii = BodyPoints(bodies[on_arm], centres[on_arm]), radii[on_arm]
        at_rest = locate(self._model.rest_kinematics.placements, BodyPoints(bodies, centres))
        extents = np.abs(at_rest[0, :, :2]) + radii[:, None]
        self._outline = extents[~on_arm].max(axis=0, initial=0.0)  # the body's, in x and y

    def poses(self, legs: Move, points: Floats) -> Floats:
        """The (n, joints) poses at n waypoints, or at points between them."""
        place = np.interp(points[:, 0], legs.times, np.arange(len(legs.times)))
        lower = place.astype(np.int64)
        steps = legs.poses.take(lower + 1, axis=0, mode="clip") - legs.poses[lower]
        poses = legs.poses[lower] + (place - lower)[:, None] * steps
        poses[:, self._arm] = points[:, 1:]
        return np.asarray(poses)

    def failure(self, check: PoseCheck, legs: Move, first: Floats, second: Floats) -> str:
        """Why the segment between two waypoints is blocked, or else nothing."""
        ends = self.poses(legs, np.array((first, second)))
        count = math.ceil(min(np.abs(ends[1] - ends[0]).max(), _LONGEST) / _SAMPLE_STEP)
        points = between(first, second, np.linspace(0.0, 1.0, count + 2))
        return check.failure(self.poses(legs, points))

    def search(
        self, check: PoseCheck, legs: Move, payload: float, *, goes_to_rest: bool
    ) -> Generator[None, None, Route]:
        """Searches for a route, and yields after each segment or batch of goals that it tries.

        The arm is allowed as little height as will do. The last resort is to keep it still.
        """
        start, end = np.append(0.0, legs.poses[0, self._arm]), legs.times[-1]
        goals = yield from self._goals(check, legs, payload, goes_to_rest=goes_to_rest)
        if len(goals):
            both = (self.poses(legs, np.insert(goals, 0, time, axis=1)) for time in (0.0, end))
            tops = np.max(
                [check.tops(self._model.kinematics_in_base(poses)) for poses in both], axis=0
            )
            lowest = max(tops[0], check.tops(self._model.kinematics_in_base(legs.poses[:1]))[0])
            for headroom in _HEADROOMS:
                check.ceiling = lowest + headroom * self._robot.standing_height
                low = goals[tops < check.ceiling]
                tries = [*((goal, 0) for goal in low), *((goal, _TRIES) for goal in low[:_SOUGHT])]
                for goal, count in tries:
                    if path := (yield from self._path(check, legs, goal, count)):
                        return Route(legs, np.array(path))
        check.ceiling, still = math.inf, np.append(end, start[1:])
        failure, ends = self.failure(check, legs, start, still), legs.ends
        ends[:, self._arm] = start[1:]
        if not failure and check.failure(ends) == OBSTACLE:
            failure = OBSTACLE
        return Route(legs, np.array([] if failure else (start, still)), failure)

    def _path(
        self, check: PoseCheck, legs: Move, goal: Floats, tries: int
    ) -> Generator[None, None, list[Floats]]:
        """Seeks the arm's path with the legs still, and then overlaps it with their move."""

        def is_clear(first: Floats, second: Floats) -> bool:
            return not self.failure(check, legs, first, second)

        def is_clear_for_arm(first: Floats, second: Floats) -> bool:
            return is_clear(np.append(0.0, first), np.append(0.0, second))

        start, robot = legs.poses[0, self._arm], self._robot
        lower = np.maximum(np.minimum(start, goal) - _DETOUR, robot.lower_limits[self._arm])
        upper = np.minimum(np.maximum(start, goal) + _DETOUR, robot.upper_limits[self._arm])
        path = yield from find_path((start, goal), (lower, upper), is_clear_for_arm, tries)
        if not path:
            return []
        stops = _DESCENT_STOPS if legs.is_descent else _RISE_STOPS
        *tail, last = (np.append(share * legs.times[-1], goal) for share in stops)
        path = yield from shorten([*(np.append(0.0, q) for q in path[:-1]), *tail], is_clear)
        return [*path, last] if path and is_clear(path[-1], last) else []

    def _goals(
        self, check: PoseCheck, legs: Move, payload: float, *, goes_to_rest: bool
    ) -> Generator[None, None, Floats]:
        """The arm's postures that are clear in all of `legs.ends`, the best first."""
        if not self._statics:
            return np.empty((0, 0))
        present, (postures, costs, own, per_kilogram) = legs.poses[0, self._arm], self._postures
        here = self._rate(self._model.kinematics_in_base(legs.poses[:1]))
        postures, costs = np.vstack((postures, present)), np.append(costs, here[0])
        endless = np.isin(self._arm, self._robot.endless_joints)
        postures[:, endless] += math.tau * np.round((present - postures)[:, endless] / math.tau)
        costs += _TRAVEL_COST * np.abs(postures - present).sum(axis=1)
        if payload > self._statics.free_mass:
            torques = np.vstack((own, here[1])) + payload * np.vstack((per_kilogram, here[2]))
            costs += _OVERLOAD_COST * np.maximum(np.abs(torques).max(axis=1) - HOLDING_SHARE, 0.0)
        order = np.argsort(costs)[: np.count_nonzero(costs <= costs[0])]  # posture 0 is rest
        order, found = np.append(0, order) if goes_to_rest else order, postures[:0]
        for first in range(0, len(order), _BATCH):
            batch = postures[order[first : first + _BATCH]]
            for pose in legs.ends:
                if len(batch):
                    yield
                    poses = np.tile(pose, (len(batch), 1))
                    poses[:, self._arm] = batch
                    batch = batch[check.are_goals(poses)]
            if len(found := np.vstack((found, batch))) >= _BATCH:
                break
        return found

    @cached_property
    def _postures(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Rest, and others that are clear of the body and the floor, each with its `_rate`.

        The low ones lie in narrow gaps, so more are drawn round the best of a first draw.
        """
        columns = FIRST_JOINT + self._arm
        drawn = arm_postures(self._robot, _DRAWS, _END_STOP_MARGIN)
        first, random = self._clear_among(drawn), np.random.default_rng(0)
        best = first[np.argsort(self._rate(self._model.kinematics(first))[0])[:_SEEDS]]
        near = best[random.integers(len(best), size=_DRAWS)]
        near[:, columns] += random.normal(0.0, _SCATTER, (_DRAWS, len(columns)))
        near[::2, columns[0]] = drawn[::2, columns[0]]  # so that there are some on every side
        near = np.clip(near, drawn.min(axis=0), drawn.max(axis=0))
        states = np.vstack((first, self._clear_among(near)[1:]))
        rates = self._rate(self._model.kinematics(states))
        order = np.argsort(rates[0])
        cells = np.round(states[order][:, columns[:3]] / _ALIKE)
        kept = np.union1d(0, order[np.unique(cells, axis=0, return_index=True)[1]])
        return states[kept][:, columns], rates[0][kept], rates[1][kept], rates[2][kept]

    def _clear_among(self, states: Floats) -> Floats:
        """The states that are clear of the body and the floor, and the first in any case."""
        robot, kinematics = self._robot, self._model.kinematics(states)
        floor = FLOOR_GAP * robot.standing_height - belly_depth(robot)
        lowest = locate(kinematics.placements, self._centres)[..., 2] - self._radii
        is_clear, margin = lowest.min(axis=1, initial=floor) >= floor, robot.config.mpc.self_margin
        at_rest = measure_pairs(self._pairs, self._model.rest_kinematics.placements, margin)[0]
        gaps = measure_pairs(self._pairs, kinematics.placements[is_clear], margin)[0]
        is_clear[is_clear] = (gaps >= GOAL_SHARE * np.minimum(at_rest, margin)).all(axis=1)
        is_clear[0] = True
        return np.asarray(states[is_clear])

    def _rate(self, kinematics: Kinematics) -> tuple[Floats, Floats, Floats]:
        """Each posture's cost [m], and the two `ArmStatics.parts` of its torques."""
        assert self._statics
        centres, radii = locate(kinematics.placements, self._centres), self._radii
        extents = np.abs(centres[..., :2]) + radii[:, None]
        overhangs = (extents - self._outline).max(axis=1, initial=0.0)
        tops = (centres[..., 2] + radii).max(axis=1, initial=0.0)
        return tops + _OVERHANG_COST * overhangs.sum(axis=1), *self._statics.parts(kinematics)
