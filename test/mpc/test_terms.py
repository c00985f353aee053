"""The whole problem's derivatives against finite differences, with every term at work."""

import numpy as np
import pytest
from native_helpers import differences

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.formulation import Formulation
from cfmpc_ros.mpc.gait import GaitSchedule
from cfmpc_ros.mpc.guidance.guide import Reference, Situation
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.slq.trajectory import Trajectory, make_grid


@pytest.fixture(scope="module", params=range(3))
def case(request, robot):
    rng, collision = np.random.default_rng(request.param), build_collision_model(robot)
    schedule = GaitSchedule()
    schedule.change(robot.config.mpc.gaits["trot"], 0.0)
    schedule.cover(0.0, 1.0)
    grid = make_grid((0.1, 0.13), 0.015, schedule.switch_times, schedule.modes, 0.3)
    poses = Poses(CentroidalModel(robot))
    tables = pair_table(robot, collision.pairs), sphere_table(robot, collision.spheres)
    formulation = Formulation(robot, poses, *tables)

    rest = np.concatenate(([0] * 8, [0.45, 0.4, 0.1, -0.1], robot.rest_positions))
    states = rest + 0.05 * rng.normal(size=(3, len(rest)))
    states[:, 12 + robot.arm_joints] += (0.1, 1.7, 0.7, 0.0)  # folded onto the front, near a stop
    inputs = formulation.reference_inputs(grid) + 8 * rng.normal(size=(3, robot.layout.input_count))
    inputs[:, -1] = 12.0  # over the speed limit
    centres = np.stack(np.meshgrid(*[np.arange(-2, 2, 0.1)] * 3, indexing="ij"), axis=-1)
    distance = np.linalg.norm(centres - (0.7, 0.5, 0.6), axis=-1).astype(np.float32)
    field = DistanceField(distance, np.full(3, -2.0), 0.1, 9.0, 0.0)
    trajectory = Trajectory(grid, states, inputs)
    hand = poses.contacts(trajectory)[:, 4] + [[0.005, 0, 0.01], [0.3, 0.1, 0], [0, 0.01, 0]]
    now = Situation(states[0], poses.contacts(trajectory)[0], 0.2, field, True, (1.0, 1.0, 1.0))
    reference = Reference(np.tile(rest, (3, 1)), hand)
    return formulation.problem(grid, schedule, reference, now), trajectory


def with_node(trajectory, k, z):
    states, inputs = trajectory.states.copy(), trajectory.inputs.copy()
    states[k], inputs[k] = np.split(z, [states.shape[1]])
    return Trajectory(trajectory.grid, states, inputs)


def test_each_cost_has_the_gradient_of_its_value_and_a_convex_hessian(case):
    problem, trajectory = case
    points = np.hstack((trajectory.states, trajectory.inputs))
    for cost in problem.costs:
        quadratics = np.zeros((3, points.shape[1] + 1, points.shape[1] + 1))
        assert cost.expand(trajectory, quadratics) == pytest.approx(cost.value(trajectory))
        assert quadratics[:, -1].any(), f"{cost} must be active to be tested"
        for k, z in enumerate(points):
            true = differences(lambda z, k=k, c=cost: c.value(with_node(trajectory, k, z)), z, 1e-5)
            np.testing.assert_allclose(
                quadratics[k, -1, :-1], true, atol=2e-3 * np.abs(true).max() + 1e-9
            )
            hessian = quadratics[k, :-1, :-1]
            np.testing.assert_allclose(hessian, hessian.T, atol=1e-9)
            assert np.linalg.eigvalsh(hessian)[0] > -1e-9


def test_contact_rows_are_the_jacobian_of_their_residuals(case):
    problem, trajectory = case
    equalities, z = problem.equalities, np.concatenate((trajectory.states[1], trajectory.inputs[1]))
    rows = np.zeros((2, equalities.row_count, len(z) + 1))
    equalities.expand(trajectory, rows)
    true = differences(lambda z: equalities.residuals(with_node(trajectory, 1, z))[1], z)
    np.testing.assert_allclose(rows[1, :, :-1], true, atol=1e-6)
    np.testing.assert_allclose(rows[:, :, -1], equalities.residuals(trajectory), atol=1e-12)
    assert np.linalg.matrix_rank(rows[1, :, trajectory.states.shape[1] : -1]) == 2 * 3 + 2 * 4 + 3
