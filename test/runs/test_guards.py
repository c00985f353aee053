"""The throw's arc, the payload, the legs, standing up and lying down, in the realistic mode."""

import numpy as np
import pytest

from cfmpc_ros.core.commands import Carry
from cfmpc_ros.core.modes import Mode
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import REALISTIC
from cfmpc_ros.sim.scenario.schema import Scenario, configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.tools.run.lockstep import Stack, run_ticks

pytestmark = pytest.mark.slow

PERSON = {"name": "person", "cylinder": {"radius": 0.25, "height": 1.8}}
THROW = {"at": 0.2, "throw": {"target": [2.4, 0.0, 0.0], "release_after": 1.2}}


def run(duration, *commands, settings=None, **more):
    """The simulation, and the joints' torques at each tick. Nothing may touch or fall."""
    data = {"duration": duration, "sensors": ["lidar"], "commands": commands, **more}
    scenario = make_scenario(data | {"settings": REALISTIC | (settings or {})})
    robot = RobotModel(configure(scenario))
    simulation, torques = Simulation(scenario, robot), []
    for _ in run_ticks(simulation, Stack(robot)):
        torques.append(np.abs(simulation.plant.joint_efforts))
    verdict = simulation.verdict()
    assert (verdict.fell, verdict.first_contacts) == (False, ())
    return simulation, np.array(torques)


@pytest.mark.parametrize(
    "obstacle",
    [
        PERSON | {"position": [1.5, 0.0, 0.9]},
        PERSON | {"position": [1.6, 2.2, 0.9], "velocity": [0.0, -1.3, 0.0]},
    ],
    ids=["standing", "walking in"],
)
def test_throw_at_a_person_is_abandoned(obstacle):
    simulation, _ = run(1.8, THROW, payload={"mass": 1.5}, obstacles=[obstacle])
    assert [(outcome.task, outcome.result) for outcome in simulation.outcomes] == [
        ("throw", "abandoned")
    ]
    assert "arc" in simulation.outcomes[0].reason and simulation.plant.is_holding


def test_throw_goes_over_a_fence():
    fence = {"box": [0.1, 2.0, 0.7], "position": [1.4, 0.0, 0.35]}
    simulation, _ = run(2.4, THROW, payload={"mass": 1.5}, obstacles=[fence])
    assert simulation.verdict().passed


def test_heavy_load_is_drawn_in_and_carried_slowly():
    reach, walk = (
        {"at": 0.0, "reach": [0.3, 0.8, 0.7]},
        {"at": 2.2, "gait": "trot", "velocity": [1.0, 0.0, 0.5]},
    )
    simulation, torques = run(4.5, reach, walk, payload={"mass": 7.0}, sensors=[])
    shares = np.mean(torques[720:880], axis=0) / simulation.robot.effort_limits  # while it reaches
    assert 0.6 < shares[simulation.robot.arm_joints].max() < 0.8
    assert 0.3 < simulation.observe().state.linear_velocity[0] < 0.75


def test_load_beyond_the_arm_is_not_walked_with():
    walk = {"at": 0.0, "gait": "trot", "velocity": [1.0, 0.0, 0.0]}
    simulation, _ = run(1.2, walk, payload={"mass": 10.0}, sensors=[])
    assert np.abs(simulation.observe().state.position[:2]).max() < 0.05
    (outcome,) = simulation.outcomes
    assert outcome.result == "refused" and "payload of 10 kg" in outcome.reason


def test_load_that_is_heavier_than_told_stops_it(monkeypatch):
    timeline = Scenario.timeline
    monkeypatch.setattr(Scenario, "timeline", lambda s: [(0.0, Carry(2.0, 0.05)), *timeline(s)[1:]])
    walk = {"at": 0.0, "gait": "trot", "velocity": [1.0, 0.0, 0.0]}
    simulation, _ = run(2.2, walk, payload={"mass": 7.0}, sensors=[])
    assert "heavier" in simulation.mode_changes[-1].reason
    assert np.linalg.norm(simulation.observe().state.linear_velocity) < 0.1


def test_legs_stay_apart_under_a_hard_push():
    sideways = {"at": 0.3, "gait": "trot"}, {"at": 0.5, "velocity": [0.0, 0.6, 0.0]}
    run(4.0, *sideways, pushes=[{"at": 2.5, "force": [0, 400, 0], "duration": 0.25}], sensors=[])


def test_it_stands_up_under_an_unseen_table_and_keeps_its_arm_low():
    table = {
        "box": [1.6, 1.6, 0.04],
        "position": [0, 2.4, 1.0],
        "velocity": [0, -4, 0],
        "moves": [1.9, 2.5],
    }
    down, up = {"at": 0.05, "request": "lie_down"}, {"at": 2.6, "request": "enable"}
    reach = {"at": 4.3, "reach": [0.5, 0.0, 1.3]}
    simulation, _ = run(5.5, down, up, reach, obstacles=[table], settings={"safety.rise_time": 1.5})
    assert simulation.mode_changes[-1].mode is Mode.ACTIVE
    assert simulation.observe().state.position[2] > 0.5


def test_hand_stays_off_the_floor():
    simulation, _ = run(3.0, {"at": 0.0, "reach": [0.3, 0.7, 0.06]}, sensors=[])
    assert simulation.trace().end_effector[-1, 2] < 0.3


def test_arm_stays_off_a_table_that_its_target_is_under():
    top = {"box": [0.8, 1.2, 0.04], "position": [1.3, 0.0, 0.73]}
    simulation, _ = run(2.5, {"at": 0.2, "reach": [1.05, 0.0, 0.4]}, obstacles=[top])
    assert simulation.verdict().min_clearance < 0.25
