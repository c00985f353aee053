"""The object models against worked physics, and a user's own model through the same interface."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import Reach
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mpc.objects.grasp import Grasp
from cfmpc_ros.mpc.objects.hinged_panel import HingedPanel, PanelParameters
from cfmpc_ros.mpc.objects.model import ObjectModel, compile_object
from cfmpc_ros.mpc.objects.point_mass import PointMass
from cfmpc_ros.planner import Planner
from cfmpc_ros.slq.dynamics import Dynamics, Nodes, Subsystem, linearize

DOOR = DoorState(0.0, (2.0, 0.45, 0.0), 0.0, 1, 0.9, 2.0, 0.04, (0.82, 1.0), 0.0)


def contact_rows(model, state, parameters):
    """The values of its grasp, goal and margins, with no force."""
    nodes = np.array([state], float), (np.zeros((1, 3)), 0), np.array([[*parameters, 0.0]])
    return [values[0] for values, _ in compile_object(model).contact_rows(*nodes)]


def planner_for(robot, *commands):
    planner = Planner(robot, build_collision_model(robot))
    for command in commands:
        planner.set_door(command) if isinstance(command, DoorState) else planner.command(command)
    return planner


@pytest.mark.parametrize("seed", range(3))
def test_landing_point_is_where_an_integrated_flight_comes_down(seed):
    state = np.random.default_rng(seed).uniform((-1, -1, 0.8, -3, -3, -1), (1, 1, 1.5, 3, 3, 4))

    def lands(_, y):
        return y[2] - 0.05

    lands.terminal = True
    flight = solve_ivp(lambda _, y: [*y[3:], 0, 0, -9.81], (0, 5), state, events=lands, rtol=1e-9)
    _, error, _ = contact_rows(PointMass(), state, (1, 50, 2, 1, 0.05))
    np.testing.assert_allclose(error, flight.y[:3, -1] - (2, 1, 0.05), atol=1e-3)


def test_arc_that_stays_under_its_target_misses_by_the_height_that_it_lacks():
    state = (0, 0, 1, 0, 0, 9.81**0.5)  # it rises by 0.5 m
    _, error, _ = contact_rows(PointMass(), state, (1, 50, 0, 0, 2))
    np.testing.assert_allclose(error, (0, 0, -0.5), atol=1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_panel_turns_by_the_moment_of_the_push_and_lies_where_the_report_says(side):
    door, functions = replace(DOOR, yaw=0.7, side=side), compile_object(HingedPanel()).functions
    panel = PanelParameters(
        2.0, 0.45, 0.7, side, 0.9, 0.04, 0.8, 0.0, 1.0, 6.0, 10.0, 5.0, 60, 0, 0, 0, 0
    )
    along, opening = door.axes(0.6)

    part, step = Subsystem(functions.flow, functions.flow_jacobian, 0, 2, 0, 3), np.zeros((1, 2))
    nodes = Nodes(np.array([1e-7, 0]), np.array([[0.6, 0.2]] * 2), np.array([-20.0 * opening] * 2))
    linearize(Dynamics.of([part], np.array([[*panel, 0.0]])), nodes, np.zeros((1, 2, 5)), step)
    grasp, _, _ = contact_rows(HingedPanel(), (0.6, 0.2), panel)

    assert step[0] / 1e-7 == pytest.approx([0.2, (20.0 * 0.8 - 10.0 * 0.2 - 5.0) / 6.0], 1e-5)
    assert grasp == pytest.approx([*(door.hinge + 0.8 * along + (0, 0, 1)), *(0.16 * opening)])


@pytest.mark.parametrize("count", [1, 7, 8, 19])
def test_any_count_of_spheres_get_their_gaps_from_the_panel_and_near_ones_their_slopes(count):
    rng, angles = np.random.default_rng(count), np.array([0.2, 0.4, 0.6, 0.8, 1.0])
    panel = [[2.0, 0.45, 0.0, 1, 0.9, 0.04, *[0.0] * 12]] * 5
    along, behind, radii = rng.uniform((0.1, 0.1, 0.0), (0.8, 0.6, 0.1), (count, 3)).T
    axes = np.array([DOOR.axes(angle) for angle in angles])
    centres = DOOR.hinge + np.column_stack((along, -behind)) @ axes
    states = np.column_stack((np.ones(5), angles, np.zeros(5)))
    gaps, slopes = np.empty((5, count)), np.full((5, count, 5), np.nan)

    spheres, marks = (centres, np.ascontiguousarray(radii)), np.ones(count, bool)
    compile_object(HingedPanel()).measure(
        (states, np.array(panel)), spheres, 0.3, (gaps, slopes, marks)
    )

    true = np.tile(behind - 0.02 - radii, (5, 1))
    assert marks[true[0] < 0.3].all()
    np.testing.assert_allclose(gaps[:, marks], true[:, marks], atol=1e-5)
    for k, i in np.argwhere(true < 0.3):
        np.testing.assert_allclose(slopes[k, i], [*-axes[k, 1], along[i], 0.0], atol=1e-4)


class Drawer(ObjectModel):
    """It slides along x. Its parameters are its mass, its shut handle's place, and the travel."""

    state_count, parameter_count, goal_count, margin_count = 2, 5, 1, 1

    def flow(self, state, force, parameters):
        rate = state[[1, 1]]
        rate[1] = force[0] / parameters[0]
        return rate

    def grasp_point(self, state, parameters):
        point = parameters[1:4]
        point[0] += state[0]
        return point

    def goal_error(self, state, parameters):
        return state[0] - parameters[4]

    def force_margins(self, state, force, parameters):
        return 900.0 - force[0] ** 2


@pytest.mark.parametrize("closes", [0.0, 0.3])
def test_a_drawer_of_the_users_own_is_pulled_open_once_the_contact_closes(robot, closes):
    planner, state = planner_for(robot), robot.standing_state()
    handle = robot.rest_position("hand") + state.position
    planner.command(Reach(tuple(handle)))
    planner.set_grasp(Grasp(Drawer(), [0.0, 0.0], [4.0, *handle, -0.1], (closes, np.inf)))

    plan = planner.plan(state)

    is_held = plan.times[:-1] >= closes
    assert plan.contact_positions[-1, 4] - handle == pytest.approx([-0.1, 0, 0], abs=0.01)
    assert plan.inputs[is_held][0, 12] > 5.0, "the drawer holds the hand back"
    assert not plan.inputs[~is_held, 12:15].round(6).any()


def test_an_objects_code_is_not_built_again_for_each_grasp(monkeypatch):
    first, drawer = compile_object(Drawer()), Drawer()
    monkeypatch.delattr("cfmpc_ros.mpc.objects.model._build")
    again = compile_object(drawer)
    assert again.functions == first.functions and again.model is drawer


def damped_slider(damping):
    class Slider(Drawer):
        """It has no mass, so the force sets its speed."""

        state_count = 1

        def flow(self, state, force, parameters):
            return force[0] / damping

    return Slider()


@pytest.mark.parametrize("damping", [50.0, 100.0])
def test_massless_objects_from_one_factory_each_get_their_own_force(robot, damping):
    planner, state = planner_for(robot), robot.standing_state()
    handle = robot.rest_position("hand") + state.position
    planner.set_grasp(Grasp(damped_slider(damping), [0.0], [4.0, *handle, -0.1]))

    plan = planner.plan(state)

    assert plan.contact_positions[-1, 4, 0] - handle[0] == pytest.approx(-0.1, abs=0.01)
    assert plan.inputs[:, 12] @ np.diff(plan.times) == pytest.approx(0.1 * damping, rel=0.1)
    assert planner.solution.score.violation < 1e-4


def test_base_keeps_clear_of_an_object_that_gives_its_distance(robot):
    class Walled(Drawer):
        def distance(self, state, point, parameters):
            return 0.45 - point[1]

    sways = []
    for model in (Drawer(), Walled()):
        planner, state = planner_for(robot), robot.standing_state()
        handle = robot.rest_position("hand") + state.position
        planner.set_grasp(Grasp(model, [0.0, 0.0], [4.0, *handle, 0.0]))
        sways.append(planner.plan(state).states[-1, 7])
    assert abs(sways[0]) < 0.005 and sways[1] < -0.02


def test_grasp_with_too_few_parameters_is_refused(robot):
    with pytest.raises(InputError, match="give Drawer 5 finite numbers"):
        planner_for(robot).set_grasp(Grasp(Drawer(), [0.0, 0.0], [4.0]))
