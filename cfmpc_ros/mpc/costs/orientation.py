"""Tracking of the hand's orientation, with a Huber cost.

The error is e = log(R R_refᵀ), the turn in the world from the reference to the hand. The slope of
½|e|² is exactly eᵀJ_ω, and the Hessian is Gauss-Newton's. It is plain NumPy, so that a robot that
never gets an orientation compiles nothing for it, and the first one causes no pause.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mpc.costs.position import Huber
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.layout import FIRST_COORDINATE
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.trajectory import Trajectory


@dataclass(frozen=True)
class OrientationTracking(Cost):
    references: Floats  # (nodes, 3, 3), from the hand's body to the world
    huber: Huber
    poses: Poses

    def expand(self, trajectory: Trajectory, quadratics: Quadratics) -> float:
        kinematics, body = self.poses.kinematics(trajectory), self.poses.model.hand.bodies[0]
        turns = kinematics.placements[:, body, :, :3] @ self.references.swapaxes(1, 2)
        errors = Rotation.from_matrix(turns).as_rotvec()
        squares = (errors**2).sum(axis=1)
        shares = 1.0 / np.maximum(1.0, self.huber.weight * np.sqrt(squares) / self.huber.slope)
        weights = trajectory.grid.weights * self.huber.weight * shares
        if len(quadratics.states):
            axes = kinematics.twists[..., 3:] * kinematics.moves[body, :, None]
            weighted = weights[:, None, None] * axes
            span = slice(FIRST_COORDINATE, FIRST_COORDINATE + axes.shape[1])
            quadratics.states[:, span, span] += weighted @ axes.swapaxes(1, 2)
            quadratics.states[:, -1, span] += (weighted @ errors[..., None])[..., 0]
        return float(weights @ (squares * (1.0 - 0.5 * shares)))
