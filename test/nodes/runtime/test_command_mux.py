import math

import numpy as np
import pytest

from cfmpc_ros.core.commands import OpenDoor, PlaceBase, Reach, Throw, Walk
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions.command_messages import (
    STAMPED_VELOCITY,
    command_message,
    read_command,
)
from cfmpc_ros.nodes.conversions.messages import header, pose
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.targets import read_target
from cfmpc_ros.nodes.runtime.command_mux import CommandMux, require_fresh

FORWARD, HALT, REACH = Walk(0.5, 0.0, 0.0), Walk(0.0, 0.0, 0.0), Reach((1.0, 0.0, 1.0))
GOAL = PlaceBase(x=1.0, y=2.0, yaw=0.0)


def executed(*events):
    """A number is a state's time."""
    commands = []
    mux = CommandMux(commands.append, validate=lambda _: None)
    for event in events:
        if isinstance(event, float):
            mux.expire(event)
        else:
            (mux.go_to if event is GOAL else mux.give)(event)
    return commands


def read_goal(xyzw):
    where = pose(FACTORY, (1.0, 2.0, 0.0), xyzw)
    message = FACTORY.make("geometry_msgs/msg/PoseStamped", pose=where)
    return read_target("goal_pose", message, np.eye(4))


def test_walk_times_out_once_unless_it_is_repeated():
    assert executed(FORWARD, 10.0, 10.4, FORWARD, 10.5, 10.9) == [FORWARD]
    assert executed(FORWARD, 10.0, 10.6, 10.7, 12.0) == [FORWARD, HALT]


@pytest.mark.parametrize("motion", [REACH, Throw((2.0, 0.0, 0.0), 1.0), OpenDoor(1.0)])
def test_walk_that_was_replaced_does_not_time_out(motion):
    assert executed(FORWARD, 0.0, motion, 1.0, 2.0) == [FORWARD, motion]


def test_goal_ends_a_walk_and_does_not_time_out():
    assert executed(FORWARD, 0.0, GOAL, 1.0, 2.0) == [FORWARD, HALT, GOAL]


@pytest.mark.parametrize("goal", [GOAL, PlaceBase(yaw=1.0), REACH])
def test_zero_velocity_cancels_every_time(goal):
    assert executed(goal, HALT, 0.0, goal, HALT, HALT, 1.0) == [goal, HALT, goal, HALT]


def test_goal_adds_to_a_reach_and_a_zero_velocity_releases_both():
    assert executed(REACH, GOAL) == [REACH, GOAL]
    assert executed(HALT, REACH, GOAL, HALT) == [HALT, REACH, GOAL, HALT]


@pytest.mark.parametrize("scale", [1.0, -1.0, 3.0])
def test_goal_pose_has_one_yaw_for_any_multiple_of_its_quaternion(scale):
    goal = read_goal((0.0, 0.0, scale * math.sin(1.5), scale * math.cos(1.5)))
    assert (goal.x, goal.y, goal.yaw) == pytest.approx((1.0, 2.0, 3.0))


@pytest.mark.parametrize(("z", "cause"), [(0.0, "no heading"), (math.nan, "NaN")])
def test_bad_goal_pose_is_refused(z, cause):
    with pytest.raises(InputError, match=cause):
        read_goal((0.0, 0.0, z, 0.0))


def test_throw_and_hand_pose_are_in_the_frame_of_their_message():
    def placed(command):
        topic, message = command_message(FACTORY, command, 0.0)
        message.header.frame_id = "map"
        turned = np.array([[0.0, -1, 0, 5], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
        return read_target(topic, message, turned)

    assert placed(Throw((2.0, 0.0, 0.0), 1.0)) == Throw((5.0, 2.0, 0.0), 1.0)
    rolled = placed(Reach((2.0, 0.0, 1.0), (1.0, 0.0, 0.0, 0.0)))
    assert rolled.position == (5.0, 2.0, 1.0)
    assert rolled.orientation == pytest.approx((math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0))


def stamped(walk, frame):
    _, twist = command_message(FACTORY, walk, 0.0)
    return FACTORY.make(STAMPED_VELOCITY, header=header(FACTORY, 0.0, frame), twist=twist)


@pytest.mark.parametrize("frame", ["", "base", "base_link", "dog/base_link", "teleop_twist_joy"])
def test_stamped_velocity_is_the_bases_own_by_any_name(frame):
    assert read_command("cmd_vel", stamped(Walk(0.5, 0.1, -0.2), frame)) == Walk(0.5, 0.1, -0.2)


@pytest.mark.parametrize("frame", ["odom", "/map", "dog/odom"])
def test_velocity_in_a_fixed_frame_is_refused_unless_it_is_a_halt(frame):
    assert read_command("cmd_vel", stamped(HALT, frame)) == HALT
    with pytest.raises(InputError, match="in the base's frame"):
        read_command("cmd_vel", stamped(FORWARD, frame))


@pytest.mark.parametrize("now", [100.0, 2e9])
def test_stale_velocity_is_refused_on_either_clock_unless_it_is_a_halt(now):
    clocks = 100.0, 2e9
    for walk, stamp in ((FORWARD, 0.0), (FORWARD, now - 0.4), (FORWARD, now + 3), (HALT, now - 3)):
        require_fresh(walk, stamp, clocks)
    with pytest.raises(InputError, match=r"0\.7 s old"):
        require_fresh(FORWARD, now - 0.7, clocks)


def test_velocity_that_a_stop_has_cancelled_is_no_repeat_when_it_comes_again():
    commands = []
    mux = CommandMux(commands.append, validate=lambda _: None)
    mux.give(FORWARD)
    mux.forget_walk()
    mux.give(FORWARD)
    assert commands == [FORWARD, FORWARD]
