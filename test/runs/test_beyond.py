"""Closed loop in MuJoCo, where the paper's method alone fails. `cfmpc sweep` has the figures."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.presets import PAPER
from cfmpc_ros.sim.families import clutter
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import run_ticks, simulate

pytestmark = pytest.mark.slow

TROT = {"at": 0.1, "gait": "trot"}


def box(sides, x, y=0.0):
    return {"box": sides, "position": [x, y, sides[2] / 2]}


def started(**data):
    scenario = make_scenario({"sensors": ["lidar"]} | data)
    robot = RobotModel(configure(scenario))
    return Simulation(scenario, robot), Stack(robot)


def test_it_steps_out_of_a_persons_way_and_returns_to_its_target():
    data = clutter.random_pedestrian(0) | {"duration": 11.0, "sensors": ["lidar"]}
    verdict = simulate(make_scenario(data)).verdict()
    assert verdict.passed, verdict.reason
    assert verdict.min_clearance > 0.3


@pytest.mark.parametrize(
    ("speed", "start", "least"), [(0.4, (2.2, 0.1), 0.25), (0.3, (0.1, -1.2), 0.04)]
)
def test_slow_person_neither_touches_nor_herds_it(speed, start, least):
    velocity = -speed * np.array([*start, 0.0]) / np.hypot(*start)
    person = {"cylinder": {"radius": 0.25, "height": 1.8}, "position": [*start, 0.9]}
    person |= {"velocity": velocity.tolist(), "moves": [0.5, 7.0]}
    reach = {"at": 0.2, "reach": [0.8, 0.0, 1.0]}
    data = {"duration": 7.0, "sensors": ["lidar"], "obstacles": [person], "commands": [TROT, reach]}
    simulation = simulate(make_scenario(data))
    assert simulation.verdict().min_clearance > least
    assert simulation.trace().configuration[:, 0].min() > -0.8


@pytest.mark.parametrize(("seed", "is_plain"), [(2, False), (9, False), (9, True)])
def test_safety_filter_alone_keeps_the_arm_clear(seed, is_plain):
    data = clutter.random_trap(seed) | {"duration": 2.6}
    data["settings"] |= PAPER if is_plain else {}
    verdict = simulate(make_scenario(data), seed).verdict()
    assert (verdict.contacts > 0) == is_plain and not verdict.fell


@pytest.mark.parametrize("is_guarded", [True, False])
def test_safety_filter_holds_a_joint_that_a_wrong_plan_drives_into_its_stop(is_guarded):
    settings = {"wbc.barriers.joint_limits": is_guarded}
    simulation, stack = started(duration=1.0, sensors=[], settings=settings)
    plan, joint = stack.planner.plan, simulation.robot.arm_joints[3]

    def wrong_plan(state):
        result = plan(replace(simulation.robot.standing_state(), time=state.time))
        result.states[:, 12 + joint], result.inputs[:, joint - 16] = 9.0, 9.0
        result.gains[:] = 0.0
        return result

    stack.planner.plan = wrong_plan
    farthest = max(seen.state.joint_positions[joint] for seen, _ in run_ticks(simulation, stack))
    spare = simulation.robot.upper_limits[joint] - farthest
    assert 0.02 < spare < 0.05 if is_guarded else spare < 0.005


def test_it_squeezes_through_a_narrow_gap():
    fence = [box([0.15, 8.0, 1.8], 1.3, side * 4.425) for side in (-1, 1)]
    commands = [TROT, {"at": 0.3, "base": {"x": 2.2, "y": 0.0}}]
    scenario = {"duration": 9.5, "sensors": ["lidar"], "obstacles": fence, "commands": commands}
    verdict = simulate(make_scenario(scenario | {"start": {"position": [0, 0.15]}})).verdict()
    assert verdict.passed, verdict.reason


def test_target_inside_a_wall_ends_standing_and_with_the_reason():
    simulation, stack = started(
        duration=7.0,
        obstacles=[box([6.0, 0.3, 1.6], 0.0, 1.15)],
        commands=[TROT, {"at": 0.3, "reach": [0.3, 1.02, 0.75]}],
        settings={"mpc.way.patience": 2.0},
    )
    list(run_ticks(simulation, stack))
    (outcome,) = simulation.outcomes
    assert (outcome.task, outcome.result) == ("reach", "abandoned")
    assert outcome.reason.startswith("the target is inside an obstacle")
    assert set(stack.plan.modes) == {0b1111} and simulation.verdict().contacts == 0


def test_obstacle_that_appears_within_the_spheres_gives_a_calm_retreat():
    simulation, stack = started(
        duration=3.5, obstacles=[box([0.15, 0.1, 1.5], 0.0, 9.0)], commands=[TROT]
    )
    speeds, tilts = [], []
    for seen, _ in run_ticks(simulation, stack):
        if simulation.tick == 400:
            simulation.plant.place_obstacle(0, np.array([0.0, 0.4, 0.75]))
        speeds.append(np.linalg.norm(seen.state.linear_velocity[:2]))
        tilts.append(2 * np.linalg.norm(seen.state.orientation[:2]))
    assert simulation.verdict().contacts == 0 and simulation.trace().clearance[-1] > 0.15
    assert max(speeds) < 0.6 and max(tilts) < 0.12


def test_phantom_wall_through_the_arms_root_does_not_topple_it():
    simulation, stack = started(duration=4.0, sensors=[])
    y = np.broadcast_to(np.arange(-2.0, 2.1, 0.5)[:, None], (9, 9, 9))
    wall = DistanceField(
        np.array(-0.15 - y, np.float32, order="C"), np.full(3, -2.0), 0.5, 9.0, 0.0
    )
    stack.supervisor.set_field(wall)
    travel = max(np.hypot(*seen.state.position[:2]) for seen, _ in run_ticks(simulation, stack))
    assert travel < 0.12 and simulation.verdict().passed
    assert simulation.trace().end_effector[-1, 1] < -0.1
