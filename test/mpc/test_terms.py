"""The whole problem's derivatives against finite differences, with every term at work."""

from dataclasses import replace

import numpy as np
import pytest
from native_helpers import differences
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.terrain import Terrain
from cfmpc_ros.locomotion.schedule import GaitSchedule, with_hand_contact
from cfmpc_ros.locomotion.swing import SwingShape, swing_heights
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.constraints.friction import FrictionCones
from cfmpc_ros.mpc.constraints.spheres import SphereBarriers
from cfmpc_ros.mpc.costs.position import BaseTracking, Huber
from cfmpc_ros.mpc.mpc import Mpc
from cfmpc_ros.mpc.objects.grasp import ALWAYS, NEVER, Grasp
from cfmpc_ros.mpc.objects.hinged_panel import HingedPanel
from cfmpc_ros.mpc.objects.point_mass import PointMass
from cfmpc_ros.mpc.reference import Reference, Relaxations
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.arm import measure_arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.dynamics import Nodes, linearize
from cfmpc_ros.slq.problem import FULL_ROW
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.trajectory import Trajectory, make_grid

SLOPE = Terrain(0.3, (0.12, -0.16, 0.96**0.5), 0.2, 0.1)


def grasp_of(kind):
    if kind == "mass":
        state, parameters = [0.5, 0.1, 0.9, 1.0, 0.5, 2.0], [1.5, 12.0, 2.0, 1.0, 0.05]
        options = {"greatest_pull": 300.0, "is_goal_at_release": True, "force_weight": 0.02}
        return Grasp(PointMass(), state, parameters, (-np.inf, 0.115), 3000.0, **options)
    panel = [0.3, 0.7, 0.1, 1, 0.9, 0.04, 0.8, 0.06, 1.0, 6.0, 15.0, 5.0, 60.0, 0.0, 0.4, 0.4, 1.7]
    return Grasp(HingedPanel(), [0.5, 0.3], panel, ALWAYS, 1500.0, greatest_pull=40.0)


@pytest.fixture(scope="module", params=["nothing", "mass", "panel"])
def case(request, config):
    # A retreat's allowance comes from the first node, which the solver cannot move but this does.
    changes = {"mpc.weights.arm_acceleration": 1e-3, "mpc.caution.enabled": False}
    robot = RobotModel(config.changed(changes, "test"))
    rng, mpc = np.random.default_rng(0), Mpc(CentroidalModel(robot))
    poses = mpc.poses
    grasp = None if request.param == "nothing" else grasp_of(request.param)
    schedule = GaitSchedule()
    schedule.change(robot.config.mpc.gaits["trot"], 0.0)
    schedule.cover(0.0, 1.0)
    switches = with_hand_contact(schedule, grasp.contact if grasp else NEVER)
    grid = make_grid((0.1, 0.13), 0.015, *switches, 0.3)
    # An arm this short is at full stretch when it is folded.
    arm = replace(measure_arm(robot, poses.model), length=0.25)
    mpc.configure(robot, build_collision_model(robot), arm)

    rest = np.concatenate(([0] * 8, [0.45, 0.4, 0.1, -0.1], robot.rest_positions))
    start = np.concatenate((rest, np.ones(4), grasp.state if grasp else []))
    states = start + 0.05 * rng.normal(size=(3, len(start)))
    states[:, 12 + robot.arm_joints] += (0.1, 1.7, 0.7, 0.0)  # folded onto the front, near a stop
    states[:, [12, 15]] += (-0.5, 0.5)  # the front feet nearly meet
    inputs = 8 * rng.normal(size=(3, robot.layout.input_count))
    inputs[:, 2:12:3] += 150.0
    inputs[:, -1] = 12.0  # over the speed limit
    centres = np.stack(np.meshgrid(*[np.arange(-2, 2, 0.1)] * 3, indexing="ij"), axis=-1)
    distance = np.linalg.norm(centres - (0.3, 0.5, 0.45), axis=-1).astype(np.float32)
    movers = np.array([[0.7, -0.2, -1.0, 0.3, 0.2, 0.02, 0.2], [-0.9, 0.4, 0.5, 0, 0.3, 0.02, 0.2]])
    field = DistanceField(distance, np.full(3, -2.0), 0.1, 9.0, 0.0, movers)
    trajectory = Trajectory(grid, states, inputs)
    hand = poses.contacts(trajectory)[:, 4] + [[0.005, 0, 0.01], [0.3, 0.1, 0], [0, 0.01, 0]]
    contacts = poses.contacts(trajectory)[0]
    now = Situation(0.1, states[0, :28], np.ones(16), contacts, SLOPE, field, True, (1.0,) * 3)
    swing = SwingShape(0.1, 0.2, 0.3)
    heights = swing_heights(grid.times, schedule.switch_times, schedule.modes, swing)
    is_narrow = request.param == "panel"
    options = True, Relaxations((0.6, -0.8) if is_narrow else None, has_narrow_margins=is_narrow)
    reference = Reference(grid, np.tile(rest, (3, 1)), heights, hand, None, grasp, *options)
    return mpc.formulate(now, reference)[0], trajectory


def with_node(trajectory, k, z):
    states, inputs = trajectory.states.copy(), trajectory.inputs.copy()
    states[k], inputs[k] = np.split(z, [states.shape[1]])
    return Trajectory(trajectory.grid, states, inputs)


def expanded(cost, trajectory):
    """Its value, and at each node its gradient and the lower triangle of its Hessian."""
    (count, nx), nu = trajectory.states.shape, trajectory.inputs.shape[1]
    by_states, (values, slots) = quadratics = Quadratics.zeros(count, nx, nu)
    value, hessians = cost.expand(trajectory, quadratics), np.zeros((count, nx + nu, nx + nu))
    hessians[:, :nx, :nx], hessians[:, nx:] = by_states[:, :nx, :nx], values[:, slots] * (slots > 0)
    assert not np.triu(slots, nx + 1).any()
    return value, np.hstack((by_states[:, nx, :nx], values[:, :nu])), np.tril(hessians)


def test_base_cost_charges_only_across_its_free_direction():
    free, across, grid = np.array([0.6, -0.8]), np.array([0.8, 0.6]), make_grid((0.0, 1.0), 1.0)
    states = np.zeros((2, 12))
    states[:, 6:8] = 5.0 * free + 0.1 * across
    cost = BaseTracking(np.zeros((2, 12)), Huber(10.0, 100.0), tuple(free))
    value, _, hessians = expanded(cost, Trajectory(grid, states, np.zeros((2, 1))))
    assert value == pytest.approx(0.5 * 10.0 * 0.1**2 * grid.weights.sum())
    wanted = np.tril(10.0 * grid.weights[0] * np.outer(across, across))
    np.testing.assert_allclose(hessians[0, 6:8, 6:8], wanted)


def test_friction_cone_turns_with_the_terrain_and_has_its_true_hessian():
    grid, forces = make_grid((0.0, 1.0), 1.0), np.random.default_rng(0).normal(0, 20, (4, 3))
    forces[:, 2] += 120.0
    turn = Rotation.align_vectors([SLOPE.normal], [(0, 0, 1)])[0]
    flat, sloped = (FrictionCones(np.ones((2, 4), bool), 0.5, 1.0, t) for t in (Terrain(0), SLOPE))

    def at(forces):
        return Trajectory(grid, np.zeros((2, 1)), np.tile(np.ravel(forces), (2, 1)))

    assert sloped.value(at(turn.apply(forces))) == pytest.approx(flat.value(at(forces)))
    assert sloped.value(at(forces)) != pytest.approx(flat.value(at(forces)))
    true = differences(lambda u: expanded(sloped, at(u))[1][0, 1:], forces.ravel(), 1e-4)
    np.testing.assert_allclose(expanded(sloped, at(forces))[2][0, 1:, 1:], np.tril(true), atol=1e-9)


def test_each_cost_has_the_gradient_of_its_value_and_a_convex_hessian(case):
    problem, trajectory = case
    points = np.hstack((trajectory.states, trajectory.inputs))
    for cost in problem.costs:
        value, gradients, hessians = expanded(cost, trajectory)
        assert value == pytest.approx(cost.value(trajectory))
        assert gradients.any(), f"{vars(cost)} must be active to be tested"
        for k, z in enumerate(points):
            true = differences(lambda z, k=k, c=cost: c.value(with_node(trajectory, k, z)), z, 5e-5)
            tolerance = 2e-3 * np.abs(true).max() + 1e-8
            np.testing.assert_allclose(gradients[k], true, atol=tolerance)
            assert np.linalg.eigvalsh(hessians[k], UPLO="L")[0] > -1e-9


def test_spheres_springs_add_up_to_the_outer_products_of_each_gaps_gradient(case, config):
    problem, trajectory = case
    (barriers,) = (cost for cost in problem.costs if isinstance(cost, SphereBarriers))
    z, shape = np.append(trajectory.states[1], trajectory.inputs[1]), config.mpc.obstacle_barrier
    true = np.zeros((len(z), len(z)))
    for clearance in barriers.clearances:

        def gaps(z, clearance=clearance):
            moved = with_node(trajectory, 1, z)
            centres = barriers._poses.locate(moved, barriers.centres)
            values, counts = np.empty(centres.shape[:2]), np.ones(centres.shape[1], bool)
            clearance.measure(moved, centres, (values, np.empty((*values.shape, 5)), counts))
            return np.where(counts, values[1], np.inf)

        is_near = gaps(z) < clearance._fade
        assert is_near.any(), f"{type(clearance).__name__} must be active to be tested"
        curvatures = shape.mu * (
            np.maximum(gaps(z)[is_near], shape.delta) ** -2 - clearance._fade**-2
        )
        jacobian = differences(lambda z, gaps=gaps, is_near=is_near: gaps(z)[is_near], z)
        true += trajectory.grid.weights[1] * jacobian.T * curvatures @ jacobian

    np.testing.assert_allclose(expanded(barriers, trajectory)[2][1], np.tril(true), 1e-5, 1e-5)


def test_contact_rows_are_the_jacobian_of_their_residuals(case):
    problem, trajectory = case
    equalities, z = problem.equalities, np.append(trajectory.states[0], trajectory.inputs[0])
    shape, nx = (2, equalities.row_count), trajectory.states.shape[1]
    rows, kinds = np.full((*shape, len(z)), np.nan), np.empty(shape, np.int64)
    residuals = equalities.expand(trajectory, rows, kinds)
    simple = np.eye(len(z))[nx + kinds[0]] * (kinds[0, :, None] >= 0)
    jacobian = np.where(kinds[0, :, None] == FULL_ROW, rows[0], simple)
    true = differences(lambda z: equalities.residuals(with_node(trajectory, 0, z))[0], z)
    np.testing.assert_allclose(jacobian, true, atol=1e-6)
    np.testing.assert_allclose(residuals, equalities.residuals(trajectory), atol=1e-12)
    assert np.linalg.matrix_rank(jacobian[:, nx:]) == 2 * 3 + 2 * 4 + 3


def test_transition_is_the_jacobian_of_the_step_across_subsystems(case):
    problem, trajectory = case
    z = np.append(trajectory.states[0], trajectory.inputs[0])

    nx, sources = trajectory.states.shape[1], problem.dynamics.sources

    def transition(z):
        moved, out = with_node(trajectory, 0, z), (np.zeros((1, nx, len(z))), np.empty((1, nx)))
        linearize(problem.dynamics, Nodes(moved.grid.steps, moved.states, moved.inputs), *out)
        return out[0][0], out[1][0]

    jacobian, integrators = transition(z)[0], np.flatnonzero(sources >= 0)
    jacobian[integrators, integrators] = 1.0
    jacobian[integrators, nx + sources[integrators]] = trajectory.grid.steps[0]
    np.testing.assert_allclose(jacobian, differences(lambda z: transition(z)[1], z), atol=1e-7)
