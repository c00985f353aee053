from dataclasses import astuple, replace

import numpy as np
import pytest
from bag_helpers import joint_states_message
from message_helpers import read_state

from cfmpc_ros.core.commands import (
    Carry,
    OpenDoor,
    PlaceBase,
    Reach,
    RunSkill,
    SetGait,
    Throw,
    Walk,
)
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState, Scan
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.command_messages import (
    COMMAND_TOPICS,
    command_message,
    read_command,
    read_outcome,
)
from cfmpc_ros.nodes.conversions.messages import BagFactory
from cfmpc_ros.nodes.conversions.named_values import values_message
from cfmpc_ros.nodes.conversions.object_messages import door_message, read_door, read_gripper
from cfmpc_ros.nodes.conversions.transforms import robot_description
from cfmpc_ros.robot.model import RobotModel

NAMES = ("a", "b", "c")
VALUES = np.array([1.0, 2.0, 3.0])
DOOR = DoorState(1.25, (2.0, 0.4, 0.1), 0.3, -1, 0.9, 2.0, 0.04, (0.82, 1.0), 0.7)


@pytest.fixture(scope="module")
def factory():
    return BagFactory()


def sent(factory, message):
    store, kind = factory.typestore, message.__msgtype__
    return store.deserialize_cdr(store.serialize_cdr(message, kind), kind)


def test_state_survives_the_wire_and_joints_are_matched_by_name(factory):
    random = np.random.default_rng(0)
    state = RobotState(1.25, *(random.normal(size=n) for n in (3, 4, 3, 3, 3, 3)))
    state = replace(state, orientation=np.array([0.5, -0.5, 0.5, 0.5]))
    odometry = sent(factory, messages.odometry_message(factory, state, "base"))
    joints = sent(factory, joint_states_message(factory, state, NAMES))
    np.testing.assert_equal(astuple(read_state(odometry, joints, NAMES)), astuple(state))
    picked = read_state(odometry, joints, ("c", "a"))
    assert np.array_equal(picked.joint_velocities, state.joint_velocities[[2, 0]])
    assert read_state(odometry, joints, ("a", "d")) is None


def test_stamp_just_under_a_second_carries_over(factory):
    stamp = messages.header(factory, 1.9999999999).stamp
    assert (stamp.sec, stamp.nanosec) == (2, 0)


@pytest.mark.parametrize("count", [0, 5])
def test_cloud_is_read_by_the_mapper(factory, count):
    points = np.arange(3 * count, dtype=np.float32).reshape(3, count).T
    message = sent(factory, messages.cloud_message(factory, Scan(1.0, "lidar", points)))
    assert np.array_equal(decode_scan(message).points, points)


def test_cloud_a_thousand_kilometres_from_the_origin_keeps_its_millimetres(factory):
    points = 1e6 + np.random.default_rng(0).normal(size=(5, 3))
    offsets = np.linspace(0.0, 0.1, 5, dtype=np.float32)
    message = messages.cloud_message(factory, Scan(1.0, "odom", points, offsets))
    scan = decode_scan(sent(factory, message))
    assert np.array_equal(scan.points, points) and np.array_equal(scan.offsets, offsets)


@pytest.mark.parametrize(
    "command",
    [
        SetGait("trot"),
        RunSkill("wave"),
        Reach((1, 2, 3)),
        Reach((1, 2, 3), (0.5, -0.5, 0.5, 0.5)),
        Walk(1, 2, 3),
        PlaceBase(x=0.0, roll=0.3),
        Carry(1.5, 0.05),
        Carry(0.0, 0.0),
        Throw((1, 2, 3), 1.2),
        OpenDoor(1.7),
    ],
)
def test_commands_survive_the_wire(factory, command):
    topic, message = command_message(factory, command, 1.0)
    assert message.__msgtype__ == COMMAND_TOPICS[topic]
    assert read_command(topic, sent(factory, message)) == command


@pytest.mark.parametrize("command", [Reach((np.nan, 0, 0)), Walk(0, 0, np.inf), PlaceBase(np.nan)])
def test_command_that_is_not_finite_is_refused(factory, command):
    with pytest.raises(InputError, match="finite"):
        read_command(*command_message(factory, command, 0.0))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (Carry(-1.0, 0.05), "payload: it is -1 kg"),
        (Carry(1.0, 0.0), "payload: .* 0 m in radius"),
        (Carry(1.0, 0.7), "payload: .* 0.7 m in radius"),
        (Throw((1, 2, 0), 0.0), "throw: its release_after is 0"),
        (Throw((1, np.nan, 0), 1.0), "throw: it holds a NaN"),
        (OpenDoor(100.0), "open_door: .* in radians"),
        (OpenDoor(-1.0), "open_door: its angle is -1"),
    ],
)
def test_implausible_command_is_refused_with_the_cause(factory, command, cause):
    with pytest.raises(InputError, match=cause):
        read_command(*command_message(factory, command, 0.0))


def test_named_values_come_in_any_order_but_each_just_once(factory):
    def read(*names):
        values = np.arange(1.0, len(names) + 1)
        return read_command("throw", messages.joint_state(factory, 0.0, names, values))

    assert read("release_after", "z", "y", "x") == Throw((4, 3, 2), 1)
    with pytest.raises(InputError, match="lacks z, release_after"):
        read("x", "y")
    with pytest.raises(InputError, match='"x" twice'):
        read("x", "x", "y", "z", "release_after")


def test_empty_hand_has_no_radius(factory):
    assert read_command(*command_message(factory, Carry(0.0, 0.05), 0.0)) == Carry(0.0, 0.0)


def test_door_survives_the_wire(factory):
    assert read_door(sent(factory, door_message(factory, DOOR))) == DOOR


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"side": 0}, "its side is 0"),
        ({"width": 900.0}, "its width is 900"),
        ({"thickness": 0.0}, "its thickness is 0"),
        ({"handle": (1.0, 1.0)}, "its handle_distance is 1"),
        ({"hinge": (1e300, 0.0, 0.0)}, "its hinge_x"),
        ({"angle": 45.0}, "its angle is 45.* in radians"),
        ({"yaw": np.nan}, "it holds a NaN"),
    ],
)
def test_implausible_door_is_refused_with_the_cause(factory, change, cause):
    with pytest.raises(InputError, match=f"door: {cause}"):
        read_door(door_message(factory, replace(DOOR, **change)))


def test_half_open_gripper_and_foreign_outcome_are_refused(factory):
    with pytest.raises(InputError, match="0 to hold, or 1 to let go"):
        read_gripper(values_message(factory, 0.0, {"gripper": 0.5}))
    with pytest.raises(InputError, match="outcome: it is no JSON"):
        read_outcome(factory.make("std_msgs/msg/String", data="done"))


def test_target_in_another_frame_or_of_an_unknown_coordinate_is_refused(factory):
    topic, message = command_message(factory, Reach((1, 2, 3)), 0.0)
    message.header.frame_id = "map"
    with pytest.raises(InputError, match='frame is "map"'):
        read_command(topic, message)
    with pytest.raises(InputError, match='Did you mean "roll"'):
        read_command("base_target", messages.joint_state(factory, 0.0, ["rol"], VALUES[:1]))


@pytest.mark.parametrize("filename", ["../meshes/a.stl", "package://mine/meshes/a.stl"])
def test_description_has_absolute_mesh_paths(robot, config, tmp_path, filename):
    mesh, urdf = tmp_path / "mine/meshes/a.stl", tmp_path / "mine/urdf/robot.urdf"
    for file in (mesh, urdf):
        file.parent.mkdir(parents=True)
        file.touch()
    visual = f'<visual><geometry><mesh filename="{filename}"/></geometry></visual></link>'
    urdf.write_text(robot.urdf.text.replace("</link>", visual, 1))
    text = robot_description(RobotModel(config.changed({"urdf": str(urdf)}, "test")))
    assert f'filename="file://{mesh}"' in text
