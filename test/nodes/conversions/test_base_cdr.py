import struct
from dataclasses import astuple, replace

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.readings import ImuReading
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.base_cdr import (
    read_imu,
    read_odometry,
    read_transforms,
    write_imu,
    write_odometry,
)
from cfmpc_ros.nodes.conversions.messages import imu_message, odometry_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.transforms import TransformTree
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf

LINKS = ["knée"[:length] for length in range(5)] + ["a" * length for length in range(6, 10)]
TIME, TURN = 1e9 + 0.25, np.array([0.1, -0.5, 0.7, 0.5])
FIRST, SECOND, THIRD = np.random.default_rng(0).normal(size=(3, 3))
STATE = RobotState(TIME, FIRST, TURN, SECOND, THIRD, np.empty(0), np.empty(0))


@pytest.mark.parametrize("link", LINKS)
def test_odometry_is_as_rclpy_has_it(link):
    message = odometry_message(FACTORY, STATE, link)
    assert deserialize_message(write_odometry(STATE, link), Odometry) == message
    message.pose.covariance[:] = message.twist.covariance[:] = 7.0
    read = read_odometry(serialize_message(message), link)
    sent = np.hstack((TIME, FIRST, TURN, SECOND, THIRD))
    np.testing.assert_allclose(np.hstack(astuple(read)), sent, rtol=1e-15)


@pytest.mark.parametrize("link", LINKS)
def test_imu_is_as_rclpy_has_it(link):
    imu = ImuReading(TIME, link, TURN, FIRST, SECOND)
    message = imu_message(FACTORY, imu)
    assert deserialize_message(write_imu(imu), Imu) == message
    message.orientation_covariance[:] = message.angular_velocity_covariance[:] = 7.0
    np.testing.assert_equal(astuple(read_imu(serialize_message(message))), astuple(imu))


def test_transforms_are_as_rclpy_has_them(robot):
    why_no_tf()  # builds the message's support if it must
    state = replace(robot.standing_state(1.0, 2.0, 0.3), time=TIME)
    message = TransformTree(FACTORY, robot).message(base=state, joints=state)
    expected = []
    for stamped in message.transforms:
        p, q = stamped.transform.translation, stamped.transform.rotation
        names = stamped.header.frame_id, stamped.child_frame_id
        expected.append((TIME, names, (p.x, p.y, p.z, q.x, q.y, q.z, q.w)))
    data = serialize_message(message)
    assert len(expected) == 1 + robot.joint_count and read_transforms(data) == expected
    with pytest.raises(InputError, match="it is no tf2_msgs"):
        read_transforms(data[:-60])


def test_imu_that_says_it_has_no_orientation_keeps_its_other_parts():
    message = imu_message(FACTORY, ImuReading(TIME, "imu", TURN, FIRST, SECOND))
    message.orientation_covariance[0] = -1.0
    imu = read_imu(serialize_message(message))
    assert np.isnan(imu.orientation).all() and np.array_equal(imu.angular_velocity, FIRST)


def test_big_endian_sender_is_understood():
    data = struct.pack(">4xiII4s4d72x3d72x3d72x", 7, 0, 4, b"imu", *TURN, *FIRST, *SECOND)
    np.testing.assert_equal(astuple(read_imu(data)), (7.0, "imu", TURN, FIRST, SECOND))


@pytest.mark.parametrize("length", [2, 14, 30, 600])
def test_message_that_is_cut_short_is_refused(length):
    with pytest.raises(InputError, match="it is no nav_msgs"):
        read_odometry(write_odometry(STATE, "base")[:length], "base")


def test_messages_of_one_length_keep_their_own_frames_stamps_and_numbers():
    for time, link in enumerate(["imu", "imu", "umi", "imu", "i", "i"]):
        imu = ImuReading(float(time), link, TURN, time * FIRST, SECOND)
        np.testing.assert_equal(astuple(read_imu(write_imu(imu))), astuple(imu))
    assert read_odometry(write_odometry(STATE, "base"), "base").time == TIME
    with pytest.raises(InputError, match="its child_frame_id"):
        read_odometry(write_odometry(STATE, "foot"), "base")
