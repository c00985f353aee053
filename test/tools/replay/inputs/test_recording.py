"""The states and commands that are read from a bag, for the MPC."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from bag_helpers import (
    EPOCH,
    FACTORY,
    MOUNT,
    body_pose,
    clouds,
    matrix,
    poses,
    transform,
    write_bag,
)
from tools.replay.grand_tour import STATE, anymal_state, store

from cfmpc_ros.core.commands import PlaceBase, Reach, Walk
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.command_messages import command_message
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.options import BagOptions
from cfmpc_ros.tools.replay.inputs.recording import Recording
from cfmpc_ros.tools.replay.inputs.sources import SourceSelector

START = 50.0  # [s] on the robot's clock, when the recorder's shows EPOCH


@pytest.fixture
def recording(tmp_path, robot):
    """Of a robot whose joints turn at 0.1 rad/s, with some more rows in its bag."""

    def make(rows, **flags):
        rows = [*rows, *poses(child=robot.base_link, start=START, duration=2.1)]
        rows += clouds(1, frame=robot.config.lidar, start=START)
        for t in np.arange(100) / 50:
            angles = robot.rest_positions + 0.1 * t
            joints = messages.joint_state(FACTORY, START + t, robot.joint_names, angles)
            rows += [(topic, EPOCH + t, joints) for topic in flags.get("topics", ["/joint_states"])]
        bag = write_bag(tmp_path / f"{len(list(tmp_path.iterdir()))}", rows)
        index = stack.enter_context(open_index(bag))
        sources = SourceSelector(
            index, BagOptions(bag=bag, joints=flags.get("joints", ())), robot
        ).choose()
        return Recording(index, sources, robot, *sources.segments())

    with ExitStack() as stack:
        yield make


def command(elapsed, what, frame=None):
    topic, message = command_message(FACTORY, what, 0.0)
    if frame:
        message.header.frame_id = frame
    return f"/{topic}", EPOCH + elapsed, message


def test_a_robot_that_is_carried_keeps_its_poses_whose_change_gives_the_twist(recording):
    carried = recording([])
    state = list(carried.states())[51]
    heading = body_pose(0.92)[5]  # midway between the last two poses
    assert state.time == pytest.approx(START + 1.02)
    np.testing.assert_allclose(state.position, body_pose(1.02)[:3], atol=1e-6)
    ahead = 0.8 * np.array([np.cos(heading), -np.sin(heading), 0.0])
    np.testing.assert_allclose(state.linear_velocity, ahead, atol=0.01)
    np.testing.assert_allclose(state.angular_velocity, [0.0, 0.0, 0.9], atol=1e-3)
    assert ["no step" in f.cause for f in carried.estimator().findings()] == [True]


def test_a_stream_of_velocities_that_stops_is_a_halt_and_a_lone_one_holds(recording):
    slow, fast = Walk(0.2, 0.0, 0.0), Walk(0.5, 0.0, 0.0)
    commands = list(
        recording([*(command(t, slow) for t in (0.1, 0.2, 0.3)), command(1.0, fast)]).commands(
            Counter()
        )
    )
    assert [what for _, what in commands] == [slow, Walk(0.0, 0.0, 0.0), fast]
    np.testing.assert_allclose([time - START for time, _ in commands], [0.1, 0.8, 1.0], atol=1e-5)


def test_targets_are_put_into_the_world_or_refused_with_their_frame(recording):
    shift = [("/tf_static", EPOCH, transform(0.0, (1.0, 0, 0, 0, 0, np.pi / 2), "base", "table"))]
    goal = ("/goal_pose", *command(0.0, Reach((1.0, 0.0, 0.0)), "table")[1:])
    reaches = [command(0.0, Reach((1.0, 0.0, 0.0)), frame) for frame in ("table", "moon")]
    refusals = Counter()
    placed, reach = (what for _, what in recording([*shift, goal, *reaches]).commands(refusals))
    assert reach.position == pytest.approx((0.5, 1.1, 0.5))
    assert isinstance(placed, PlaceBase)
    assert (placed.x, placed.y, placed.yaw) == pytest.approx((0.5, 1.1, np.pi / 2))
    assert '"moon"' in next(iter(refusals))


def test_two_topics_with_all_the_joints_are_listed_with_the_flag(recording):
    with pytest.raises(InputError, match=r"/a/joint_states, /b/joint_states.*--joints"):
        recording([], topics=["/a/joint_states", "/b/joint_states"])
    chosen = recording([], topics=["/a/joint_states", "/b/joint_states"], joints=["b/joint_states"])
    assert len(list(chosen.states())) == 100


def stamped(elapsed, forward, age=0.0, frame="base_link", topic="/cmd_vel"):
    twist = messages.twist(FACTORY, (forward, 0.0, 0.0), np.zeros(3))
    header = messages.header(FACTORY, START + elapsed - age, frame)
    message = FACTORY.make("geometry_msgs/msg/TwistStamped", header=header, twist=twist)
    return topic, EPOCH + elapsed, message


def test_stamped_velocities_are_taken_and_refused_as_on_the_robot(recording):
    rows = [stamped(0.1, 0.1), stamped(0.7, 0.2, age=0.6), stamped(0.8, 0.3, frame="odom")]
    rows += [stamped(0.2, 0.4, topic=topic) for topic in ("/twist_command", "/estimator/twist")]
    refusals = Counter()
    assert [what.forward for _, what in recording(rows).commands(refusals)] == [0.1]
    assert refusals.total() == 2
    assert [what.forward for _, what in recording(rows[3:]).commands(refusals)] == [0.4]


def test_a_goal_is_left_to_nav2(recording):
    goal = ("/goal_pose", *command(0.0, Reach((1.0, 0.0, 0.0)))[1:])
    rows = [goal, stamped(0.1, 0.1, topic="/cmd_vel_nav")]
    assert [what for _, what in recording(rows).commands(Counter())] == [Walk(0.1, 0.0, 0.0)]


@pytest.mark.parametrize("is_in_world", [False, True])
def test_a_state_message_is_used_as_it_is_with_its_twist_along_the_base(
    tmp_path, robot, is_in_world
):
    """The base walks sideways, and its LiDAR is not where the built-in robot has it."""
    speed, lidar = np.array([0.0, -0.5, 0.0]), robot.config.lidar
    rows = [("/tf_static", EPOCH, transform(0.0, MOUNT, robot.base_link, lidar))]
    for time in np.arange(20) / 20:
        state = replace(robot.standing_state(0.5 * time, 0.0, np.pi / 2), time=time)
        names, moving = robot.joint_names[:12], replace(state, linear_velocity=speed)
        rows.append((STATE, EPOCH + time, anymal_state(moving, names, (), 0, is_in_world)))
    bag = write_bag(tmp_path / "bag", [*rows, *clouds(1, frame=lidar)], store=store())
    with open_index(bag) as index:
        sources = SourceSelector(index, BagOptions(bag=bag), robot).choose()
        recording = Recording(index, sources, suited := sources.suit(robot), *sources.segments())
        *_, last = recording.states()
    np.testing.assert_allclose(last.configuration, state.configuration, atol=1e-9)
    np.testing.assert_allclose(last.linear_velocity, speed, atol=1e-9)
    np.testing.assert_allclose(suited.attachment(lidar)[1], matrix(MOUNT), atol=1e-9)
