"""Closed loop in MuJoCo, at edges and with a lost sensor. `cfmpc sweep drops` has the figures."""

import numpy as np
import pytest

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.run.lockstep import Stack, run_ticks

pytestmark = pytest.mark.slow


def feet_in(order, **data):
    """The simulation of a trot, and the (ticks, 4, 3) places of the feet."""
    commands = [{"at": 0.0, "gait": "trot"}, {"at": 0.1, **order}]
    scenario = make_scenario(data | {"commands": commands})
    robot = RobotModel(configure(scenario))
    simulation = Simulation(scenario, robot)
    bodies = [simulation.plant.model.body(foot).id for foot in robot.feet]
    feet = [simulation.plant.data.xpos[bodies] for _ in run_ticks(simulation, Stack(robot))]
    return simulation, np.array(feet)


def platform(edge):
    return [{"box": [6.0, 6.0, 0.6], "position": [edge - 3.0, 0.0, 0.3]}]


def test_it_stops_short_of_a_ledge_from_top_speed():
    run, feet = feet_in({"velocity": [1.0, 0.0, 0.0]}, duration=4.0, terrain=platform(1.8))
    assert not run.verdict().fell
    assert 1.4 < feet[..., 0].max() < 1.7
    assert [(o.task, o.reason) for o in run.outcomes] == [
        ("walk", "there is a drop or a hole in the way")
    ]


def test_hand_reaches_over_an_edge_that_the_feet_keep_from():
    run, feet = feet_in({"reach": [1.3, 0.0, 1.3]}, duration=4.5, terrain=platform(1.1))
    assert run.verdict().passed, run.verdict().reason
    assert feet[..., 0].max() < 1.0


def test_feet_do_not_follow_a_push_over_an_edge():
    push = {"at": 1.0, "force": [0.0, 210.0, 0.0], "duration": 0.2}
    beside = [{"box": [6.0, 6.0, 0.4], "position": [0.0, -2.5, 0.2]}]
    run, feet = feet_in({"velocity": [0, 0, 0]}, duration=2.2, terrain=beside, pushes=[push])
    assert not run.verdict().fell
    assert feet[..., 1].max() < 0.5


def test_it_walks_with_cameras_alone_if_the_scenario_has_no_lidar():
    _, feet = feet_in({"velocity": [0.5, 0.0, 0.0]}, duration=1.5, sensors=["cameras"])
    assert (feet[-1] - feet[0])[:, 0].mean() > 0.15


def test_it_stands_when_the_lidar_is_lost():
    fault = {"at": 0.2, "lose": "lidar", "duration": 10.0}
    _, feet = feet_in({"velocity": [1.0, 0.0, 0.0]}, duration=3.5, faults=[fault])
    assert np.ptp(feet[-160:], axis=0).max() < 0.01
