"""The generated dynamics against Pinocchio and finite differences."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from native_helpers import differences, evaluate
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import fill_point_jacobian, locate
from cfmpc_ros.robot.measurement import centroidal_state


def random_case(robot, seed):
    rng = np.random.default_rng(seed)
    angles = [rng.uniform(-3, 3), *rng.uniform(-0.7, 0.7, 2)]
    state = RobotState(
        0.0,
        rng.normal(size=3),
        Rotation.from_euler("ZYX", angles).as_quat(),
        rng.normal(size=3),
        rng.normal(size=3),
        robot.rest_positions + rng.uniform(-0.8, 0.8, robot.joint_count),
        rng.normal(size=robot.joint_count) * 2,
    )
    x, contacts = centroidal_state(CentroidalModel(robot), state, 0.0)
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, state.configuration)
    true = [data.oMf[robot.frame(link)].translation for link in robot.contact_links]
    np.testing.assert_allclose(contacts, true, atol=1e-9)
    forces = rng.normal(size=3 * len(robot.contact_links)) * 100
    return state, x, np.concatenate((forces, state.joint_velocities))


@pytest.mark.parametrize("seed", range(4))
def test_flow_equals_the_momentum_rate_and_velocity_of_the_full_model(any_robot, seed):
    robot, tree, data = any_robot, any_robot.tree, any_robot.tree.createData()
    state, x, u = random_case(robot, seed)
    q, v = state.configuration, state.velocity
    (flow,) = evaluate(CentroidalModel(robot).functions.flow, (x, u), [x.shape])

    momentum = pin.computeCentroidalMomentum(tree, data, q, v).vector
    np.testing.assert_allclose(x[:6], momentum / robot.mass, atol=1e-10)
    torque = np.zeros(tree.nv)
    for link, force in zip(robot.contact_links, u[robot.layout.forces].reshape(-1, 3), strict=True):
        jacobian = pin.computeFrameJacobian(
            tree, data, q, robot.frame(link), pin.LOCAL_WORLD_ALIGNED
        )
        torque += jacobian[:3].T @ force
    acceleration = pin.aba(tree, data, q, v, torque).copy()
    rate = pin.computeCentroidalMomentumTimeVariation(tree, data, q, v, acceleration)
    np.testing.assert_allclose(flow[:6], rate.vector / robot.mass, atol=1e-8)

    def coordinates(dt):
        moved = pin.integrate(tree, q, v * dt[0])
        angles = Rotation.from_quat(moved[3:7]).as_euler("ZYX")
        return np.concatenate((moved[:3], angles, moved[7:]))

    np.testing.assert_allclose(flow[6:], differences(coordinates, np.zeros(1))[:, 0], atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_contacts_and_bodies_move_as_in_pinocchio(any_robot, seed):
    robot, tree, data = any_robot, any_robot.tree, any_robot.tree.createData()
    state, x, u = random_case(robot, seed)
    model = CentroidalModel(robot)
    pin.forwardKinematics(tree, data, state.configuration, state.velocity)
    pin.updateFramePlacements(tree, data)
    frames = [robot.frame(link) for link in robot.contact_links]

    (speeds,) = evaluate(model.functions.contact_velocity, (x, u), [(len(frames), 3)])
    true = [pin.getFrameVelocity(tree, data, f, pin.LOCAL_WORLD_ALIGNED).linear for f in frames]
    np.testing.assert_allclose(speeds, true, atol=1e-9)
    placements = model.kinematics(x[None]).placements
    true = [placement.homogeneous[:3] for placement in list(data.oMi)[1:]]
    np.testing.assert_allclose(placements[0], true, atol=1e-9)
    true = [data.oMf[frame].translation for frame in frames]
    np.testing.assert_allclose(locate(placements, model.contacts)[0], true, atol=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_jacobians_equal_finite_differences(any_robot, seed):
    _, x, u = random_case(any_robot, seed)
    model, z = CentroidalModel(any_robot), np.concatenate((x, u))
    functions = model.functions
    for plain, derived, rows in (
        (functions.flow, functions.flow_jacobian, len(x)),
        (functions.contact_velocity, functions.contact_jacobian, 3 * len(model.contacts.bodies)),
    ):

        def function(z, plain=plain, rows=rows):
            return evaluate(plain, np.split(z, [len(x)]), [rows])[0]

        value, jacobian = evaluate(derived, (x, u), [rows, (rows, len(z))])
        np.testing.assert_allclose(value, function(z), atol=1e-12)
        np.testing.assert_allclose(jacobian, differences(function, z), atol=1e-6)

    def points(x):
        return locate(model.kinematics(x[None]).placements, model.contacts)[0]

    for body, point, true in zip(
        model.contacts.bodies, points(x), differences(points, x), strict=True
    ):
        jacobian = np.empty((3, len(x) - 6))
        fill_point_jacobian(model.kinematics(x[None]), 0, body, point, jacobian)
        np.testing.assert_allclose(jacobian, true[:, 6:], atol=1e-7)


def test_a_state_with_too_few_joints_is_refused(robot):
    state = replace(robot.standing_state(), joint_velocities=np.zeros(12))
    with pytest.raises(InputError, match=f"{robot.joint_count} for the joints"):
        centroidal_state(CentroidalModel(robot), state, 0.0)
