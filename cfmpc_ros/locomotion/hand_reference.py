"""The hand's reference: a point that travels from the hand to its target."""

import math
from itertools import accumulate, pairwise

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import turned, wrap
from cfmpc_ros.locomotion.demand import Demand
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.layout import BASE_Z, FOOT_COUNT, YAW, Layout
from cfmpc_ros.slq.trajectory import resample

# What the base has left to go: a distance, in lengths of the arm, and a turn [rad].
_EXTEND_WITHIN = (0.49, 0.6)
_RETRACT_BEYOND = (1.09, 1.6)
_ARC_STEP = 0.5  # [rad] about the shoulder; a smaller swing is made in a straight line
_NEAR_AXIS = 0.2  # share of the arm's length, within which a bearing from the shoulder means little
_LONGEST_STRETCH = 0.97  # share of the arm's length
_GREATEST_LEAD = 0.1  # [m] of a straight reference over a hand that is kept back


class HandReference:
    """While the base is far from where it will stand, the arm stays at rest and out of the way."""

    def __init__(self, arm: Arm | None, speed: float) -> None:
        self._arm, self._speed = arm, speed
        self.point: Floats | None = None  # where it is now, in the world, while the hand is out
        self.is_short = False  # whether the hand is out, and its target is beyond the arm

    def release(self) -> None:
        self.point, self.is_short = None, False

    def towards(self, demand: Demand, now: Situation, ahead: Floats) -> Floats | None:
        """Its (n, 3) places at the times `ahead` of the last call, the first of which is now.

        For a target that is too far, it stops at the nearest point that the arm can get to.
        """
        arm, (distance, turn) = self._arm, demand.remaining
        bounds = _EXTEND_WITHIN if self.point is None else _RETRACT_BEYOND
        if not (arm and demand.hand) or distance > bounds[0] * arm.length or turn > bounds[1]:
            self.release()
            return None
        shoulder = shoulder_at(arm, now.state[Layout.base_xy], now)
        target = np.array(demand.hand) - shoulder
        stretch = math.hypot(*target.tolist()) / (_LONGEST_STRETCH * arm.length)
        target /= max(stretch, 1.0)
        self.is_short = stretch > 1.0
        start = (now.contacts[FOOT_COUNT] if self.point is None else self.point) - shoulder
        corners = shoulder + _corners(start, target, float(now.state[YAW]), arm.length)
        lengths = (math.dist(*ends) + 1e-9 for ends in pairwise(corners.tolist()))
        places = resample(corners, np.array([0.0, *accumulate(lengths)]), self._speed * ahead)
        self.point = places[0]
        return places


class StraightHandReference(HandReference):
    """It heads straight for the target, however far, and the base has to follow the hand."""

    def towards(self, demand: Demand, now: Situation, ahead: Floats) -> Floats | None:
        if not demand.hand:
            self.release()
            return None
        hand = now.contacts[FOOT_COUNT]
        lead = np.zeros(3) if self.point is None else self.point - hand
        start = hand + lead / max(math.hypot(*lead.tolist()) / _GREATEST_LEAD, 1.0)
        lengths = np.array([0.0, math.dist(start, demand.hand) + 1e-9])
        places = resample(np.array([start, demand.hand]), lengths, self._speed * ahead)
        self.point = places[0]
        return places


def shoulder_at(arm: Arm, base: Floats, now: Situation) -> Floats:
    """The shoulder in the world, for an upright base at this x and y with its present z and yaw."""
    x, y = (base + turned(arm.shoulder, now.state[YAW])).tolist()
    return np.array([x, y, now.state[BASE_Z] + arm.shoulder[2]])


def _corners(start: Floats, end: Floats, yaw: float, arm_length: float) -> Floats:
    """A path between two points about the shoulder that swings over the body, not through it."""
    radii = math.hypot(start[0], start[1]), math.hypot(end[0], end[1])
    first, last = (wrap(math.atan2(point[1], point[0]) - yaw) for point in (start, end))
    if abs(last - first) <= _ARC_STEP or min(radii) < _NEAR_AXIS * arm_length:
        return np.array([start, end])
    shares = np.linspace(0.0, 1.0, math.ceil(abs(last - first) / _ARC_STEP) + 1)
    arc = np.interp(shares, (0, 1), radii) * np.exp(1j * (yaw + first + shares * (last - first)))
    heights = np.interp(shares, (0, 1), (max(start[2], 0.0), max(end[2], 0.0)))
    return np.vstack((start, np.column_stack((arc.real, arc.imag, heights)), end))
