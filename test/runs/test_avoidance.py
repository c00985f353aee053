"""Closed loop in MuJoCo, with obstacles that the robot knows of only through its LiDAR."""

import pytest

from cfmpc_ros.settings.presets import BLIND
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.run.lockstep import simulate

pytestmark = pytest.mark.slow

TROT = {"at": 0.1, "gait": "trot"}


def verdict_of(duration, commands, obstacles=(), **more):
    data = {"duration": duration, "commands": commands, "obstacles": list(obstacles), **more}
    return simulate(make_scenario({"sensors": ["lidar"]} | data)).verdict()


def box(sides, x, y=0.0):
    return {"box": sides, "position": [x, y, sides[2] / 2]}


def test_it_goes_round_the_smallest_obstacle_dead_ahead_in_its_blind_spot():
    verdict = verdict_of(
        13.0, [TROT, {"at": 0.5, "reach": [3.6, 0, 0.9]}], [box([0.4, 0.4, 0.7], 2.0)]
    )
    assert verdict.passed, verdict.reason


def test_it_reaches_just_behind_a_crate():
    verdict = verdict_of(
        14.0, [TROT, {"at": 0.5, "reach": [2.5, 0, 0.7]}], [box([0.6, 1.0, 1.2], 1.8)]
    )
    assert verdict.passed, verdict.reason


def test_velocity_command_into_a_wall_stops_short_of_it():
    verdict = verdict_of(
        6.0, [TROT, {"at": 0.5, "velocity": [0.8, 0, 0]}], [box([0.2, 6, 1.5], 2.0)]
    )
    assert (verdict.contacts, verdict.fell) == (0, False)
    assert 0.1 < verdict.min_clearance < 0.5


@pytest.mark.parametrize("is_blind", [False, True])
def test_hand_target_inside_a_wall_is_touched_only_when_blind(is_blind):
    verdict = verdict_of(
        3.0,
        [{"at": 0.5, "reach": [0.15, 0.9, 0.85]}],
        [box([3.0, 0.3, 1.6], 0.0, 0.9)],
        settings=BLIND if is_blind else {},
    )
    assert (verdict.contacts > 0) == is_blind


@pytest.mark.parametrize("is_blind", [False, True])
def test_hand_target_inside_the_torso_is_touched_only_when_blind(is_blind):
    commands = [{"at": 0.1, "reach": [0.45, 0.0, 0.55]}]
    verdict = verdict_of(3.0, commands, sensors=[], settings=BLIND if is_blind else {})
    assert (verdict.contacts > 0) == is_blind
    assert is_blind or verdict.min_self_clearance > 0.08
