"""Closed loop in MuJoCo, on simulated time."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cfmpc_ros.sim.families.tasks import pushed_trot, random_commands, steady_trot
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.run.lockstep import simulate

pytestmark = pytest.mark.slow


def passed(data):
    simulation = simulate(make_scenario(data))
    assert simulation.verdict().passed, simulation.verdict().reason
    return simulation.trace()


def commanded(duration, *commands):
    return {"duration": duration, "sensors": [], "commands": list(commands)}


def test_with_no_command_it_holds_still():
    poses = passed({"duration": 2.0, "start": {"position": [5, -3], "yaw": 3.14}}).configuration
    assert np.abs(poses - poses[0]).max() < 0.005


@pytest.mark.parametrize("velocity", [(0.8, 0, 0), (-0.5, 0, 0), (0, 0.4, 0)])
def test_it_trots_at_the_commanded_velocity(velocity):
    passed(steady_trot(velocity, 5.0))


def test_it_turns_through_two_full_circles():
    trace = passed(steady_trot((0, 0, 0.8), 17.5))
    yaw = np.unwrap(Rotation.from_quat(trace.configuration[:, 3:7]).as_euler("ZYX")[:, 0])
    assert yaw[-1] > 4 * math.pi
    assert np.abs(trace.configuration[:, :2]).max() < 0.1


@pytest.mark.parametrize(("degrees", "delay"), [(0, 0.0), (90, 0.15), (180, 0.3), (315, 0.45)])
def test_it_recovers_from_a_push(degrees, delay):
    trace = passed(pushed_trot(math.radians(degrees), delay))
    assert np.abs(trace.configuration[:, :2]).max() > 0.02, "the push must have been felt"


def test_gaits_change_on_the_move_and_it_comes_to_rest():
    trace = passed(
        commanded(
            11.0,
            {"at": 0.1, "gait": "trot", "velocity": [0.7, 0, 0]},
            {"at": 3.5, "gait": "static_walk", "velocity": [0.2, 0, 0]},
            {"at": 8.0, "gait": "stance", "velocity": [0, 0, 0]},
        )
    )
    assert np.ptp(trace.configuration[-50:], axis=0).max() < 0.01


def test_base_takes_a_commanded_pose_standing_and_walks_to_a_far_one():
    passed(
        commanded(
            12.0,
            {"at": 0.1, "base": {"roll": 0.35, "height": 0.48}},
            {"at": 2.0, "base": {"roll": 0, "pitch": -0.2, "yaw": 0.25, "x": 0.08}},
            {"at": 4.0, "base": {"pitch": 0, "height": 0.54}},
            {"at": 4.5, "gait": "trot", "base": {"x": 1.0, "y": -1.2, "yaw": -2.0}},
        )
    )


def test_it_stays_up_under_random_commands():
    verdict = simulate(make_scenario(random_commands(1, 15.0))).verdict()
    assert not verdict.fell
    assert verdict.contacts == 0


def test_run_repeats_exactly():
    data = random_commands(2, 2.5)
    first, second = (simulate(make_scenario(data), seed=3).trace() for _ in range(2))
    np.testing.assert_array_equal(first.configuration, second.configuration)
