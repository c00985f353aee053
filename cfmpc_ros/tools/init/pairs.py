"""Which parts can meet, found by swinging the arm and the legs through their ranges."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.tables import pair_table
from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.init.parts import Part
from cfmpc_ros.tools.init.skeleton import Skeleton

_SAMPLES = 3000
_LEG_SWING = 0.35  # [rad] each way from rest
_JOINTS_BETWEEN = 2  # at least; nearer links are kept apart by their joint's end stops
_REST_FACTOR = 1.3  # times the margin, or the barrier would push the resting arm
_LEAST_MARGIN = 0.4  # share of the wanted one
_MEETING = 0.25  # share of the margin; parts that come nearer than this can meet


@dataclass(frozen=True)
class Pairs:
    body: list[tuple[str, str]]  # a part of the torso or of the arm, and one further out on the arm
    legs: list[tuple[str, str]]
    unguarded: list[tuple[str, str]]  # they can meet, but are too near at rest to be kept apart
    margin: float  # [m]


def choose_pairs(robot: RobotModel, skeleton: Skeleton, parts: list[Part], margin: float) -> Pairs:
    """Chooses the pairs to guard. The wanted `margin` [m] shrinks if the resting arm needs it."""
    arm = set(robot.arm_joints.tolist())
    depths = {part: len(arm & set(robot.chain(part.shape.link).tolist())) for part in parts}
    candidates = [
        (a, b) for a, b in product(parts, repeat=2) if depths[b] - depths[a] >= _JOINTS_BETWEEN
    ]
    table = pair_table(robot, [(a.shape, b.shape) for a, b in candidates])
    placements = []
    for positions in _samples(robot):
        skeleton.pose(positions)
        placements.append(skeleton.body_placements())
    distances = measure_pairs(table, np.array(placements), 2 * margin).distances
    at_rest, can_meet = distances[0], distances.min(axis=0) < _MEETING * margin
    # Those that are near in every pose are neighbours, and not a danger.
    can_meet &= distances.max(axis=0) > margin
    is_clear = at_rest >= _REST_FACTOR * _LEAST_MARGIN * margin
    margin = at_rest[can_meet & is_clear].min(initial=_REST_FACTOR * margin) / _REST_FACTOR
    on_legs = np.array([a.role == "leg" for a, _ in candidates], dtype=np.bool_)

    def names(chosen: Bools) -> list[tuple[str, str]]:
        pairs = (candidates[index] for index in np.flatnonzero(can_meet & chosen))
        return [(a.shape.name, b.shape.name) for a, b in pairs]

    kept = names(is_clear & ~on_legs), names(is_clear & on_legs)
    return Pairs(*kept, names(~is_clear), float(np.floor(margin * 1000 + 1e-6) / 1000))


def _samples(robot: RobotModel) -> Floats:
    """Returns (n, joints) random positions, of which the first are those at rest."""
    swing = np.full(robot.joint_count, np.pi)
    swing[robot.leg_joints] = _LEG_SWING
    is_limited = robot.upper_limits - robot.lower_limits <= 2 * np.pi
    swing[robot.arm_joints[is_limited[robot.arm_joints]]] = np.inf
    lower = np.maximum(robot.lower_limits, robot.rest_positions - swing)
    upper = np.minimum(robot.upper_limits, robot.rest_positions + swing)
    drawn = np.random.default_rng(0).uniform(lower, upper, (_SAMPLES, robot.joint_count))
    return np.vstack((robot.rest_positions, drawn))
