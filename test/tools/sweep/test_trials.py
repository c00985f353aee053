"""The families of drops and faults, and their judging, on motions that are made up."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from sim.holding import simulate

from cfmpc_ros.core.commands import Reach, Walk
from cfmpc_ros.sim.families.drops import DROPS, Pit
from cfmpc_ros.sim.families.input_faults import FAULTS
from cfmpc_ros.sim.judge.trace import Trace
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.tools.sweep.families import draw
from cfmpc_ros.tools.sweep.trials import DropTrial, unasked_motion


@pytest.mark.parametrize(("family", "least"), [("drops", 2.0), ("lidar_drops", 4.0)])
def test_the_pit_is_where_the_ground_drops_and_the_robot_is_sent_into_it(family, least):
    for seed in range(4 * len(DROPS)):
        scenario = make_scenario(draw(family, seed, {}))
        pit, ground, command = Pit.of(scenario), scenario.ground(), scenario.commands[-1]
        points = np.random.default_rng(seed).uniform(-7.0, 7.0, (100, 2))
        depths = ground.height(0, 0) - np.array([ground.height(*point) for point in points])
        assert np.array_equal(depths > 0.149, pit.distances(points) < 0)
        assert pit.distances(np.zeros(2)) >= least
        if command.velocity:
            bearing = scenario.start.yaw + math.atan2(command.velocity[1], command.velocity[0])
        else:
            x, y, *_ = command.reach or (command.base.x, command.base.y)
            bearing = math.atan2(y, x)
        path = np.outer(np.linspace(0, 7, 700), (math.cos(bearing), math.sin(bearing)))
        assert pit.distances(path).min() < 0


def test_every_kind_of_fault_can_be_run(robot):
    for seed, kind in enumerate(FAULTS):
        scenario = make_scenario(draw("faults", seed, {}))
        assert repr(draw("faults", seed, {})) == repr(draw("faults", seed, {"kind": kind}))
        for fault in scenario.faults:
            fault.check(robot)
            assert not fault.recover


@pytest.mark.parametrize(
    ("path", "ending", "fails"),
    [
        (lambda t: (min(t - 3, -1.0), 0), "stopped", False),
        (lambda t: (min(t - 3, -1.7), 0), "stopped early", True),
        (lambda t: (min(t - 3, -0.2), 0), "went over", True),
        (lambda t: (t / 8 - 1.4, 0), "went over", True),
        (lambda t: (t - 3, 2.5), "went round", False),
        (lambda t: (min(t - 3, -1.0), math.sin(t) / 2), "went along it", False),
        (lambda t: (-3 - t, 0), "undecided", True),
    ],
)
def test_an_approach_is_judged_by_the_feet_and_by_where_it_ends(robot, path, ending, fails):
    pit = Pit(0.5 + 0j, 0.0, 1.0, 2.0)  # its near edge is at x = 0
    plant = simulate(robot).plant
    standing = plant.data.xpos.copy()
    run = SimpleNamespace(robot=robot, plant=plant, rate=10.0, tick=0, time=0.0)
    run.scenario = make_scenario({"duration": 20, "terrain": pit.platform(0.2)})
    trial = DropTrial(run)
    for run.tick in range(200):
        run.time = run.tick / run.rate
        plant.data.xpos[:] = standing + np.array([*path(run.time), 0.0])
        if trial.watch():
            break
    assert (trial.result().ending, bool(trial.result().failure)) == (ending, fails)


TIME = np.linspace(0.0, 4.0, 401)
NORTH = math.pi / 2


@pytest.mark.parametrize(
    ("command", "places", "yaw", "expected"),
    [
        (Walk(0, 0, 0), 0.1j * TIME, 0.0, 0.4),
        (Walk(0, 0, 0), 0 * TIME, 0.2 * TIME, 0.4),
        (Walk(0.5, 0, 0), 0.5j * TIME, NORTH, 0.0),
        (Walk(0.5, 0, 0), 0.5j * TIME.clip(max=1.0), NORTH, 0.0),
        (Walk(0.5, 0, 0), 0.75j * TIME, NORTH, 1.0),
        (Walk(0.5, 0, 0), (0.1 + 0.5j) * TIME, NORTH, 0.4),
        (Walk(0, 0.5, 0), -0.5j * abs(TIME - 3), 0.0, 0.5),
        (Walk(0.5, 0, 0.5), -1j * np.exp(0.5j * TIME), 0.5 * TIME, 0.0),
        (Walk(0.5, 0, 0.5), -1j * np.exp(0.2j * TIME), 0.2 * TIME, 0.0),
        (Reach((4, 0, 1)), 0.5 * TIME + 0.5j * np.sin(TIME), 1.0, 0.0),
        (Reach((4, 0, 1)), -0.2 * TIME, 0.0, 0.8),
    ],
)
def test_only_motion_beyond_the_command_is_unasked(command, places, yaw, expected):
    q, unused = np.zeros((len(TIME), 7)), np.zeros((len(TIME), 3))
    q[:, 0], q[:, 1], q[:, 5], q[:, 6] = places.real, places.imag, np.sin(yaw / 2), np.cos(yaw / 2)
    trace = Trace(TIME, q, unused, TIME + np.inf, TIME, unused, unused)
    assert unasked_motion(trace, command, 0.0, lever=0.5) == pytest.approx(expected, abs=0.01)
