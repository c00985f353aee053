from dataclasses import replace

import numpy as np
import pytest
from sim.holding import hold, run, simulate

from cfmpc_ros.core.commands import Outcome, PlaceBase, Throw, Walk
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Request
from cfmpc_ros.sim.scenario.schema import configure, make_scenario

WALK = {"at": 0.01, "velocity": [0.5, 0, 0], "base": {"y": 0.1}}
GAP = {"at": 0.02, "lose": "imu", "duration": 0.03}


def orders(simulation):
    return {o.state.time: o.requests + o.commands for o in run(simulation) if o.requests}


def test_the_end_of_a_fault_enables_and_repeats_the_goals_unless_it_has_no_recover(robot):
    given = orders(simulate(robot, duration=0.1, commands=[WALK], faults=[GAP]))
    repeat = [Request.ENABLE, Walk(0.5, 0, 0), PlaceBase(y=0.1)]
    assert given == {0.0: [Request.ENABLE], 0.05: repeat}
    faults = [{**GAP, "recover": False}]
    assert list(orders(simulate(robot, duration=0.1, commands=[WALK], faults=faults))) == [0.0]


def test_a_goal_from_before_a_stop_is_not_repeated(robot):
    commands = [WALK, {"at": 0.03, "request": "stop"}]
    given = orders(simulate(robot, duration=0.1, commands=commands, faults=[GAP]))
    assert given == {0.0: [Request.ENABLE], 0.03: [Request.STOP], 0.05: [Request.ENABLE]}


@pytest.mark.parametrize(("result", "count"), [("done", 0), ("cancelled", 1)])
def test_a_throw_is_repeated_only_if_the_fault_cancelled_it(robot, result, count):
    throw = {"at": 0.0, "throw": {"target": [2, 0, 0], "release_after": 1.0}}
    simulation = simulate(robot, duration=0.1, payload={"mass": 1}, commands=[throw], faults=[GAP])
    simulation.outcomes.append(Outcome(0.03, "throw", result, ""))
    assert orders(simulation)[0.05][1:] == [Throw((2, 0, 0), 1.0)] * count


@pytest.mark.parametrize(("name", "left"), [("lidar", 4), ("rear", 4), ("points", 0), ("imu", 5)])
def test_only_the_named_input_is_lost(robot, name, left):
    faults = [{"at": 0.0, "lose": name}]
    seen = simulate(robot, sensors=["lidar", "cameras"], faults=faults).observe()
    assert len(seen.scans) == left
    assert not any(scan.frame.startswith(name) for scan in seen.scans)
    assert (seen.readings.imu is None) == (name == "imu")


def test_an_unknown_input_is_refused():
    scenario = make_scenario({"duration": 1.0, "faults": [{"at": 0.0, "lose": "frontt"}]})
    with pytest.raises(InputError, match=r'faults\[0\].lose: .* Did you mean "front"'):
        configure(scenario)


@pytest.mark.parametrize("request_", ["emergency_stop", "stop"])
def test_going_down_is_a_fall_unless_it_was_asked_for(robot, request_):
    press = {"at": 0.0, "force": [0, 0, -5000], "duration": 1.0}
    simulation = simulate(robot, commands=[{"at": 0.0, "request": request_}], pushes=[press])
    run(simulation)
    verdict = simulation.verdict()
    on_floor = [contact for contact in verdict.first_contacts if contact.other == "floor"]
    assert verdict.fell == bool(on_floor) == (request_ == "stop")


def test_a_stop_ends_the_goals_and_the_base_must_then_stay_through_an_enable(robot):
    commands = [WALK, {"at": 0.1, "request": "stop"}, {"at": 2.0, "request": "enable"}]
    shove = {"at": 2.2, "force": [3000, 0, 600], "duration": 0.1}
    simulation = simulate(robot, duration=2.5, commands=commands, pushes=[shove])
    run(simulation)
    *walking, stop = simulation.verdict().goals
    assert {goal.until for goal in walking} == {0.1}
    assert (stop.until, stop.met) == (2.5, False)


def test_the_drives_damp_once_their_command_is_50_ms_old(robot):
    simulation, efforts = simulate(robot), []
    command = replace(hold(robot), position=None, velocity=None, effort=np.full(16, 0.1))
    for _ in range(24):
        simulation.advance(command)
        efforts.append(simulation.plant.joint_efforts[1])
    assert efforts[:20] == [0.1] * 20
    assert efforts[-1] * simulation.plant.state().joint_velocities[1] < 0.0
