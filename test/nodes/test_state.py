from dataclasses import astuple, replace
from itertools import permutations

import numpy as np
import pytest
from rclpy.serialization import serialize_message

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.state import StateAssembler
from cfmpc_ros.recording.messages import joint_state, odometry_message
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.measurement import centroidal_state

NAMES = ("a", "b", "c", "d")
SPEEDS = np.array([1.0, -2.0, 3.0, 0.5])


def state_at(time):
    position, turned = np.array([time, 2.0, 0.5]), np.array([0.0, 0.0, 0.6, 0.8])
    linear, angular = np.array([1.0, 0.0, time]), np.array([0.0, time, 0.3])
    return RobotState(time, position, turned, linear, angular, 0.1 + time * SPEEDS, SPEEDS)


def joints(time, names=NAMES, velocities=SPEEDS):
    def pick(values):
        return np.array([values[NAMES.index(n)] if n in NAMES else np.nan for n in names])

    speeds = None if velocities is None else pick(velocities)
    return joint_state(FACTORY, time, names, pick(state_at(time).joint_positions), speeds)


def odometry(time, **changes):
    return odometry_message(FACTORY, replace(state_at(time), **changes), "base")


def feed(assembler, *messages):
    """The states that come out, when one is asked for after each message."""
    states = []
    for message in messages:
        add = assembler.add_joints if hasattr(message, "name") else assembler.add_odometry
        add(serialize_message(message))
        states.append(assembler.take())
    return [state for state in states if state]


def assert_states(states, times):
    assert [state.time for state in states] == pytest.approx(times)
    for state, time in zip(states, times, strict=True):
        np.testing.assert_allclose(np.hstack(astuple(state)), np.hstack(astuple(state_at(time))))


def test_shuffled_split_and_extra_joints_give_the_same_state_in_any_order():
    assembler, times = StateAssembler(NAMES), np.arange(24) / 8
    for time, order in zip(times, permutations(range(4)), strict=True):
        parts = joints(time, ("d", "finger", "a")), joints(time, ("c", "b")), odometry(time)
        messages = (*parts, joints(time, ("wheel",)))
        assert_states(feed(assembler, *(messages[i] for i in order)), [time])


@pytest.mark.parametrize("velocities", [None, np.array([1.0, np.nan, 3.0, np.nan])])
def test_missing_velocities_come_from_the_positions(velocities):
    messages = [m for t in (0.0, 0.25) for m in (odometry(t), joints(t, velocities=velocities))]
    assert_states(feed(StateAssembler(NAMES), *messages)[1:], [0.25])


def test_joint_that_is_named_twice_still_gets_its_velocity():
    twice = ("a", *NAMES)
    messages = [m for t in (0.0, 0.25) for m in (odometry(t), joints(t, twice, velocities=None))]
    assert_states(feed(StateAssembler(NAMES), *messages)[1:], [0.25])


def test_slower_sources_delay_no_state():
    assembler, times = StateAssembler(NAMES), list(np.arange(16) / 8)
    feed(assembler, odometry(0.0), joints(0.0, "d"), joints(0.0, "abc"), joints(0.1, "abc"))
    for tick, time in enumerate(times[1:], start=1):
        assert [state.time for state in feed(assembler, joints(time, "abc"))] == [time]
        if tick % 4 == 0:
            assert not feed(assembler, joints(time, "d"), odometry(time))


def test_only_the_newest_of_a_backlog_is_taken_and_a_repeated_stamp_is_not():
    assembler = StateAssembler(NAMES)
    for time in (0.0, 0.5, 1.0):
        assembler.add_odometry(serialize_message(odometry(time)))
        assembler.add_joints(serialize_message(joints(time)))
    assert_states([assembler.take()], [1.0])
    assert not feed(assembler, odometry(1.0), joints(1.0))


def test_clock_that_goes_back_leaves_nothing_of_the_old_state():
    messages = odometry(9.0), joints(9.0), joints(1.0), odometry(1.0)
    assert_states(feed(StateAssembler(NAMES), *messages), [9.0, 1.0])


def test_joint_that_never_comes_is_named():
    assembler = StateAssembler(NAMES)
    assert not feed(assembler, odometry(0.0), joints(0.0, "abd"))
    assert assembler.missing_joints == ["c"]


def test_bad_messages_are_refused_and_leave_no_trace():
    elsewhere = odometry(5.0)
    elsewhere.header.frame_id = "map"
    assembler = StateAssembler(NAMES, "base")
    for message, cause in [
        (odometry_message(FACTORY, state_at(5.0), "lidar"), '"lidar", but the base is "base"'),
        (elsewhere, 'its frame is "map"'),
        (odometry(5.0, orientation=np.zeros(4)), "no unit quaternion"),
        (odometry(5.0, position=np.full(3, np.inf)), "an infinity"),
        (joint_state(FACTORY, 5.0, NAMES, np.zeros(3)), "one `position` for each"),
        (joint_state(FACTORY, 5.0, NAMES, np.full(4, np.nan)), "is a NaN"),
    ]:
        with pytest.raises(InputError, match=cause):
            feed(assembler, message)
    assert_states(feed(assembler, joints(0.0), odometry(0.0)), [0.0])


@pytest.mark.parametrize("child", ["", "base", "/base"])
def test_odometry_is_of_the_base_if_it_says_so_or_names_no_link(child):
    message = odometry_message(FACTORY, state_at(0.0), child)
    assert_states(feed(StateAssembler(NAMES, "base"), message, joints(0.0)), [0.0])


def test_odometry_at_a_quarter_turn_moves_along_the_worlds_y(robot):
    ahead = np.array([1.0, 0.0, 0.0])
    moving = replace(robot.standing_state(yaw=np.pi / 2), linear_velocity=ahead)
    sent = odometry_message(FACTORY, moving, robot.base_link)
    positions = joint_state(FACTORY, 0.0, robot.joint_names, robot.rest_positions)
    assembler = StateAssembler(robot.joint_names)
    (state,) = feed(assembler, sent, positions)
    planned_from, _ = centroidal_state(CentroidalModel(robot), state, 0.0)
    assert planned_from[robot.layout.linear_momentum] == pytest.approx([0.0, 1.0, 0.0])


def test_part_that_has_stopped_coming_ends_the_states_and_is_named():
    assembler = StateAssembler(NAMES, patience=0.2)
    assert feed(assembler, odometry(0.0), joints(0.0, "d"), joints(0.0, "abc"))
    assert feed(assembler, odometry(0.1), joints(0.05, "abc"), joints(0.1, "abc"))
    assert not feed(assembler, odometry(0.3), joints(0.3, "abc"))
    assert assembler.missing_joints == ["d"]
    assert not feed(assembler, joints(0.6, "d"), joints(0.6, "abc"))
    assert assembler.take_joints(waits=False).time == 0.6  # it is the odometry that is old now
