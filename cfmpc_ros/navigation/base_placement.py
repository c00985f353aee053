"""Base placement: a pose for a hand target that is near, easy on the arm, and clear."""

import math
from functools import lru_cache

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.locomotion.wrist_reference import rotation_of
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.navigation.arm_workspace import Workspace
from cfmpc_ros.navigation.costmap import Costmap
from cfmpc_ros.navigation.targets import Targets

_YAWS = np.linspace(-np.pi, np.pi, 24, endpoint=False)
_RADIUS = 1.41  # times the arm's length
_SAME_HEIGHT = 0.06  # [m] postures whose height is within this of the best one's are tried
# Costs, in metres of travel:
_TURN_COST = 0.3  # a radian of the base's yaw
_EFFORT_COST = 0.4  # a radian of the arm from rest
_BEND_COST = 2.0  # a square radian by which the wrist must bend for the hand's orientation
_CROWDING_COST = 8.0  # the square of a metre by which a sphere lacks a comfortable clearance
_INTRUSION_COST = 100.0  # the same, for its margin
_MISPLACEMENT_COST = 10.0  # a metre from a commanded x or y
# A change of mind. Each one makes the next dearer: the side that it cannot see always looks better.
_SWITCH_COST = 0.4
_IMPOSSIBLE_COST = 100.0
_OVERLAP = 0.04  # [m] of a sphere with a surface, that the arm may yet work round
_COMFORT = 0.2  # [m] beyond a sphere's margin
_SAME_PLACE = 0.5  # [m] a placement, or a target, that moves less is no change of mind


class BasePlacement:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, heights = workspace, workspace.hands[:, 2].tolist()
        self._lowest, self._highest = min(heights), max(heights)
        self._levers = np.linalg.norm((workspace.hands - workspace.arm.shoulder)[:, :2], axis=1)
        self.radius = _RADIUS * workspace.arm.length  # [m] round a target, of all its placements
        self._candidates = lru_cache(maxsize=2)(self._lay_out)  # they seldom change
        self._chosen: tuple[int, int] | None = None  # (yaw, posture)
        self._switches, self._last = 0, np.full((2, 2), np.inf)  # the target's and the base's x, y

    def shortfall(self, height: float) -> float:
        """How far a target at `height` above the base lies above (or below) the arm's postures."""
        return float(height - min(max(height, self._lowest), self._highest))

    def choose(
        self, targets: Targets, base: Floats, costmap: Costmap, field: DistanceField
    ) -> tuple[Floats, bool]:
        """The base's x, y and yaw, and whether the hand can get to its target from there.

        If it can from nowhere, they are of a safe place near by. `base` is its present x, y,
        standing z and yaw.
        """
        workspace, (*fixed_place, fixed_yaw) = self._workspace, targets.base.planar
        target = np.array(targets.hand, float)
        misfits = np.abs(workspace.hands[:, 2] - (target[2] - base[2]))
        misfits[self._levers > max(targets.lever, self._levers.min())] = math.inf
        postures = (misfits <= misfits.min() + _SAME_HEIGHT).nonzero()[0]
        yaws, extents, offsets, efforts = self._candidates(tuple(postures.tolist()), fixed_yaw)
        places, sizes = target[:2] - extents, (workspace.radii, workspace.needed)
        is_possible, crowding = _try_placements(field, target, offsets, yaws, sizes)
        is_possible &= costmap.admits(places)
        if field.edges.size:
            is_possible &= costmap.has_footing(places, yaws)
        if not is_possible.any() and fixed_place == [None, None]:
            place = costmap.place_near(target[:2], workspace.arm.length)
            facing = math.atan2(target[1] - place[1], target[0] - place[0])
            return np.append(place, facing), False
        costs = (
            costmap.costs(places)
            + _IMPOSSIBLE_COST * ~is_possible
            + _TURN_COST * np.abs(wrap(yaws - base[3]))[:, None]
            + efforts
            + crowding
        )
        if targets.hand_orientation:
            wanted = rotation_of(targets.hand_orientation) @ workspace.axis
            cosines = _turned(workspace.pointings[postures], yaws) @ wanted
            costs += _BEND_COST * np.arccos(np.clip(cosines, -1.0, 1.0)) ** 2
        for axis, value in enumerate(fixed_place):
            if value is not None:
                costs += _MISPLACEMENT_COST * np.abs(places[..., axis] - value)
        yaw, best = self._cheapest(costs, postures, places, target)
        return np.append(places[yaw, best], yaws[yaw]), bool(is_possible.any())

    def _lay_out(self, postures: tuple[int, ...], fixed_yaw: float | None) -> tuple[Floats, ...]:
        """The yaws, the hand's x and y from the base at each, the spheres from the hand, and the
        cost of the effort."""
        workspace, rows = self._workspace, list(postures)
        yaws = _YAWS if fixed_yaw is None else np.array([fixed_yaw], float)
        hands, efforts = workspace.hands[rows], _EFFORT_COST * workspace.efforts[rows]
        extents = _turned(hands, yaws)[..., :2].copy()
        return yaws, extents, workspace.spheres[rows] - hands[:, None], efforts

    def _cheapest(
        self, costs: Floats, postures: Ints, places: Floats, target: Floats
    ) -> tuple[int, int]:
        if math.dist(target[:2], self._last[0]) > _SAME_PLACE:
            self._switches, self._chosen = 0, None
        moves = places - self._last[1]
        is_far = np.hypot(moves[..., 0], moves[..., 1]) > _SAME_PLACE
        if self._chosen and self._chosen[0] < len(costs):
            costs[self._chosen[0], postures == self._chosen[1]] -= _SWITCH_COST
            costs += _SWITCH_COST * self._switches * is_far
        yaw, best = divmod(int(costs.argmin()), len(postures))
        self._switches += bool(self._chosen and is_far[yaw, best])
        self._chosen = yaw, int(postures[best])
        self._last = np.array([target[:2], places[yaw, best]])
        return yaw, best


@kernel
def _try_placements(
    field: DistanceField,
    target: Floats,
    offsets: Floats,
    yaws: Floats,
    sizes: tuple[Floats, Floats],
) -> tuple[Bools, Floats]:
    """For each yaw and posture: whether the spheres may fit, and the cost of their crowding.

    `offsets` (postures, spheres, 3) are from the hand. `sizes` are the radii, and those with the
    margins added.
    """
    (radii, needed), shape = sizes, (len(yaws), len(offsets))
    is_possible, costs = np.ones(shape, np.bool_), np.zeros(shape)
    for turn, yaw in enumerate(yaws):
        cos, sin = math.cos(yaw), math.sin(yaw)
        for posture, spheres in enumerate(offsets):
            for n in range(len(spheres)):
                x, y, z = spheres[n, 0], spheres[n, 1], spheres[n, 2]
                x, y = target[0] + cos * x - sin * y, target[1] + sin * x + cos * y
                distance = interpolate(field, x, y, target[2] + z)[0]
                # What reads as the inside of an obstacle may yet prove to be the far side of a
                # thin one.
                is_possible[turn, posture] &= abs(distance) >= radii[n] - _OVERLAP
                lack = needed[n] - distance
                costs[turn, posture] += _CROWDING_COST * max(lack + _COMFORT, 0.0) ** 2
                costs[turn, posture] += _INTRUSION_COST * max(lack, 0.0) ** 2
    return is_possible, costs


def _turned(points: Floats, yaws: Floats) -> Floats:
    """(..., 3) points, turned about z by each yaw, which becomes the first axis."""
    cos, sin, zero = np.cos(yaws), np.sin(yaws), np.zeros_like(yaws)
    rows = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
    return (points.reshape(-1, 3) @ rows.transpose(2, 0, 1)).reshape(len(yaws), *points.shape)
