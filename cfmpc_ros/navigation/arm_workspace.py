"""The arm's comfortable postures, worked out once from the robot's own kinematics."""

from dataclasses import dataclass

import numpy as np

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.inverse_kinematics import InverseKinematics
from cfmpc_ros.robot.kinematics import BodyPoints, locate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.robot.model import RobotModel

_BEARINGS = np.radians([0, -45, 45, -90, 90])
_RADII = (0.15, 0.4, 0.55, 0.7, 0.85)  # shares of the arm's length, horizontally from the shoulder
_HEIGHTS = np.linspace(-0.9, 0.9, 19)  # the same, upwards
_LONGEST_STRETCH = 0.93  # share of that length; a straight arm cannot follow the base's sway
_IK_STEPS, _IK_STRIDE, _IK_TOLERANCE = 30, 0.15, 0.01  # the last two in metres
_END_STOP_MARGIN = 0.15  # [rad]


@dataclass(frozen=True)
class Workspace:
    """Postures of the arm, in the base's frame."""

    arm: Arm
    hands: Floats  # (postures, 3)
    spheres: Floats  # (postures, spheres, 3)
    radii: Floats  # (spheres,)
    needed: Floats  # (spheres,) radius + margin
    efforts: Floats  # (postures,) how far each is from rest [rad]
    axis: Floats  # (3,) that of the arm's last joint, in the frame of the hand's link
    pointings: Floats  # (postures, 3) the same in the base's frame


def survey_workspace(
    robot: RobotModel, model: CentroidalModel, collision: CollisionModel, arm: Arm
) -> Workspace:
    """Postures that put the hand on a grid ahead and aside, with the pairs their margin apart."""
    pairs, margin = pair_table(robot, collision.pairs), robot.config.mpc.self_margin
    # The legs are within the torso's margin, and would triple the work of placing the base.
    off_legs = [
        s for s in collision.spheres if robot.attachment(s.link)[0] - 1 not in robot.leg_joints
    ]
    spheres = sphere_table(robot, off_legs)
    rest = np.concatenate((np.zeros(FIRST_JOINT), robot.rest_positions))
    bearing, radius, height = (a.ravel() for a in np.meshgrid(_BEARINGS, _RADII, _HEIGHTS))
    offsets = np.stack((radius * np.cos(bearing), radius * np.sin(bearing), height), axis=1)
    targets = arm.shoulder + arm.length * offsets[np.hypot(radius, height) < _LONGEST_STRETCH]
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
        arm,
        hands[is_good],
        centres[is_good],
        spheres.radii,
        spheres.radii + spheres.margins,
        efforts[is_good],
        axis @ robot.attachment(robot.hand or robot.base_link)[1][:3, :3],
        placements[is_good, last + 1, :, :3] @ axis,
    )


def _solve_postures(
    robot: RobotModel, model: CentroidalModel, rest: Floats, targets: Floats
) -> Floats:
    """A state for each of the (n, 3) targets, from `rest`."""
    joints, states = robot.arm_joints, np.tile(rest, (len(targets), 1))
    lower, upper = robot.lower_limits[joints], robot.upper_limits[joints]
    bounds = lower + _END_STOP_MARGIN, upper - _END_STOP_MARGIN
    solver = InverseKinematics(model, model.hand, joints, bounds)
    for _ in range(_IK_STEPS):
        solver.step(states, targets[:, None], _IK_STRIDE)
    return states
