"""The live view with no browser."""

import time

import numpy as np
import pytest
import viser._viser
from sim.holding import simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.report.summary import judge_steered
from cfmpc_ros.tools.run.lockstep import TimedStack, run_ticks
from cfmpc_ros.tools.view import live, overlays
from cfmpc_ros.tools.view.server import serve
from cfmpc_ros.tools.view.steering import Steering

BOX = {"box": [0.4, 0.4, 1.0], "position": [1.1, 0.0, 0.5]}


def steer(robot, script, is_watched=False, **keys):
    """`script` has, for some ticks, what is done on them."""
    simulation, stack = simulate(robot, **keys), TimedStack(robot)
    steering = Steering(simulation, stack)
    for _ in run_ticks(simulation, stack):
        script.get(simulation.tick, lambda _: None)(steering)
        steering.tick(is_watched=is_watched)
    return simulation, steering


def test_run_that_is_only_watched_is_the_same_as_one_that_is_not(robot, monkeypatch):
    monkeypatch.setattr(live, "_PAGE_TIMEOUT", 0.0)
    keys = {"duration": 0.3, "sensors": ["lidar"], "obstacles": [BOX]}
    watched, stack = simulate(robot, **keys), TimedStack(robot)
    with serve(0) as server:
        view = live.LiveView(server, watched, stack, "title")
        for _ in view.watch(run_ticks(watched, stack)):
            pass
    plain, _ = steer(robot, {}, **keys)
    assert view.steering.interventions == []
    np.testing.assert_array_equal(watched.trace().configuration, plain.trace().configuration)


def test_ticks_that_take_no_time_are_paced_to_the_wall_clock(robot, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(live, "_PAGE_TIMEOUT", 0.0)
    monkeypatch.setattr(live, "time", fake := type(time)("time"))
    fake.monotonic, fake.sleep = lambda: clock[0], lambda span: clock.append(clock.pop() + span)
    simulation = simulate(robot)
    with serve(0) as server:
        view = live.LiveView(server, simulation, TimedStack(robot), "title")
        list(view.watch([(simulation.observe(), None)] * 200))
    assert clock[0] == pytest.approx(200 / simulation.rate)


def test_drag_is_one_intervention_and_only_its_end_is_a_goal(robot):
    hand = robot.rest_position(robot.hand) + np.array([0.0, 0.0, robot.standing_height])
    script = {1: lambda s: s.reach(hand + 0.5), 5: lambda s: s.reach(hand)}
    simulation, steering = steer(robot, script, duration=0.1)
    verdict = judge_steered(simulation, steering.interventions)
    assert (len(steering.interventions), len(verdict.goals), verdict.goals_met) == (1, 1, True)


def test_scenarios_goal_that_the_user_cuts_short_is_missed(robot):
    far = [{"at": 0, "reach": [3, 0, 1]}]
    script = {5: lambda s: s.reach(np.array([0.5, 0.0, -1.0]))}
    simulation, steering = steer(robot, script, duration=0.05, commands=far)
    first, second = judge_steered(simulation, steering.interventions).goals
    assert not first.met
    assert second.command.position[2] > 0  # lifted above the floor


@pytest.mark.slow
def test_robot_stops_short_of_an_obstacle_unless_it_is_switched_to_blind(robot):
    def clearance(*switches):
        script = {tick: lambda s, on=on: s.set_blind(on) for tick, on in enumerate(switches)}
        ahead = [{"at": 0, "gait": "trot", "velocity": [0.4, 0, 0]}]
        keys = {"duration": 2.0, "sensors": ["lidar"], "obstacles": [BOX], "commands": ahead}
        return steer(robot, script, **keys)[0].verdict().min_clearance

    assert clearance(True) < 0.05
    assert clearance(True, False) > 0.25


def test_steered_run_goes_on_while_it_is_watched_until_it_is_finished(robot):
    script = {1: lambda s: s.set_gait("stance"), 20: lambda s: s.finish()}
    assert steer(robot, script, is_watched=True, duration=0.01)[0].tick == 21
    assert steer(robot, script, is_watched=False, duration=0.01)[0].tick == 4
    assert steer(robot, {}, is_watched=True, duration=0.01)[0].tick == 4


def test_bad_action_is_refused_and_leaves_no_trace(robot):
    steering = Steering(simulate(robot, obstacles=[BOX]), TimedStack(robot))
    for action in (
        lambda: steering.reach(np.array([np.nan, 0.0, 1.0])),
        lambda: steering.move_obstacle(0, np.array([1e30, 0.0, 0.0])),
        lambda: steering.set_gait("gallop"),
    ):
        with pytest.raises(InputError):
            action()
    assert steering.interventions == []


def test_robot_with_no_hand_or_spheres_is_shown_with_no_target(config):
    changes = {"hand": None, "mpc.avoid_self": False, "mpc.avoid_obstacles": False}
    bare = config.changed(changes, "test")
    robot = RobotModel(bare.model_copy(update={"collision": type(config.collision)()}))
    with serve(0) as server:
        live.LiveView(server, simulate(robot), None, "title")
        assert server.scene.get_handle_by_name("/target") is None
        assert server.scene.get_handle_by_name("/robot/box") is not None


def test_server_is_on_loopback_and_opens_no_tunnel(monkeypatch):
    monkeypatch.setattr(viser._viser, "ViserTunnel", lambda *_: pytest.fail("a tunnel was opened"))
    with serve(0) as server:
        assert server.get_host() == "127.0.0.1"
        assert server.request_share_url() is None


def test_spheres_are_red_at_a_touch_amber_at_the_margin_and_grey_with_no_map():
    gaps = np.array([-0.1, 0.0, 0.05, 1.0, np.nan])
    shades = overlays.sphere_colours(gaps, np.full(5, 0.05))
    expected = [overlays.RED, overlays.RED, overlays.AMBER, overlays.GREEN, overlays.GREY]
    np.testing.assert_array_equal(shades, expected)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["view", "nowhere"], "playback.npz"), (["run", "door", "--view", "--ros"], "--ros")],
)
def test_what_cannot_be_viewed_is_bad_input(arguments, words, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert main(arguments) == 2
    assert words in capsys.readouterr().err
