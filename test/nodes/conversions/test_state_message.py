from dataclasses import astuple, replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.base_cdr import read_odometry
from cfmpc_ros.nodes.conversions.messages import odometry_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.state_message import read_state, write_state

PARTS = (np.random.default_rng(size).normal(size=size) for size in (3, 4, 3, 3, 5, 5))
STATE = RobotState(12.5, *PARTS, 2, (1.0, 2.0, 3.0, 0.5))


def test_state_is_what_rclpy_reads_and_writes():
    message = deserialize_message(write_state(STATE), Float64MultiArray)
    assert list(message.data[:9]) == [12.5, 2.0, *STATE.shift, *STATE.position]
    plain = serialize_message(message)
    message.layout.dim = [MultiArrayDimension(label="state")]
    for data in (plain, serialize_message(message)):
        np.testing.assert_equal(astuple(read_state(data, 5)), astuple(STATE))


@pytest.mark.parametrize(("state", "joints"), [(STATE, 6), (replace(STATE, time=np.nan), 5)])
def test_state_of_another_robot_or_with_a_nan_is_refused(state, joints):
    with pytest.raises(InputError, match="finite numbers"):
        read_state(write_state(state), joints)


def test_odometry_must_be_of_the_base_in_odom_and_finite(robot):
    def read(child="base", frame="odom", **changes):
        message = odometry_message(FACTORY, replace(robot.standing_state(1.0), **changes), child)
        message.header.frame_id = frame
        return read_odometry(serialize_message(message), "base")

    assert [read(child).position[0] for child in ("", "base", "/base")] == [1.0] * 3
    for changes, cause in [
        ({"child": "lidar"}, '"lidar", but the base is "base"'),
        ({"frame": "map"}, 'its frame is "map"'),
        ({"orientation": np.zeros(4)}, "no unit quaternion"),
        ({"position": np.full(3, np.inf)}, "an infinity"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(**changes)
