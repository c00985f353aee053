from dataclasses import replace

import numpy as np
import pytest
from sim.holding import hold, run, simulate

from cfmpc_ros.core.commands import PlaceBase, Reach, SetGait
from cfmpc_ros.robot.model import RobotModel


@pytest.mark.parametrize("rate", [400, 250, 1000])
def test_ticks_scans_and_samples_keep_their_rates(config, rate):
    robot = RobotModel(config.changed({"wbc.rate": rate}, "test"))
    simulation = simulate(robot, sensors=["lidar"])
    observations = run(simulation)
    assert [o.state.time for o in observations] == [tick / rate for tick in range(rate)]
    assert simulation.time == 1.0
    assert simulation.plant.data.time == pytest.approx(1.0)
    assert simulation.plant.model.opt.timestep <= 0.5 / rate
    scan_times = [o.scans[0].time for o in observations if o.scans]
    assert scan_times == pytest.approx(np.arange(15) / 15, abs=1 / rate)
    assert np.diff(simulation.trace().time).max() < 0.01 + 1e-9


def test_each_command_comes_once_on_the_first_tick_of_its_time(robot):
    commands = [
        {"at": 0.07, "base": {"roll": 0.1}, "reach": [1, 0, 1]},
        {"at": 0.0, "gait": "trot"},
        {"at": 0.0999, "gait": "stance"},
    ]
    observations = run(simulate(robot, duration=0.1, commands=commands))
    assert {o.state.time: o.commands for o in observations if o.commands} == {
        0.0: [SetGait("trot")],
        0.07: [Reach((1, 0, 1)), PlaceBase(roll=0.1)],
        0.0975: [SetGait("stance")],
    }


def test_a_seed_repeats_exactly_and_another_differs(robot):
    push = {"at": 0.0, "force": [0, 300, 0], "duration": 0.1}
    first, again, other = (
        [
            o
            for o in run(simulate(robot, seed, duration=0.2, sensors=["lidar"], pushes=[push]))
            if o.scans
        ][-1]
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first.state.configuration, again.state.configuration)
    assert np.array_equal(first.scans[0].points, again.scans[0].points)
    assert not np.array_equal(first.scans[0].points, other.scans[0].points)


def test_observing_twice_draws_no_new_noise(robot):
    simulation = simulate(robot, sensors=["lidar"])
    assert np.array_equal(
        simulation.observe().scans[0].points, simulation.observe().scans[0].points
    )


@pytest.mark.parametrize("field", ["position", "velocity", "effort"])
@pytest.mark.parametrize("values", [[np.nan] * 16, [np.inf] * 16, [0.0]])
def test_command_that_is_not_finite_for_each_joint_is_refused(robot, field, values):
    simulation = simulate(robot)
    with pytest.raises(ValueError, match=f"finite {field}"):
        simulation.advance(replace(hold(robot), **{field: np.array(values)}))
    assert simulation.time == 0.0
