"""Where to stand for a hand target: cheap to walk to, easy on the arm, and clear of obstacles."""

import math
from functools import lru_cache

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.commands import Reach
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.mpc.guidance.route import RouteMap
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.guidance.workspace import Workspace
from cfmpc_ros.mpc.guidance.wrist import rotation_of

_YAWS = np.linspace(-np.pi, np.pi, 24, endpoint=False)
_LEVEL = 0.06  # [m] postures whose height is within this of the best one's are tried
# Prices, in metres of walking:
_TURN_PRICE = 0.3  # a radian of the base's yaw
_EFFORT_PRICE = 0.4  # a radian of the arm from rest
_BEND_PRICE = 2.0  # a square radian by which the wrist must bend for the hand's orientation
_CROWDING_PRICE = 8.0  # the square of a metre by which a sphere lacks comfortable room
_INTRUSION_PRICE = 100.0  # the same, for its margin
_MISPLACEMENT_PRICE = 10.0  # a metre from a commanded x or y
# A change of mind. Each one makes the next dearer: the side that it cannot see always looks better.
_SWITCH_PRICE = 0.4
_IMPOSSIBLE_PRICE = 100.0
_OVERLAP = 0.04  # [m] of a sphere with a surface, that the arm may yet work round
_STANDING_ROOM = 0.35  # [m] beyond what it needs to pass, so that it can face the target
_COMFORT = 0.2  # [m] beyond a sphere's margin
_SAME_PLACE = 0.5  # [m] a stance, or a target, that moves less is no change of mind


class Approach:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, heights = workspace, workspace.hands[:, 2].tolist()
        self._lowest, self._highest = min(heights), max(heights)
        self._levers = np.linalg.norm((workspace.hands - workspace.shoulder)[:, :2], axis=1)
        self._stances = lru_cache(maxsize=2)(self._lay_out)  # they seldom change
        self._chosen: tuple[int, int] | None = None  # (yaw, posture)
        self._switches, self._last = 0, np.full((2, 2), np.inf)  # the target's and stance's x, y

    def shortfall(self, height: float) -> float:
        """How far a target at `height` above the base lies above (or below) the arm's reach."""
        return float(height - min(max(height, self._lowest), self._highest))

    def choose(
        self, task: Task, target: Floats, base: Floats, routes: RouteMap, field: DistanceField
    ) -> tuple[Floats, bool]:
        """The base's x, y and yaw, and whether the target can be reached from there.

        If it can from nowhere, they are of a safe place near by. `base` is its present x, y,
        standing z and yaw.
        """
        workspace, (*held_place, held_yaw) = self._workspace, task.held
        misfits = np.abs(workspace.hands[:, 2] - (target[2] - base[2]))
        misfits[self._levers > max(task.lever, self._levers.min())] = math.inf
        postures = (misfits <= misfits.min() + _LEVEL).nonzero()[0]
        yaws, reaches, offsets, efforts = self._stances(tuple(postures.tolist()), held_yaw)
        places, sizes = target[:2] - reaches, (workspace.radii, workspace.needed)
        is_possible, crowding = _try_stances(field, target, offsets, yaws, sizes)
        is_possible &= routes.admits(places)
        if field.edges.size:
            is_possible &= routes.has_footing(places, yaws)
        if not is_possible.any() and task.held[:2] == (None, None):
            place = routes.place_near(target[:2], workspace.reach, _STANDING_ROOM)
            facing = math.atan2(target[1] - place[1], target[0] - place[0])
            return np.append(place, facing), False
        prices = (
            routes.costs(places)
            + _IMPOSSIBLE_PRICE * ~is_possible
            + _TURN_PRICE * np.abs(wrap(yaws - base[3]))[:, None]
            + efforts
            + crowding
        )
        if isinstance(task.motion, Reach) and task.motion.orientation:
            wanted = rotation_of(task.motion.orientation) @ workspace.axis
            cosines = _turned(workspace.pointings[postures], yaws) @ wanted
            prices += _BEND_PRICE * np.arccos(np.clip(cosines, -1.0, 1.0)) ** 2
        for axis, value in enumerate(held_place):
            if value is not None:
                prices += _MISPLACEMENT_PRICE * np.abs(places[..., axis] - value)
        yaw, best = self._cheapest(prices, postures, places, target)
        return np.append(places[yaw, best], yaws[yaw]), bool(is_possible.any())

    def _lay_out(self, postures: tuple[int, ...], held_yaw: float | None) -> tuple[Floats, ...]:
        """The yaws, the hand's x and y from the base at each, the spheres from the hand, and the
        price of the effort."""
        workspace, rows = self._workspace, list(postures)
        yaws = _YAWS if held_yaw is None else np.array([held_yaw], float)
        hands, efforts = workspace.hands[rows], _EFFORT_PRICE * workspace.efforts[rows]
        reaches = _turned(hands, yaws)[..., :2].copy()
        return yaws, reaches, workspace.spheres[rows] - hands[:, None], efforts

    def _cheapest(
        self, prices: Floats, postures: Ints, places: Floats, target: Floats
    ) -> tuple[int, int]:
        if math.dist(target[:2], self._last[0]) > _SAME_PLACE:
            self._switches, self._chosen = 0, None
        moves = places - self._last[1]
        is_far = np.hypot(moves[..., 0], moves[..., 1]) > _SAME_PLACE
        if self._chosen and self._chosen[0] < len(prices):
            prices[self._chosen[0], postures == self._chosen[1]] -= _SWITCH_PRICE
            prices += _SWITCH_PRICE * self._switches * is_far
        yaw, best = divmod(int(prices.argmin()), len(postures))
        self._switches += bool(self._chosen and is_far[yaw, best])
        self._chosen, self._last = (
            (yaw, int(postures[best])),
            np.array([target[:2], places[yaw, best]]),
        )
        return yaw, best


@kernel
def _try_stances(
    field: DistanceField,
    target: Floats,
    offsets: Floats,
    yaws: Floats,
    sizes: tuple[Floats, Floats],
) -> tuple[Bools, Floats]:
    """For each yaw and posture: whether the spheres may fit, and the price of their crowding.

    `offsets` (postures, spheres, 3) are from the hand. `sizes` are the radii, and the room needed.
    """
    (radii, needed), shape = sizes, (len(yaws), len(offsets))
    is_possible, prices = np.ones(shape, np.bool_), np.zeros(shape)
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
                prices[turn, posture] += _CROWDING_PRICE * max(lack + _COMFORT, 0.0) ** 2
                prices[turn, posture] += _INTRUSION_PRICE * max(lack, 0.0) ** 2
    return is_possible, prices


def _turned(points: Floats, yaws: Floats) -> Floats:
    """(..., 3) points, turned about z by each yaw, which becomes the first axis."""
    cos, sin, zero = np.cos(yaws), np.sin(yaws), np.zeros_like(yaws)
    rows = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
    return (points.reshape(-1, 3) @ rows.transpose(2, 0, 1)).reshape(len(yaws), *points.shape)
