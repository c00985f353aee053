"""A pose for the arm to rest in: half folded over its shoulder, clear of the body and its stops."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.sim.clearance import Clearance, Poses
from cfmpc_ros.tools.init.skeleton import Skeleton
from cfmpc_ros.tools.init.tips import Tip, pointing

_PLACE = np.array([0.35, 0.0, 0.5])  # of the hand from the shoulder, as shares of the reach
_AHEAD = np.array([1.0, 0.0, 0.0])
_STARTS, _REACH_SAMPLES = 24, 1000
_STOP_MARGIN = 0.5  # [rad] that a joint should have left on each side
_CLEARANCE = 0.08  # share of the reach that the arm should be from the body, and from itself
# The weights of the errors, in shares of the reach and in radians.
_PLACING, _POINTING, _PLANAR, _COMPACT, _MID_RANGE, _STOPS, _CROWDING = 5, 0.4, 2, 0.5, 0.05, 1, 10


@dataclass(frozen=True)
class ArmRest:
    positions: Floats  # of every joint
    reach: float  # [m] from the shoulder


def find_arm_rest(skeleton: Skeleton, arm: list[int], hand: Tip, positions: Floats) -> ArmRest:
    """Returns the best pose of some seeded searches. The other joints stay at `positions`."""
    trial, random = positions.copy(), np.random.default_rng(0)
    lower, upper = skeleton.lower[arm], skeleton.upper[arm]
    middle = np.where(upper - lower < 2 * np.pi, (lower + upper) / 2, np.clip(0.0, lower, upper))
    span = np.maximum(lower, middle - np.pi), np.minimum(upper, middle + np.pi)

    def hand_at(angles: Floats) -> Floats:
        trial[arm] = angles
        skeleton.pose(trial)
        return hand.position(skeleton)

    hand_at(middle)
    second = arm[min(1, len(arm) - 1)]
    shoulder = skeleton.pivot(second)
    samples = random.uniform(*span, (_REACH_SAMPLES, len(arm)))
    reach = max(float(np.linalg.norm(hand_at(angles) - shoulder)) for angles in samples)

    def errors(angles: Floats) -> Floats:
        point = hand_at(angles)
        pivots = (np.array([skeleton.pivot(joint) for joint in arm[1:]]) - shoulder) / reach
        turn = pointing(skeleton, arm[-1], point) - _AHEAD
        lack = _STOP_MARGIN - np.minimum(angles - lower, upper - angles)
        return np.concatenate(
            (
                _PLACING * ((point - shoulder) / reach - _PLACE),
                _POINTING * turn,
                _PLANAR * pivots.reshape(-1, 3)[:, 1],
                _COMPACT * np.maximum(pivots.reshape(-1, 3)[:, 0], 0.0),  # so the elbow is up
                _MID_RANGE * (angles - middle),
                _STOPS * np.maximum(lack, 0.0),
            )
        )

    def cost(angles: Floats) -> float:
        total = float((errors(angles) ** 2).sum())
        return total + _CROWDING * max(_CLEARANCE - _clearance(skeleton, arm) / reach, 0.0)

    starts = (middle, *samples[: _STARTS - 1])
    found = [least_squares(errors, x, bounds=span, max_nfev=30, ftol=1e-5).x for x in starts]
    trial[arm] = min(found, key=lambda angles: round(cost(angles), 3))
    return ArmRest(trial, reach)


def _clearance(skeleton: Skeleton, arm: list[int]) -> float:
    """Returns the distance from the links past the elbow to all that is not the arm [m]."""
    outer = [shape for joint in arm[2:] for shape in skeleton.shapes_of(joint)]
    rest = [shape for shape in skeleton.urdf.shapes if skeleton.body(shape.link) - 1 not in arm]
    sides = [[_placed(skeleton, shape) for shape in side] for side in (outer, rest)]
    return Clearance(*sides).between(*map(Poses.of, sides))


def _placed(skeleton: Skeleton, shape: Shape) -> Shape:
    """Returns the shape's primitive, without its hull, in the base's frame."""
    return replace(shape, placement=skeleton.placement(shape.link) @ shape.placement, hull=None)
