"""The estimator, on the readings of a trot in MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.core.readings import FootLoads, Readings
from cfmpc_ros.estimation.contacts import NO_GAIT
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.runs.lockstep import run_ticks
from cfmpc_ros.sim.families import steady_trot
from cfmpc_ros.sim.scenario import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack


@pytest.fixture(scope="module")
def walk():
    """For each tick: the observation, the gait's stance feet and the true forces on the feet."""
    scenario = make_scenario(
        steady_trot((0.8, 0.0, 0.0), 4.0) | {"settings": {"sim.realistic": True}}
    )
    robot = RobotModel(configure(scenario))
    simulation, stack = Simulation(scenario, robot), Stack(robot)
    return [
        (observation, stack.supervisor.controller.stance, simulation.plant.foot_forces.copy())
        for observation, _ in run_ticks(simulation, stack)
    ]


def errors(robot, walk, lead=0, has_torques=True, has_sensors=False, has_gait=True):
    """The last in position and the greatest in velocity, with a gait `lead` ticks early."""
    estimator, greatest = Estimator(robot), 0.0
    for (observation, _, forces), (_, stance, _) in zip(walk, walk[lead:], strict=False):
        readings, true = observation.readings, observation.state
        joints = readings.joints if has_torques else replace(readings.joints, efforts=None)
        feet = FootLoads(true.time, forces) if has_sensors else None
        readings = Readings(joints, None, readings.imu, feet)
        estimate = estimator.update(true.time, readings, gait=stance if has_gait else NO_GAIT)
        greatest = max(greatest, np.linalg.norm(estimate.linear_velocity - true.linear_velocity))
    return np.linalg.norm(estimate.position - true.position) / true.position[0], greatest


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"has_torques": False},
        {"has_gait": False},
        {"lead": 16},
        {"lead": 40, "has_sensors": True},
    ],
    ids=[
        "torques",
        "gait alone",
        "no gait",
        "feet land 40 ms late",
        "foot sensors overrule the gait",
    ],
)
def test_estimate_holds(robot, walk, case):
    drift, velocity_error = errors(robot, walk, **case)
    assert drift < 0.02
    assert velocity_error < 0.12


def test_feet_that_land_late_would_spoil_it_with_only_the_gait_to_go_by(robot, walk):
    assert errors(robot, walk, lead=40, has_torques=False)[0] > 0.05
