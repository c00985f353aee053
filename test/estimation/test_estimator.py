"""The estimator, on the readings of a trot in MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.core.readings import FootLoads, Readings
from cfmpc_ros.estimation.contacts import NO_GAIT
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.robot.model import RobotModel


def errors(robot, walk, lead=0, has_torques=True, has_sensors=False, has_gait=True):
    """The last in position and the greatest in velocity, with a gait `lead` ticks early."""
    robot = RobotModel(robot.config.changed({"estimator.start": [0.0, 0.0, 1.0]}, "test"))
    estimator, greatest = Estimator(robot), 0.0
    for (observation, _, forces), (_, stance, _) in zip(walk, walk[lead:], strict=False):
        readings, true = observation.readings, observation.state
        joints = readings.joints if has_torques else replace(readings.joints, efforts=None)
        feet = FootLoads(true.time, forces) if has_sensors else None
        readings = Readings(joints, None, readings.imu, feet)
        estimate = estimator.update(true.time, readings, gait=stance if has_gait else NO_GAIT)
        greatest = max(greatest, np.linalg.norm(estimate.linear_velocity - true.linear_velocity))
    return np.linalg.norm(estimate.position - true.position) / np.linalg.norm(
        true.position[:2]
    ), greatest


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
@pytest.mark.slow
def test_estimate_holds(robot, walk, case):
    drift, velocity_error = errors(robot, walk, **case)
    assert drift < 0.02
    assert velocity_error < 0.12


@pytest.mark.slow
def test_feet_that_land_late_would_spoil_it_with_only_the_gait_to_go_by(robot, walk):
    assert errors(robot, walk, lead=40, has_torques=False)[0] > 0.05
