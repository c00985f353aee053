"""The payload, the throw and the door, on the planner alone."""

from dataclasses import replace

import numpy as np
import pytest

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import Carry, OpenDoor, Reach, SetGait, Throw, Walk
from cfmpc_ros.core.contacts import HAND
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Halt, StopStatus
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mapping.tracking.door import DoorTracker
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel

DOOR = DoorState(0.0, (2.0, 0.45, 0.0), 0.0, 1, 0.9, 2.0, 0.04, (0.82, 1.0), 0.0)


def planner_for(robot, *commands):
    planner = Planner(robot, build_collision_model(robot))
    for command in commands:
        planner.set_door(command) if isinstance(command, DoorState) else planner.command(command)
    return planner


@pytest.mark.parametrize("command", [Reach((1, 0, 1), np.eye(3)), Walk("0.1", 0, 0)])
def test_command_of_the_wrong_shape_or_type_is_refused(robot, command):
    with pytest.raises(InputError):
        planner_for(robot, command)


def test_point_with_two_coordinates_is_refused(robot):
    with pytest.raises(InputError, match="x, y and z"):
        planner_for(robot, Reach((1.0, 2.0)))


def test_held_payload_is_carried_by_the_hand_and_the_feet(robot):
    plan = planner_for(robot, Carry(2.0, 0.05)).plan(robot.standing_state())
    assert plan.inputs[:, 14].mean() == pytest.approx(-2.0 * 9.81, rel=0.01)
    assert plan.inputs[:, 2:12:3].sum(axis=1).mean() == pytest.approx(61.81 * 9.81, rel=2e-3)
    assert not len(plan.release_times)


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ([Throw((2, 0, 0), 1.0)], "holds no payload"),
        ([Carry(1.5, 0.05), Throw((8, 0, 0), 1.0)], "8.0 m away"),
        ([Carry(1.5, 0.05), Throw((1, 0, 6), 1.0)], "too high"),
        ([Carry(1.5, 0.05), Throw((2, 0, 0), 0.1)], "wind up"),
        ([SetGait("trot"), OpenDoor(1.745)], "no door"),
        ([DOOR, OpenDoor(1.745)], "does not walk"),
        ([replace(DOOR, hinge=(-2.0, 0.45, 0.0)), SetGait("trot"), OpenDoor(1.745)], "only push"),
        ([DOOR, SetGait("trot"), OpenDoor(0.8)], "the robot needs"),
        ([replace(DOOR, width=0.65), SetGait("trot"), OpenDoor(1.745)], "the robot needs"),
        ([DOOR, SetGait("trot"), Carry(1.0, 0.05), OpenDoor(1.745)], "holds a payload"),
    ],
)
def test_hopeless_task_is_refused_with_a_reason_and_the_hand_stays_shut(robot, commands, words):
    planner = planner_for(robot, *commands)
    plan = planner.plan(robot.standing_state())
    (outcome,) = planner.take_outcomes()
    assert outcome.result == "refused"
    assert words in outcome.reason
    assert not len(plan.release_times)
    assert np.abs(plan.states[:, -4:] - robot.rest_positions[-4:]).max() < 0.3


def test_another_command_calls_off_a_throw(robot):
    planner = planner_for(robot, Carry(1.5, 0.05), Throw((2, 0, 0), 1.2))
    assert planner.plan(robot.standing_state()).release_times == pytest.approx([1.2], abs=1e-3)
    planner.command(Walk(0.0, 0.0, 0.0))
    assert not len(planner.plan(replace(robot.standing_state(), time=0.1)).release_times)
    assert [outcome.result for outcome in planner.take_outcomes()] == ["cancelled"]


def test_throw_with_no_map_is_abandoned_before_its_release(robot):
    planner = planner_for(robot, Carry(1.5, 0.05), Throw((2, 0, 0), 0.6))
    plans = [planner.plan(replace(robot.standing_state(), time=time)) for time in (0.0, 0.39)]
    assert [len(plan.release_times) for plan in plans] == [1, 0]
    assert "no map" in planner.take_outcomes()[0].reason


@pytest.mark.parametrize(
    "bad",
    [
        Carry(-1.0, 0.05),
        Carry(1.0, 0.0),
        OpenDoor(100.0),
        replace(DOOR, side=0),
        replace(DOOR, angle=np.nan),
    ],
)
def test_bad_payload_or_door_is_an_input_error(robot, bad):
    with pytest.raises(InputError):
        planner_for(robot, bad)


def test_reported_panel_is_put_back_into_the_field():
    tracker, free = DoorTracker(), np.full((60, 60, 30), 2.0, np.float32)
    tracker.report(replace(DOOR, angle=np.pi / 2))
    field = tracker.with_panel(DistanceField(free, np.array([-1.0, -3.0, 0.0]), 0.1, 2.0, 0.0))
    assert query(field, [[2.5, 0.0, 1.0], [3.3, 0.5, 1.0]])[0] == pytest.approx(
        [0.43, 0.4], abs=0.01
    )
    assert (free == 2.0).all()
    tracker.expire(1.5)
    assert tracker.with_panel(field) is field, "the map has a silent door's panel again"


def standing(robot, time):
    return replace(robot.standing_state(), time=time)


@pytest.mark.parametrize(("at", "result", "releases"), [(0.5, "cancelled", 0), (0.59, "done", 1)])
def test_command_too_late_to_keep_the_hand_shut_reports_the_release(robot, at, result, releases):
    robot = RobotModel(robot.config.changed({"safety.needs_map": False}, "test"))
    planner = planner_for(robot, Carry(1.5, 0.05), Throw((1.5, 0, 0), 0.6))
    for time in (0.0, at):
        planner.plan(standing(robot, time))
    planner.command(Walk(0.0, 0.0, 0.0))
    plans = [planner.plan(standing(robot, time)) for time in (at + 0.005, 0.61)]
    assert [len(plan.release_times) for plan in plans] == [releases] * 2
    assert [outcome.result for outcome in planner.take_outcomes()] == [result]


def test_throw_is_refused_while_an_earlier_one_lets_go(robot):
    robot = RobotModel(robot.config.changed({"safety.needs_map": False}, "test"))
    planner = planner_for(robot, Carry(1.5, 0.05), throw := Throw((1.5, 0, 0), 0.6))
    for time in (0.0, 0.59):
        planner.plan(standing(robot, time))
    planner.command(throw)
    assert planner.plan(standing(robot, 0.595)).release_times == pytest.approx([0.6], abs=1e-3)
    planner.plan(standing(robot, 0.61))
    assert [outcome.result for outcome in planner.take_outcomes()] == ["refused", "done"]


BALL, HALT = Carry(1.5, 0.05), Walk(0.0, 0.0, 0.0)
THROW, STOP = Throw((1.5, 0, 0), 0.6), StopStatus(Halt.GENTLY, 1, 0.598, "a stop")


@pytest.mark.parametrize(
    ("events", "result"),
    [
        ([BALL, THROW, 0.0, 0.59, HALT, STOP], "cancelled"),
        ([BALL, THROW, 0.0, 0.59, HALT, 0.595, STOP], "cancelled"),
        ([BALL, THROW, 0.0, 0.59, HALT, StopStatus(Halt.AT_ONCE), 0.595], "abandoned"),
        ([BALL, 0.0, THROW, Carry(2.0, 0.05), 0.1], "cancelled"),
        ([THROW, BALL, 0.1], "cancelled"),
        ([BALL, THROW, 0.0, BALL, 0.1], "cancelled"),
        ([BALL, THROW, 0.0, 0.4, HALT], "done"),  # the MPC then misses the release
    ],
)
def test_hand_opens_if_and_only_if_the_throw_is_reported_done(config, events, result):
    robot = RobotModel(config.changed({"safety.needs_map": False}, "test"))
    planner = planner_for(robot)
    planner.set_halt(StopStatus())
    for event in events:
        if isinstance(event, float):
            planner.plan(standing(robot, event))
        else:
            planner.set_halt(event) if isinstance(event, StopStatus) else planner.command(event)
    plan = planner.plan(standing(robot, 0.8))
    assert [outcome.result for outcome in planner.take_outcomes()] == [result]
    assert len(plan.release_times) == (result == "done") == (not (plan.modes & HAND).any())


@pytest.mark.parametrize("halt", [Halt.GENTLY, Halt.AT_ONCE])
def test_pause_of_the_controller_abandons_a_throw_and_keeps_the_payload(robot, halt):
    planner = planner_for(robot, Carry(1.5, 0.05), Throw((2, 0, 0), 1.2))
    planner.plan(standing(robot, 0.0))
    planner.set_halt(StopStatus(halt))
    plan = planner.plan(standing(robot, 0.1))
    assert not len(plan.release_times) and (plan.modes & HAND).all()
    assert [(o.result, o.reason) for o in planner.take_outcomes()] == [
        ("abandoned", "the robot is stopped")
    ]


@pytest.mark.parametrize(
    ("event", "result", "words"),
    [
        (None, "abandoned", "the handle cannot be reached"),
        ("silence", "abandoned", "no longer reported"),
        (Carry(1.0, 0.05), "cancelled", "payload"),
    ],
)
def test_door_that_is_never_touched_ends_once_with_its_cause(config, event, result, words):
    robot = RobotModel(
        config.changed({"safety.needs_map": False, "mpc.door.patience": 2.0}, "test")
    )
    planner = planner_for(robot, DOOR, SetGait("trot"), OpenDoor(1.745))
    for time in np.arange(0.0, 3.0, 0.25):
        if event != "silence":
            planner.set_door(replace(DOOR, time=time))
        if isinstance(event, Carry) and time == 1.0:
            planner.command(event)
        planner.plan(standing(robot, time))
    (outcome,) = planner.take_outcomes()
    assert outcome.result == result and words in outcome.reason
