"""What ends a goal, and what ends `active`, in closed loop."""

import numpy as np
import pytest

from cfmpc_ros.core.modes import Mode
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks, simulate

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("goal", [{"reach": [4.5, 0.0, 0.9]}, {"velocity": [0.5, 0.0, 0.0]}])
def test_stop_cancels_the_goal_and_an_enable_only_stands(goal):
    requests = {"at": 0.9, "request": "stop"}, {"at": 2.6, "request": "enable"}
    commands = {"at": 0.0, "gait": "trot"}, {"at": 0.1, **goal}, *requests
    simulation = simulate(make_scenario({"duration": 4.0, "sensors": [], "commands": commands}))
    assert [outcome.result for outcome in simulation.outcomes] == ["cancelled"]
    assert simulation.mode_changes[-1].mode is Mode.ACTIVE
    trace = simulation.trace()
    xs = trace.configuration[trace.time > 2.6, 0]
    assert xs[0] > 0.1 and np.ptp(xs) < 0.08


@pytest.mark.parametrize(("friction", "velocity"), [(0.02, [0, 0.6, 0.8]), (0.1, [1, 0, 0.8])])
def test_robot_that_sprawls_on_ice_knows_that_it_is_down(friction, velocity):
    commands = [{"at": 0.0, "gait": "trot", "velocity": velocity}]
    scenario = make_scenario({"duration": 3.5, "sensors": [], "commands": commands})
    robot = RobotModel(configure(scenario))
    simulation, stack = Simulation(scenario, robot), Stack(robot)
    for observation, _ in run_ticks(simulation, stack):
        if observation.state.time > 0.8:
            simulation.plant.model.geom_friction[:, 0] = friction
    assert simulation.verdict().contacts
    assert (stack.mode, stack.reason) == (Mode.DAMPING, "the robot has fallen")
