"""Where the arm reaches comfortably, worked out once from the robot's own kinematics."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, locate, point_jacobians
from cfmpc_ros.robot.layout import FIRST_COORDINATE, FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel

_BEARINGS = np.radians([0, -45, 45, -90, 90])
_RADII = (0.15, 0.4, 0.55, 0.7, 0.85)  # shares of the reach, level from the shoulder
_HEIGHTS = np.linspace(-0.9, 0.9, 19)  # the same, upwards
_LONGEST_STRETCH = 0.93  # share of the reach; a straight arm cannot follow the base's sway
_IK_STEPS, _IK_DAMPING, _IK_STRIDE, _IK_TOLERANCE = 30, 0.02, 0.15, 0.01  # last three [m]
_END_STOP_MARGIN = 0.15  # [rad]


@dataclass(frozen=True)
class Workspace:
    """Postures of the arm, in the base's frame."""

    shoulder: Floats  # (3,) the centre of the hand's reach
    reach: float
    hands: Floats  # (postures, 3)
    spheres: Floats  # (postures, spheres, 3)
    radii: Floats  # (spheres,)
    needed: Floats  # (spheres,) radius + margin
    efforts: Floats  # (postures,) how far each is from rest [rad]
    axis: Floats  # (3,) that of the arm's last joint, in the frame of the hand's link
    pointings: Floats  # (postures, 3) the same in the base's frame


def survey_workspace(
    robot: RobotModel, model: CentroidalModel, collision: CollisionModel
) -> Workspace:
    """Postures that put the hand on a grid ahead and aside, with the pairs their margin apart."""
    pairs, margin = pair_table(robot, collision.pairs), robot.config.mpc.self_margin
    # The legs are within the torso's margin, and would triple the work of choosing a stance.
    off_legs = [
        s for s in collision.spheres if robot.attachment(s.link)[0] - 1 not in robot.leg_joints
    ]
    spheres = sphere_table(robot, off_legs)
    rest = np.concatenate((np.zeros(FIRST_JOINT), robot.rest_positions))
    shoulder, reach = _measure_reach(robot, model, rest)
    bearing, radius, height = (a.ravel() for a in np.meshgrid(_BEARINGS, _RADII, _HEIGHTS))
    offsets = np.stack((radius * np.cos(bearing), radius * np.sin(bearing), height), axis=1)
    targets = shoulder + reach * offsets[np.hypot(radius, height) < _LONGEST_STRETCH]
    states = np.vstack((_solve_postures(robot, model, rest, targets), rest))

    placements = model.kinematics(states).placements
    hands = locate(placements, model.hand)[:, 0]
    is_good = measure_pairs(pairs, placements, margin)[0].min(axis=1, initial=margin) >= margin
    is_good[:-1] &= np.linalg.norm(hands[:-1] - targets, axis=1) < _IK_TOLERANCE
    is_good[-1] = True  # rest, so that there is always a posture
    centres = locate(placements, BodyPoints(spheres.bodies, spheres.centres))
    efforts = np.linalg.norm(states - rest, axis=1)
    last = robot.arm_joints[-1]
    axis = placements[-1, last + 1, :, :3].T @ model.rest_kinematics.twists[0, 6 + last, 3:]
    return Workspace(
        shoulder,
        reach,
        hands[is_good],
        centres[is_good],
        spheres.radii,
        spheres.radii + spheres.margins,
        efforts[is_good],
        axis @ robot.attachment(robot.hand or robot.base_link)[1][:3, :3],
        placements[is_good, last + 1, :, :3] @ axis,
    )


def _measure_reach(robot: RobotModel, model: CentroidalModel, rest: Floats) -> tuple[Floats, float]:
    arm = robot.arm_joints
    states = np.tile(rest, (2000, 1))
    limits = robot.lower_limits[arm], robot.upper_limits[arm]
    states[1:, FIRST_JOINT + arm] = np.random.default_rng(0).uniform(*limits, (1999, len(arm)))
    placements = model.kinematics(states).placements
    shoulder = placements[0, 1 + arm[min(1, len(arm) - 1)], :, 3].copy()
    hands = locate(placements, model.hand)[:, 0]
    return shoulder, float(np.linalg.norm(hands - shoulder, axis=1).max())


def _solve_postures(
    robot: RobotModel, model: CentroidalModel, rest: Floats, targets: Floats
) -> Floats:
    """A state for each target, by damped least squares from rest."""
    arm = FIRST_JOINT + robot.arm_joints
    lower = robot.lower_limits[robot.arm_joints] + _END_STOP_MARGIN
    upper = robot.upper_limits[robot.arm_joints] - _END_STOP_MARGIN
    hand = model.hand
    states = np.tile(rest, (len(targets), 1))
    for _ in range(_IK_STEPS):
        kinematics = model.kinematics(states)
        positions = locate(kinematics.placements, hand)
        jacobians = point_jacobians(kinematics, hand.bodies, positions)[:, 0][
            ..., arm - FIRST_COORDINATE
        ]
        errors = targets - positions[:, 0]
        errors /= np.maximum(1.0, np.linalg.norm(errors, axis=1, keepdims=True) / _IK_STRIDE)
        normal = jacobians @ jacobians.swapaxes(1, 2) + _IK_DAMPING**2 * np.eye(3)
        steps = jacobians.swapaxes(1, 2) @ np.linalg.solve(normal, errors[..., None])
        states[:, arm] = np.clip(states[:, arm] + steps[..., 0], lower, upper)
    return states
