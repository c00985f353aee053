"""Closed loop in MuJoCo, with sensors that are not parallel to the base."""

import numpy as np
import pytest

from cfmpc_ros.core.findings import Level
from cfmpc_ros.mapping.field import query
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks


@pytest.mark.slow
@pytest.mark.parametrize("rpy", [(np.pi, 0.0, 0.7), (0.15, -0.35, 2.0)], ids=["inverted", "tilted"])
def test_it_trots_and_maps_on_its_estimator_however_its_sensors_are_turned(rpy):
    frames = {
        "lidar": {"link": "base", "position": [-0.364, 0.0, 0.1422], "rpy": rpy},
        "imu_link": {"link": "base", "position": [0.1, 0.05, 0.0], "rpy": rpy[::-1]},
    }
    scenario = make_scenario(
        {
            "duration": 1.5,
            "sensors": ["lidar"],
            "settings": {"frames": frames, "estimator.enabled": True},
            "obstacles": [{"box": [1.0, 0.2, 2.0], "position": [0.0, 1.6, 1.0]}],
            "commands": [{"at": 0.1, "gait": "trot"}, {"at": 0.1, "velocity": [0.4, 0.0, 0.3]}],
        }
    )
    robot = RobotModel(configure(scenario))
    simulation, stack = Simulation(scenario, robot), Stack(robot)
    for observation, _ in run_ticks(simulation, stack):
        true = observation.state
        assert all(finding.level == Level.OK for finding in stack.findings())
    assert true.position[0] > 0.3
    np.testing.assert_allclose(stack.state.configuration[:7], true.configuration[:7], atol=0.02)
    field = stack.builder.snapshot().field
    assert query(field, [0.0, 1.1, 0.7])[0] == pytest.approx(0.4, abs=0.03)
