import numpy as np
import pinocchio as pin
import pytest

from cfmpc_ros.wbc.dynamics import RigidBodies


@pytest.mark.parametrize("seed", range(5))
def test_contacts_move_as_pinocchios_frames_do(robot, seed):
    rng, tree, axes = np.random.default_rng(seed), robot.tree, pin.LOCAL_WORLD_ALIGNED
    q = pin.integrate(tree, pin.neutral(tree), rng.normal(size=tree.nv))
    q[:3] *= 100.0
    v, data = 3 * rng.normal(size=tree.nv), tree.createData()

    dynamics = RigidBodies(robot).evaluate(q, v)

    pin.computeJointJacobians(tree, data, q)
    pin.forwardKinematics(tree, data, q, v, np.zeros(tree.nv))
    pin.updateFramePlacements(tree, data)
    for n, frame in enumerate(map(robot.frame, robot.contact_links)):
        drift = pin.getFrameClassicalAcceleration(tree, data, frame, axes).linear
        jacobian = pin.getFrameJacobian(tree, data, frame, axes)[:3]
        np.testing.assert_allclose(dynamics.positions[n], data.oMf[frame].translation, atol=1e-11)
        np.testing.assert_allclose(dynamics.jacobians[n], jacobian, atol=1e-11)
        np.testing.assert_allclose(dynamics.drifts[n], drift, atol=1e-9)
