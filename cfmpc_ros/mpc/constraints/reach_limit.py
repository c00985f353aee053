"""Keeps the arm from straightening while the hand is in contact, where it could not follow."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import dot, load, load_pose, minus, scaled, transform
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.kinematics import Kinematics, fill_point_gradient
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT, FOOT_COUNT
from cfmpc_ros.slq.penalties import PenaltyParameters, RelaxedBarrier, penalise
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics, add_run_outer
from cfmpc_ros.slq.trajectory import Trajectory

_LONGEST = 0.95  # share of the arm's length
_BARRIER = RelaxedBarrier(mu=0.5, delta=0.01, fade=0.1)  # [m]


class ReachLimit(Cost):
    """A barrier on h = longest − |hand − shoulder|."""

    def __init__(self, poses: Poses, arm: Arm) -> None:
        self._poses, hand = poses, int(poses.model.hand.bodies[0])
        self._arm = arm.shoulder.copy(), hand, _LONGEST * arm.length

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        grid, kinematics = trajectory.grid, self._poses.kinematics(trajectory)
        nodes = grid.weights, kinematics, self._poses.contacts(trajectory)
        gradient = np.empty(kinematics.moves.shape[1])
        return _add_barrier(
            _BARRIER.parameters(grid.times), self._arm, nodes, gradient, quadratics.states
        )


@lean_kernel
def _add_barrier(
    law: PenaltyParameters,
    arm: tuple[Floats, int, float],
    nodes: tuple[Floats, Kinematics, Floats],
    gradient: Floats,
    quadratics: Floats,
) -> float:
    (shoulder, body, longest), (weights, kinematics, contacts), total = arm, nodes, 0.0
    for k, weight in enumerate(weights):
        hand, base = contacts[k, FOOT_COUNT], load_pose(kinematics.placements[k, 0])
        inwards = minus(transform(base, load(shoulder)), load(hand))
        length = dot(inwards, inwards) ** 0.5
        value, slope, curvature = penalise(law, longest - length, k, 0)
        total += weight * value
        if len(quadratics) and curvature != 0.0:
            fill_point_gradient(kinematics, k, body, (hand, scaled(inwards, 1 / length)), gradient)
            by_joints = gradient[FIRST_JOINT - FIRST_COORDINATE :]  # the base moves both ends alike
            add_run_outer(
                quadratics[k], FIRST_JOINT, by_joints, (weight * slope, weight * curvature)
            )
    return total
