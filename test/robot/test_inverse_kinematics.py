"""The inverse kinematics against Pinocchio's forward kinematics and Jacobians."""

import numpy as np
import pinocchio as pin
import pytest

from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.inverse_kinematics import InverseKinematics
from cfmpc_ros.robot.layout import FIRST_JOINT


def configuration(robot, state):
    yaw, pitch, roll = state[robot.layout.base_angles]
    base = pin.SE3(pin.rpy.rpyToMatrix(roll, pitch, yaw), state[robot.layout.base_position])
    return np.append(pin.SE3ToXYZQUAT(base), state[robot.layout.joints])


def positions(robot, links, states):
    """(states, links, 3) in the world."""
    data, found = robot.tree.createData(), []
    for state in states:
        pin.framesForwardKinematics(robot.tree, data, configuration(robot, state))
        found.append([data.oMf[robot.frame(link)].translation.copy() for link in links])
    return np.array(found)


def solver_for(robot, limb, span=np.inf):
    """With its links and joints, and five states with the base anywhere and the joints at rest."""
    model, is_arm = CentroidalModel(robot), limb == "arm"
    links, joints = ([robot.hand], robot.arm_joints) if is_arm else (robot.feet, robot.leg_joints)
    rest = robot.rest_positions[joints]
    points = model.hand if is_arm else model.feet
    solver = InverseKinematics(model, points, joints, (rest - span, rest + span))
    bases = np.random.default_rng(0).uniform(-1.0, 1.0, (5, FIRST_JOINT))
    return solver, links, joints, np.hstack((bases, np.tile(robot.rest_positions, (5, 1))))


@pytest.mark.parametrize("limb", ["legs", "arm"])
def test_points_reach_their_targets_and_only_the_given_joints_move(robot, limb):
    solver, links, joints, states = solver_for(robot, limb)
    goal, columns = states.copy(), FIRST_JOINT + joints
    goal[:, columns] += np.random.default_rng(1).uniform(-0.3, 0.3, (5, len(joints)))
    targets = positions(robot, links, goal)
    steps = [solver.step(states, targets) for _ in range(40)]
    np.testing.assert_allclose(positions(robot, links, states), targets, atol=1e-6)
    assert steps[-1] < 1e-5 < steps[0]
    assert np.array_equal(np.delete(states, columns, 1), np.delete(goal, columns, 1))


def test_step_is_damped_least_squares_on_an_error_cut_to_the_stride(robot):
    solver, links, joints, states = solver_for(robot, "arm")
    before, direction = states.copy(), np.array([0.6, 0.0, -0.8])
    solver.step(states, positions(robot, links, states) + 3.0 * direction, stride=0.1)
    for old, new in zip(before, states, strict=True):
        q, frame = configuration(robot, old), robot.frame(robot.hand)
        data, axes = robot.tree.createData(), pin.LOCAL_WORLD_ALIGNED
        jacobian = pin.computeFrameJacobian(robot.tree, data, q, frame, axes)[:3, 6 + joints]
        damped = np.vstack((jacobian, 0.02 * np.eye(len(joints))))
        step = np.linalg.lstsq(damped, np.append(0.1 * direction, 0.0 * joints))[0]
        np.testing.assert_allclose((new - old)[FIRST_JOINT + joints], step, atol=1e-10)


def test_joints_stay_within_their_bounds_for_a_target_out_of_reach(robot):
    solver, links, _, states = solver_for(robot, "legs", span=0.2)
    targets = positions(robot, links, states) + 5.0
    for _ in range(10):
        solver.step(states, targets)
    assert np.abs(states[:, FIRST_JOINT:] - robot.rest_positions).max() == pytest.approx(0.2)
