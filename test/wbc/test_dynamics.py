import numpy as np
import pinocchio as pin
import pytest

from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.wbc.dynamics import RigidBodies


def flung(robot, seed):
    rng, tree = np.random.default_rng(seed), robot.tree
    q = pin.integrate(tree, pin.neutral(tree), rng.normal(size=tree.nv))
    q[:3] *= 100.0
    v = 3 * rng.normal(size=tree.nv)
    return q, v, RobotState(0.0, q[:3], q[3:7], v[:3], v[3:6], q[7:], v[6:])


@pytest.mark.parametrize("seed", range(5))
def test_masses_forces_and_momentum_are_pinocchios(any_robot, seed):
    robot = any_robot
    (q, v, measured), tree, data = flung(robot, seed), robot.tree, robot.tree.createData()

    dynamics, state = RigidBodies(robot).evaluate(measured, 0.0)

    upper = np.triu(pin.crba(tree, data, q))
    np.testing.assert_allclose(dynamics.mass_matrix, upper + np.triu(upper, 1).T, atol=1e-10)
    np.testing.assert_allclose(dynamics.bias, pin.nonLinearEffects(tree, data, q, v), atol=1e-8)
    np.testing.assert_allclose(dynamics.centre_of_mass, pin.centerOfMass(tree, data, q), atol=1e-10)
    pin.ccrba(tree, data, q, v)
    np.testing.assert_allclose(dynamics.inertia, data.Ig.inertia, atol=1e-8)
    np.testing.assert_allclose(dynamics.mass * state[:6], data.hg.vector, atol=1e-8)


def test_payload_is_a_point_mass_at_the_hand(any_robot):
    robot, (q, v, measured) = any_robot, flung(any_robot, 0)
    tree, bodies, (body, hand) = robot.tree.copy(), RigidBodies(robot), robot.attachment(robot.hand)
    tree.inertias[body + 1] += pin.Inertia(7.0, hand[:3, 3], np.zeros((3, 3)))
    bodies.tree.payload[0], data = 7.0, tree.createData()

    dynamics, _ = bodies.evaluate(measured, 0.0)

    np.testing.assert_allclose(
        np.triu(dynamics.mass_matrix), np.triu(pin.crba(tree, data, q)), atol=1e-9
    )
    np.testing.assert_allclose(dynamics.bias, pin.nonLinearEffects(tree, data, q, v), atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_contacts_move_as_pinocchios_frames_do(any_robot, seed):
    robot = any_robot
    (q, v, measured), tree, axes = flung(robot, seed), robot.tree, pin.LOCAL_WORLD_ALIGNED
    data = tree.createData()

    dynamics, _ = RigidBodies(robot).evaluate(measured, 0.0)

    pin.computeJointJacobians(tree, data, q)
    pin.forwardKinematics(tree, data, q, v, np.zeros(tree.nv))
    pin.updateFramePlacements(tree, data)
    for n, frame in enumerate(map(robot.frame, robot.contact_links)):
        drift = pin.getFrameClassicalAcceleration(tree, data, frame, axes).linear
        jacobian = pin.getFrameJacobian(tree, data, frame, axes)[:3]
        np.testing.assert_allclose(dynamics.positions[n], data.oMf[frame].translation, atol=1e-11)
        np.testing.assert_allclose(dynamics.jacobians[n], jacobian, atol=1e-11)
        np.testing.assert_allclose(dynamics.drifts[n], drift, atol=1e-9)
