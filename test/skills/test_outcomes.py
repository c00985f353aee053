"""Every goal ends in one outcome."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.api import (
    Carry,
    Grasp,
    OpenDoor,
    PlaceBase,
    Planner,
    Reach,
    SetGait,
    Throw,
    Walk,
    load_robot,
)
from cfmpc_ros.core.modes import Halt, StopStatus
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mpc.objects.point_mass import PointMass
from cfmpc_ros.robot.layout import BASE_Z, ROLL

FAR, THROW = Reach((3.0, 0.0, 1.0)), Throw((2.0, 0.0, 0.0), 1.0)


@pytest.fixture
def planner():
    planner = Planner(load_robot(settings={"safety.needs_map": False, "mpc.way.patience": 2.0}))
    planner.set_halt(StopStatus())
    return planner


def ended(planner, robot, *commands, duration=0.0):
    """For a robot that does not move."""
    for command in commands:
        planner.command(command)
    for time in np.arange(0.0, duration, 1 / robot.config.mpc.rate):
        planner.plan(replace(robot.standing_state(), time=time))
    return [(outcome.task, outcome.result) for outcome in planner.take_outcomes()]


def test_goal_that_is_met_is_done_once(planner, robot):
    hand = tuple(robot.rest_position(robot.hand) + robot.standing_state().position)
    told = ended(planner, robot, Reach(hand), Reach(hand), PlaceBase(x=0.0), duration=0.8)
    assert sorted(told) == [("base", "done"), ("reach", "done")]
    planner.set_halt(StopStatus(Halt.AT_ONCE, 1))
    assert not planner.take_outcomes()


@pytest.mark.parametrize(("goal", "task"), [(FAR, "reach"), (PlaceBase(roll=0.4), "base")])
def test_goal_that_comes_no_nearer_is_abandoned_once(planner, robot, goal, task):
    assert ended(planner, robot, goal, duration=3.2) == [(task, "abandoned")]


@pytest.mark.parametrize("later", [Walk(0.0, 0.0, 0.0), Reach((0.0, 3.0, 1.0))])
def test_later_motion_cancels_a_reach_and_a_place_but_not_a_height(planner, robot, later):
    told = ended(planner, robot, FAR, PlaceBase(x=1.0), later, PlaceBase(height=0.4), later)
    assert sorted(told) == [("base", "cancelled"), ("reach", "cancelled")]


@pytest.mark.parametrize(
    ("goal", "task"),
    [(FAR, "reach"), (Walk(0.5, 0.0, 0.0), "walk"), (THROW, "throw"), (OpenDoor(1.0), "open_door")],
)
def test_stop_cancels_a_goal_with_its_time_and_cause(planner, goal, task):
    planner.command(goal)
    planner.set_halt(StopStatus(Halt.GENTLY, 1, 7.0, "there is no plan"))
    (outcome,) = planner.take_outcomes()
    assert vars(outcome) == {
        "time": 7.0,
        "task": task,
        "result": "cancelled",
        "reason": "there is no plan",
    }


def test_throw_waits_while_the_controller_is_passive(planner, robot):
    planner.set_halt(StopStatus(Halt.AT_ONCE))
    assert not ended(planner, robot, Carry(1.0, 0.05), THROW, duration=0.1)
    planner.set_halt(StopStatus())
    assert planner.plan(replace(robot.standing_state(), time=0.1)).release_times == pytest.approx(
        [1.1], abs=0.01
    )


def test_jump_of_the_frame_cancels_a_goal(planner, robot):
    ended(planner, robot, FAR, duration=0.05)
    planner.plan(replace(robot.standing_state(5.0), time=0.06, jumps=1))
    assert ended(planner, robot) == [("reach", "cancelled")]


def test_load_beyond_the_arm_cancels_the_goal_and_refuses_the_next(planner, robot):
    told = ended(planner, robot, FAR, Carry(15.0, 0.1), Walk(0.5, 0.0, 0.0), PlaceBase(x=1.0))
    assert told == [("reach", "cancelled"), ("walk", "refused"), ("base", "refused")]


def test_coordinates_of_the_base_add_up_and_each_command_has_its_own_outcome(planner, robot):
    low = robot.standing_height - 0.04
    commands = PlaceBase(height=0.4, roll=0.08), PlaceBase(yaw=0.0), PlaceBase(height=low)
    told = ended(planner, robot, *commands, duration=0.8)
    assert told == [("base", "cancelled"), ("base", "done"), ("base", "done")]
    end = planner.plan(replace(robot.standing_state(), time=0.8)).states[-1]
    assert end[[BASE_Z, ROLL]] == pytest.approx([low, 0.08], abs=0.015)


def test_after_a_stop_the_base_stays_as_low_as_it_is_and_sinks_no_further(planner, robot):
    ended(planner, robot, PlaceBase(height=0.35), duration=0.05)
    planner.set_halt(StopStatus(Halt.GENTLY, 1))
    planner.set_halt(StopStatus(Halt.NONE, 1))
    for time in np.arange(0.1, 1.0, 0.1):
        plan = planner.plan(replace(robot.standing_state(), time=time))
    assert plan.states[-1, BASE_Z] == pytest.approx(robot.standing_height, abs=0.01)


def test_stream_of_one_target_that_is_given_up_is_reported_once(planner, robot):
    for time in np.arange(0.0, 4.0, 0.1):
        planner.command(FAR)
        planner.plan(replace(robot.standing_state(), time=time))
    assert ended(planner, robot) == [("reach", "abandoned")]


def test_target_may_be_an_array_or_have_integers(planner, robot):
    told = ended(planner, robot, Reach(np.array([3.0, 0, 1])), Reach((3, 0, 1)), duration=0.05)
    assert not told


def test_reach_that_a_grasp_has_set_aside_is_not_given_up(planner, robot):
    hand = robot.rest_position(robot.hand) + robot.standing_state().position
    planner.set_grasp(Grasp(PointMass(), [*hand, 0, 0, 0], [1, 50, 0, 0, 0], weight=None))
    assert not ended(planner, robot, FAR, duration=3.5)


def test_walk_that_is_held_up_is_reported_once_and_can_still_be_cancelled(robot):
    planner = Planner(robot)
    ended(planner, robot, SetGait("trot"), Walk(0.5, 0.0, 0.0))
    for time in np.arange(0.0, 2.0, 0.1):
        planner.set_field(empty_field()._replace(time=float(time), blind=np.ones(4, bool)))
        planner.plan(replace(robot.standing_state(), time=time))
    planner.cancel("the odometry has jumped")
    assert ended(planner, robot) == [("walk", "abandoned"), ("walk", "cancelled")]
