"""Plans, judged on the planner's own model."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.core.contacts import closed_contacts
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.layout import YAW
from cfmpc_ros.robot.model import RobotModel


def planner_for(robot, *commands):
    robot = RobotModel(robot.config.changed({"safety.needs_map": False}, "test"))
    planner = Planner(robot, build_collision_model(robot))
    for command in commands:
        planner.command(command)
    return planner


def settled_plan(planner, state):
    return [planner.plan(state) for _ in range(20)][-1]


def weight_carried(plan):
    return plan.inputs[:, 2:12:3].sum(axis=1).mean()


def test_it_takes_no_step_before_the_first_map_or_on_a_stale_one(robot):
    planner, state = Planner(robot, build_collision_model(robot)), robot.standing_state()
    planner.command(SetGait("trot"))
    assert set(planner.plan(state).modes) == {0b1111}
    assert planner.status.stop_reason == "the map is stale"
    planner.set_field(empty_field())
    assert len(set(planner.plan(replace(state, time=0.1)).modes)) == 3
    assert set(planner.plan(replace(state, time=5.0)).modes) == {0b1111}


def test_new_settings_take_effect_and_the_gait_goes_on(robot):
    planner, state = planner_for(robot, SetGait("trot")), robot.standing_state()
    before = settled_plan(planner, state)
    changes = {"safety.needs_map": False, "mpc.swing.height": 0.05}
    changed = RobotModel(robot.config.changed(changes, "test"))
    planner.reconfigure(changed, build_collision_model(changed))
    after = settled_plan(planner, state)
    assert list(after.modes) == list(before.modes)
    assert after.contact_positions[:, :4, 2].max() - 0.03 == pytest.approx(0.05, abs=0.005)


def test_with_no_goal_it_carries_its_weight_where_it_is(robot):
    plan = planner_for(robot).plan(robot.standing_state(3.0, -2.0, 2.0))
    assert plan.times[-1] - plan.times[0] == pytest.approx(1.0)
    assert np.diff(plan.times).max() <= 0.015
    assert weight_carried(plan) == pytest.approx(robot.mass * 9.81, rel=1e-3)
    assert np.abs(plan.states[:, 6:] - plan.states[0, 6:]).max() < 0.01
    assert np.abs(plan.contact_velocities[:, :4]).max() < 1e-5


def test_forces_follow_a_change_of_mass_in_the_same_file(robot, tmp_path):
    path = tmp_path / "robot.urdf"
    for trunk in (26.373, 52.746):
        path.write_text(robot.urdf.text.replace("26.373", str(trunk)))
        changed = RobotModel(robot.config.changed({"urdf": str(path)}, "test"))
        plan = planner_for(changed).plan(changed.standing_state())
        assert weight_carried(plan) == pytest.approx((33.436 + trunk) * 9.81, rel=2e-3)


def test_trot_keeps_stance_feet_still_in_their_cones_and_lifts_the_others(robot):
    plan = settled_plan(planner_for(robot, SetGait("trot")), robot.standing_state())
    in_stance = closed_contacts(plan.modes, 4)
    forces = plan.inputs[:, :12].reshape(-1, 4, 3)
    assert np.abs(plan.contact_velocities[:, :4][in_stance]).max() < 1e-5
    assert np.abs(forces[~in_stance]).max() < 1e-9
    assert (np.hypot(*forces[in_stance].T[:2]) < 0.5 * forces[in_stance][:, 2]).all()
    heights = plan.contact_positions[:, :4, 2] - robot.foot_radius
    assert heights.max(axis=0) == pytest.approx([0.1] * 4, abs=0.005)
    assert np.abs(heights[:-1][in_stance]).max() < 0.005


def test_arm_keeps_to_its_speed_limit_when_the_cost_begs_for_more(robot, tmp_path):
    path = tmp_path / "slow.urdf"
    path.write_text(robot.urdf.text.replace('velocity="10"', 'velocity="1"'))
    speeds = []
    for urdf in (robot.config.urdf, str(path)):
        changes = {"urdf": urdf, "mpc.travel.hand_speed": 50.0}
        changed = RobotModel(robot.config.changed(changes, "test"))
        planner = planner_for(changed, Reach((0.5, 0.6, 0.8)))
        speeds.append(np.abs(settled_plan(planner, changed.standing_state()).inputs[:, -4:]).max())
    assert speeds[0] > 2.0
    assert speeds[1] < 1.0


def test_yaw_goes_the_short_way_across_pi(robot):
    planner = planner_for(robot, PlaceBase(yaw=-3.1))
    plans = [planner.plan(replace(robot.standing_state(yaw=3.1), time=t)) for t in (0, 0.1, 0.2)]
    assert plans[-1].states[-1, YAW] == pytest.approx(2 * np.pi - 3.1, abs=0.02)
    across = planner.plan(replace(robot.standing_state(yaw=-3.12), time=0.21))
    assert across.states[0, YAW] == pytest.approx(2 * np.pi - 3.12)


def test_goal_50_m_away_is_approached_at_the_travel_speed(robot):
    planner = planner_for(robot, SetGait("trot"), Reach((50.0, 0.0, 0.9)))
    for time in np.arange(0.0, 1.0, 0.1):
        plan = planner.plan(replace(robot.standing_state(), time=time))
    assert 0.3 < plan.states[-1, 6] < 0.7
    assert np.abs(plan.states[:, -4:] - robot.rest_positions[-4:]).max() < 0.2


def test_state_that_is_not_finite_gives_no_plan_and_leaves_no_trace(robot):
    planner, state = planner_for(robot), robot.standing_state()
    assert planner.plan(replace(state, linear_velocity=np.full(3, np.nan))) is None
    assert weight_carried(planner.plan(state)) == pytest.approx(robot.mass * 9.81, rel=1e-3)


@pytest.mark.parametrize(
    "command", [SetGait("gallop"), Walk(np.nan, 0, 0), Reach((0, np.inf, 0)), PlaceBase(x=1e300)]
)
def test_bad_command_is_refused_and_changes_nothing(robot, command):
    planner, state = planner_for(robot), robot.standing_state()
    with pytest.raises(InputError):
        planner.command(command)
    np.testing.assert_array_equal(planner.plan(state).inputs, planner_for(robot).plan(state).inputs)


@pytest.mark.parametrize("later", [1.8e9, -5.0])
def test_after_a_jump_in_time_it_starts_again_from_four_feet(robot, later):
    planner = planner_for(robot, SetGait("trot"))
    planner.plan(robot.standing_state())
    plan = planner.plan(replace(robot.standing_state(), time=later))
    assert plan.times[0] == later
    assert list(dict.fromkeys(plan.modes)) == [0b1111, 0b1001, 0b0110]


@pytest.mark.parametrize("jump", [0.0, 1.0])
def test_jump_of_the_odometry_drops_the_target_and_the_global_costmap(robot, jump):
    planner = planner_for(robot, SetGait("trot"), PlaceBase(x=3.0, y=0.0))
    for time in np.arange(0.0, 0.5, 0.1):
        planner.plan(replace(robot.standing_state(), time=time))
    costmap = planner.navigator.global_planner._global_costmap
    for time in np.arange(0.5, 1.5, 0.1):
        plan = planner.plan(replace(robot.standing_state(jump), time=time, jumps=int(jump)))
    assert (plan.states[-1, 6] - jump > 0.2) == (not jump)
    assert (planner.navigator.global_planner._global_costmap is costmap) == (not jump)


def test_gait_that_cannot_step_sideways_still_walks_forwards(robot):
    changed = RobotModel(robot.config.changed({"mpc.gaits.trot.top_speeds": [1, 0, 1]}, "test"))
    planner = planner_for(changed, SetGait("trot"), Walk(0.5, 0.1, 0.0))
    for time in np.arange(0.0, 1.0, 0.1):
        plan = planner.plan(replace(robot.standing_state(), time=time))
    assert plan.states[-1, 6] > 0.3


def test_failed_solve_gives_no_plan_and_one_warning(robot, caplog):
    changed = RobotModel(robot.config.changed({"mpc.weights.base_height": 1e308}, "test"))
    planner = planner_for(changed)
    assert [planner.plan(changed.standing_state()) for _ in range(2)] == [None, None]
    assert caplog.text.count("solver failed") == 1


def test_avoidance_with_no_spheres_is_refused(robot):
    with pytest.raises(InputError, match=r"collision\.spheres: there are none"):
        Planner(robot, replace(build_collision_model(robot), spheres=()))
