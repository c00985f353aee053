"""Messages that are decoded by the definitions in their bags, against rosbags' own encoding."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from bag_helpers import EPOCH, FORMS, data_file, write_bag
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from tools.replay.grand_tour import STATE, anymal_state, store

from cfmpc_ros.tools.replay.bags.decoding import decode
from cfmpc_ros.tools.replay.bags.storage import Channel, DamageError
from cfmpc_ros.tools.replay.inputs.frames import FrameTree
from cfmpc_ros.tools.replay.inputs.index import open_index
from cfmpc_ros.tools.replay.inputs.streams import Kind, samples

KIND = "maker_msgs/msg/Mixed"
MIXED = """# A comment
int8 SOME = 1
bool flag
float64[] none
int16[3] triple
string[] words
uint8 small
std_msgs/Header[] headers
float64 last
"""


@pytest.mark.parametrize("is_little", [True, False])
def test_cdr_is_read_with_its_padding_in_either_byte_order(is_little):
    types = get_typestore(Stores.ROS2_JAZZY)
    types.register(get_types_from_msg(MIXED, KIND))
    stamp = types.types["builtin_interfaces/msg/Time"](-3, 4)
    headers = [types.types["std_msgs/msg/Header"](stamp, frame) for frame in ("", "é")]
    triple = np.array([1, -2, 3], "i2")
    message = types.types[KIND](True, np.empty(0), triple, ["a", "bcde"], 200, headers, 0.5)
    data = bytes(types.serialize_cdr(message, KIND, little_endian=is_little))
    channel = Channel.of("/a", KIND, "cdr", MIXED)
    read = decode(channel, data)
    assert (read.flag, read.words, read.small, read.last) == (True, ["a", "bcde"], 200, 0.5)
    assert (read.none.tolist(), read.triple.tolist()) == ([], [1, -2, 3])
    assert [(each.stamp.sec, each.frame_id) for each in read.headers] == [(-3, ""), (-3, "é")]
    for length in range(len(data)):
        with pytest.raises(DamageError):
            decode(channel, data[:length])


def nested(first, *others):
    """Joins definitions as a bag does. The others are of the types Part0, Part1 and so on."""
    line = "=" * 80
    return first + "".join(f"\n{line}\nMSG: maker_msgs/Part{n}\n{t}" for n, t in enumerate(others))


@pytest.mark.parametrize(("encoding", "data"), [("ros1", b"\7"), ("cdr", b"\0\1\0\0\0\7")])
def test_a_part_with_no_fields_takes_a_byte_in_cdr_alone(encoding, data):
    definition = nested("Part0 modes\nint8 last", "int8 ONLY_A_CONSTANT=1")
    assert decode(Channel.of("/a", KIND, encoding, definition), data).last == 7


def test_line_ends_blank_lines_and_comments_do_not_matter():
    definition = "int8 first\r\n" + "\r\n  # a comment\r\n" * 50_000 + "\tint8  last "
    assert vars(decode(Channel.of("/a", KIND, "ros1", definition), b"\1\2")) == {
        "first": 1,
        "last": 2,
    }


@pytest.mark.parametrize(
    "definition",
    [
        "maker_msgs/Mixed itself",
        "float64[4000000000] many",
        "Absent part",
        "print(1)",
        "",
        "int8[-1] backwards",
        pytest.param("int8 same\n" * 20_000, id="long"),
        pytest.param(
            nested(*(f"Part{n}[60] many" for n in range(9)), "int8 NO_FIELD=1"), id="of_no_bytes"
        ),
    ],
)
def test_a_definition_that_cannot_be_followed_is_damage(definition):
    with pytest.raises(DamageError):
        decode(Channel.of("/a", KIND, "ros1", definition), bytes(64))


def state_bag(path, robot, form, statuses=(0,)):
    states = [anymal_state(robot.standing_state(1.0), robot.joint_names, (), s) for s in statuses]
    rows = [(STATE, EPOCH, state) for state in states]
    return write_bag(path, rows, form, None, store(), store(Stores.ROS1_NOETIC))


@pytest.mark.parametrize("form", FORMS)
def test_a_state_gives_joints_and_a_pose_that_its_estimator_stands_by(tmp_path, robot, form):
    with open_index(state_bag(tmp_path / "bag", robot, form, (0, 1, -2))) as index:
        (joints,), (odometry,) = index.streams(Kind.JOINTS), index.streams(Kind.ODOMETRY)
        assert (joints.count, odometry.count, index.unreadable.total()) == (3, 1, 2)
    rest = dict(zip(robot.joint_names, robot.rest_positions, strict=True))
    assert joints.values[: len(rest)].tolist() == [rest[name] for name in joints.names]
    assert odometry.values[:3].tolist() == [1.0, 0.0, robot.standing_height]


@pytest.mark.parametrize("has_pose", [True, False])
def test_a_state_needs_no_more_than_the_names_and_positions_of_its_joints(has_pose):
    definition = nested(
        "Header header\nPart0 joints" + "\ngeometry_msgs/Pose pose" * has_pose,
        "string[] name\nfloat64[] position",
    )
    data = struct.pack("<4I2I1sId", 0, 5, 0, 0, 1, 1, b"a", 1, 0.3)
    data += struct.pack("<7d", 1, 2, 3, 0, 0, 0, 1) * has_pose
    channel = Channel.of(STATE, "maker_msgs/AnymalState", "ros1", definition)
    joints, *odometry = samples(Kind.STATE, decode(channel, data))
    assert (joints.names, joints.stamp) == (("a",), 5.0)
    np.testing.assert_equal(joints.values, [0.3, np.nan, np.nan])
    assert [pose.values.tolist() for pose in odometry] == [
        [1, 2, 3, 0, 0, 0, 1] + [0] * 6
    ] * has_pose


def test_a_state_whose_header_names_the_base_is_in_the_odometrys_frame(tmp_path, robot):
    state = anymal_state(robot.standing_state(1.0), robot.joint_names)
    state.pose.header.frame_id = robot.base_link
    bag = write_bag(tmp_path / "bag", [(STATE, EPOCH, state)], "mcap", None, store())
    with open_index(bag) as index:
        tree = FrameTree([], [], *index.streams(Kind.ODOMETRY), robot.base_link)
    assert (tree.world, tree.body) == ("odom", robot.base_link)


def test_a_bag_without_definitions_is_named_with_the_cure(replay, tmp_path, robot):
    bag = state_bag(tmp_path / "bag", robot, "db3")
    with closing(sqlite3.connect(data_file(bag))) as database:
        database.execute("DROP TABLE message_definitions")
    assert "no definition of anymal_msgs/msg/AnymalState. Convert" in replay(bag).text
