"""Where to stand for a hand target: cheap to walk to, easy on the arm, and clear of obstacles."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mpc.guidance.route import RouteMap
from cfmpc_ros.mpc.guidance.workspace import Workspace
from cfmpc_ros.robot.measurement import wrap

_YAWS = np.linspace(-np.pi, np.pi, 24, endpoint=False)
_LEVEL = 0.06  # [m] postures whose height is within this of the best one's are tried
# Prices, in metres of walking:
_TURN_PRICE = 0.3  # a radian of the base's yaw
_EFFORT_PRICE = 0.4  # a radian of the arm from rest
_CROWDING_PRICE = 30.0  # the square of a metre by which a sphere lacks comfortable room
_SWITCH_PRICE = 0.4  # a change of mind
_COMFORT = 0.2  # [m] beyond a sphere's margin


class Approach:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._chosen: tuple[int, int] | None = None  # (yaw, posture)

    def shortfall(self, height: float) -> float:
        """How far a target at `height` above the base lies above (or below) the arm's reach."""
        heights = self._workspace.hands[:, 2]
        return height - float(np.clip(height, heights.min(), heights.max()))

    def choose(
        self, target: Floats, base: Floats, routes: RouteMap, field: DistanceField
    ) -> Floats:
        """The base's x, y and yaw. `base` is its present x, y, standing z and yaw."""
        workspace = self._workspace
        misfits = np.abs(workspace.hands[:, 2] - (target[2] - base[2]))
        postures = np.flatnonzero(misfits <= misfits.min() + _LEVEL)
        hands = workspace.hands[postures]
        places = target[:2] - _turned(hands)[..., :2]
        centres = target + _turned(workspace.spheres[postures] - hands[:, None])
        crowding = np.maximum(workspace.needed + _COMFORT - query(field, centres)[0], 0.0)
        prices = (
            routes.costs(places)
            + _TURN_PRICE * np.abs(wrap(_YAWS - base[3]))[:, None]
            + _EFFORT_PRICE * workspace.efforts[postures]
            + _CROWDING_PRICE * (crowding**2).sum(axis=2)
        )
        if self._chosen:
            prices[self._chosen[0], postures == self._chosen[1]] -= _SWITCH_PRICE
        yaw, best = np.unravel_index(np.argmin(prices), prices.shape)
        self._chosen = int(yaw), int(postures[best])
        return np.append(places[yaw, best], _YAWS[yaw])


def _turned(points: Floats) -> Floats:
    """(..., 3) points, turned about z by each yaw, which becomes the first axis."""
    cos, sin, zero = np.cos(_YAWS), np.sin(_YAWS), np.zeros_like(_YAWS)
    rows = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
    return (points.reshape(-1, 3) @ rows.transpose(2, 0, 1)).reshape(len(_YAWS), *points.shape)
