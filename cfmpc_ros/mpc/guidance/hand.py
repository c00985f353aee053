"""The hand's reference: a point that travels from the hand to its target."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import wrap
from cfmpc_ros.slq.trajectory import resample

# (distance [m], turn [rad]) that the base has left to go
_REACH_OUT_WITHIN = (0.45, 0.6)
_DRAW_IN_BEYOND = (1.0, 1.6)
_ARC_STEP = 0.5  # [rad] about the shoulder; a smaller swing is made in a straight line
_NEAR_AXIS = 0.2  # share of the reach, within which a bearing from the shoulder means little
_LONGEST_STRETCH = 0.97  # share of the reach


class Shoulder(NamedTuple):
    position: Floats  # in the world
    yaw: float  # the base's
    reach: float


class HandReference:
    """While the base is far from where it will stand, the arm stays at rest and out of the way."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._point: Floats | None = None
        self.falls_short = False  # whether it is out, and its target is beyond the arm

    @property
    def is_out(self) -> bool:
        return self._point is not None

    def release(self) -> None:
        self._point, self.falls_short = None, False

    def towards(
        self,
        ends: tuple[Floats, Floats],
        shoulder: Shoulder,
        base_left: tuple[float, float],
        ahead: Floats,
    ) -> Floats | None:
        """Its (n, 3) places at the times `ahead` of the last call, the first of which is now.

        `ends` are the hand and its target. One out of reach gives way to the nearest point within.
        """
        bounds = _REACH_OUT_WITHIN if self._point is None else _DRAW_IN_BEYOND
        if base_left[0] > bounds[0] or base_left[1] > bounds[1]:
            self.release()
            return None
        hand, target = (end - shoulder.position for end in ends)
        stretch = math.hypot(*target.tolist()) / (_LONGEST_STRETCH * shoulder.reach)
        target /= max(stretch, 1.0)
        self.falls_short = stretch > 1.0
        start = hand if self._point is None else self._point - shoulder.position
        corners = shoulder.position + _corners(start, target, shoulder)
        legs = (math.dist(*leg) + 1e-9 for leg in pairwise(corners.tolist()))
        places = resample(corners, np.array([0.0, *accumulate(legs)]), self._speed * ahead)
        self._point = places[0]
        return places


def _corners(start: Floats, end: Floats, shoulder: Shoulder) -> Floats:
    """A way between two points about the shoulder that swings over the body, not through it."""
    radii = math.hypot(start[0], start[1]), math.hypot(end[0], end[1])
    first, last = (wrap(math.atan2(point[1], point[0]) - shoulder.yaw) for point in (start, end))
    if abs(last - first) <= _ARC_STEP or min(radii) < _NEAR_AXIS * shoulder.reach:
        return np.array([start, end])
    shares = np.linspace(0.0, 1.0, math.ceil(abs(last - first) / _ARC_STEP) + 1)
    arc = np.interp(shares, (0, 1), radii) * np.exp(
        1j * (shoulder.yaw + first + shares * (last - first))
    )
    heights = np.interp(shares, (0, 1), (max(start[2], 0.0), max(end[2], 0.0)))
    return np.vstack((start, np.column_stack((arc.real, arc.imag, heights)), end))
