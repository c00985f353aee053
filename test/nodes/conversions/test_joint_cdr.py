from dataclasses import astuple
from itertools import product

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.nodes.conversions import joint_cdr
from cfmpc_ros.nodes.conversions.joint_cdr import JointReader, JointWriter, read_command
from cfmpc_ros.nodes.conversions.messages import joint_state
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY

NAMES = [("a",), ("knee", "hip"), ("abc", "knée", "abcdefgh")]  # each needs other padding


def cases(names):
    values = np.random.default_rng(0).normal(size=(3, len(names)))
    for is_given in product((True, False), repeat=3):
        yield [row if given else None for row, given in zip(values, is_given, strict=True)]


@pytest.mark.parametrize("names", NAMES)
def test_rclpy_reads_what_is_written(names):
    for arrays in cases(names):
        read = deserialize_message(JointWriter(names).write(1e9 + 0.25, *arrays), JointState)
        assert read == joint_state(FACTORY, 1e9 + 0.25, names, *arrays)


@pytest.mark.parametrize("frame", ["", "base"])
def test_what_rclpy_writes_is_read_from_senders_that_take_turns(frame, monkeypatch):
    reader, sent = JointReader(), {}
    for names in NAMES:
        for arrays in cases(names):
            message = joint_state(FACTORY, 7.5, names, *arrays)
            message.header.frame_id = frame
            given = map(tuple, (message.position, message.velocity, message.effort))
            sent[serialize_message(message)] = (7.5, names, *given)
    assert {data: reader.read(data) for data in sent} == sent
    monkeypatch.setattr(joint_cdr, "from_bytes", None)  # every layout is known by now
    assert {data: reader.read(data) for data in sent} == sent


@pytest.mark.parametrize("terms", [([1, 2], [3, 4]), (None, [3, 4]), (None, None)])
def test_joint_command_keeps_its_dropped_terms_in_any_order_of_joints(terms):
    command = JointCommand(0.0025, *terms, [5, 6])
    data = serialize_message(joint_state(FACTORY, command.time, NAMES[1], *terms, [5, 6]))
    joints = JointReader().read(data)
    np.testing.assert_equal(astuple(read_command(joints, NAMES[1])), astuple(command))
    turned = [term and term[::-1] for term in (*terms, [5, 6])]
    np.testing.assert_equal(astuple(read_command(joints, NAMES[1][::-1]))[1:4], turned)
    with pytest.raises(InputError, match="it lacks toe"):
        read_command(joints, ("hip", "toe"))
    with pytest.raises(InputError, match="a value for each"):
        read_command(joints._replace(effort=(1.0,)), NAMES[1])


def test_message_that_is_cut_short_is_refused():
    reader, data = JointReader(), JointWriter(NAMES[1]).write(1.0, *np.ones((3, 2)))
    reader.read(data)
    with pytest.raises(InputError, match="it is no sensor_msgs"):
        reader.read(data[:-8])
