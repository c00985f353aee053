"""Keeps the left legs from the right ones.

The safety filter would stop a crossing step short of where the plan needs it, and the robot would
fall. The knees of one side are left to that filter, as they are near each other in every crouch.
"""

import numpy as np

from cfmpc_ros.collision.legs import leg_table
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mpc.constraints.self_collision import SelfCollision
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.penalties import RelaxedBarrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.trajectory import Trajectory

_MU = 1.0
_MARGIN, _DELTA, _FADE = 0.1, 0.05, 0.13  # in standing heights; a healthy gait keeps beyond them
_NARROW = 0.65  # share of the stance's width. With the feet farther apart, no shape is measured


class LegCrossing(Cost):
    """A barrier on the distance between each two parts of opposite legs, in plans that need it."""

    def __init__(self, robot: RobotModel, poses: Poses, collision: CollisionModel) -> None:
        size, self._poses = robot.standing_height, poses
        margin, fade = _MARGIN * size, _FADE * size
        legs, left = leg_table(robot, collision.legs, margin + fade), robot.feet[::2]
        is_left = np.isin(legs.bodies - 1, np.concatenate([robot.chain(foot) for foot in left]))
        is_across = is_left[:, 0] != is_left[:, 1]
        legs = legs._replace(bodies=legs.bodies[is_across], parts=legs.parts[is_across])
        barrier = RelaxedBarrier(_MU, _DELTA * size, fade)
        self._barriers = SoftConstraint(SelfCollision(poses, legs, margin, fade), barrier)
        sides = [robot.rest_position(foot)[1] for foot in robot.feet]
        self._narrow, self._is_needed = _NARROW * (min(sides[::2]) - max(sides[1::2])), False

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        if len(quadratics.states):  # the line search that follows must see the same cost
            placements = self._poses.kinematics(trajectory).placements
            width = _least_width(placements, self._poses.contacts(trajectory))
            self._is_needed = width < self._narrow
        return self._barriers.expand(trajectory, quadratics) if self._is_needed else 0.0


@lean_kernel
def _least_width(placements: Floats, contacts: Floats) -> float:
    """From any right foot to any left one, along the base's y [m]."""
    least = np.inf
    for k in range(len(contacts)):
        for left in range(0, FOOT_COUNT, 2):
            for right in range(1, FOOT_COUNT, 2):
                width = 0.0
                for i in range(3):
                    width += placements[k, 0, i, 1] * (contacts[k, left, i] - contacts[k, right, i])
                least = min(least, width)
    return least
