import pytest

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.families.tasks import steady_trot
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks


@pytest.fixture(scope="session")
def walk():
    """For each tick: the observation, the gait's stance feet and the true forces on the feet."""
    scenario = make_scenario(
        steady_trot((0.8, 0.0, 0.3), 4.0)
        | {"settings": {"sim.realistic": True}, "start": {"yaw": 1.0}}
    )
    robot = RobotModel(configure(scenario))
    simulation, stack = Simulation(scenario, robot), Stack(robot)
    return [
        (observation, stack.supervisor.controller.stance_feet, simulation.plant.foot_forces.copy())
        for observation, _ in run_ticks(simulation, stack)
    ]
