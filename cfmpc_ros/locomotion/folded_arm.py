"""The arm's posture while the robot ducks."""

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel

_FOLDS_TRIED, _END_STOP_MARGIN = 2000, 0.25  # [rad]
_OVERHANG_COST, _EFFORT_COST = 0.5, 0.03  # [m of height] for a metre and for a radian


def fold_arm(
    robot: RobotModel, model: CentroidalModel, collision: CollisionModel, front: float
) -> Floats:
    """The joints' positions at rest, but with the arm as low as its pairs' margins allow."""
    spheres, arm = sphere_table(robot, collision.spheres), robot.arm_joints[1:]
    on_arm = np.isin(spheres.bodies - 1, arm)
    if not on_arm.any():
        return robot.rest_positions
    states = np.tile(np.append(np.zeros(FIRST_JOINT), robot.rest_positions), (_FOLDS_TRIED, 1))
    lower, upper = robot.lower_limits[arm], robot.upper_limits[arm]
    margin = np.minimum(_END_STOP_MARGIN, (upper - lower) / 2)
    rng = np.random.default_rng(0)
    states[1:, FIRST_JOINT + arm] = rng.uniform(
        lower + margin, upper - margin, (len(states) - 1, len(arm))
    )
    placements = model.kinematics(states).placements
    x, y, z = locate(placements, BodyPoints(spheres.bodies[on_arm], spheres.centres[on_arm])).T
    radii = spheres.radii[on_arm, None]
    costs = (z + radii).max(axis=0) + _EFFORT_COST * np.linalg.norm(states - states[0], axis=1)
    costs += _OVERHANG_COST * (np.maximum(np.abs(x) + radii - front, 0.0) + np.abs(y)).max(axis=0)
    settings = robot.config.mpc
    needed = settings.self_margin + settings.self_barrier.fade / 2
    gaps = measure_pairs(pair_table(robot, collision.pairs), placements, needed)[0]
    costs[1:][gaps.min(axis=1, initial=needed)[1:] < needed] = np.inf
    return states[np.argmin(costs), FIRST_JOINT:]
