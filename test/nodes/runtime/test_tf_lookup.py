from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pinocchio as pin
import pytest
from bag_helpers import transform

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.frames import PendingError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.nodes.conversions import transforms
from cfmpc_ros.nodes.conversions.ros_factory import RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.conversions.transforms import TransformTree
from cfmpc_ros.nodes.runtime.tf.lookup import TfLookup


def test_frames_on_the_robot_go_by_its_state_and_not_by_the_joints_on_tf(robot):
    lookup, tree = TfLookup(Mock(), robot), TransformTree(RAW_FACTORY, robot)
    stale = robot.standing_state(5.0, 0.0, 0.0)
    message, tip = tree.message(base=stale, joints=stale), np.array([0, 0, 0.1, 0, 0, 0, 1])
    message.transforms.append(transforms.transform(RAW_FACTORY, 0.0, "hand", "tip", tip))
    lookup._receive(to_bytes(message))
    state, data = robot.standing_state(1.0, 2.0, 0.5), robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, state.configuration)

    expected = data.oMf[robot.frame("hand")].homogeneous @ [0.0, 0.0, 0.1, 1.0]
    assert lookup.in_world("tip", 0.0, state)[:, 3] == pytest.approx(expected)
    assert lookup._frames.names == {"odom", "base", "hand", "tip"}
    for frame in ("base", "tip"):
        with pytest.raises(InputError, match="whose state has not come"):
            lookup.in_world(frame, 0.0, None)


def test_a_stamp_that_tf_does_not_cover_is_never_placed_by_the_newest_in_silence(robot):
    node = Mock()
    lookup, warning = TfLookup(node, robot), node.logger.warning
    for time in (1.0, 2.0):
        lookup._receive(to_bytes(transform(time, (time, 0, 0, 0, 0, 0), "map", "odom")))
    warning.reset_mock()
    scan = Scan(1.5, "map", np.zeros((1, 3), np.float32))
    assert lookup.place(scan)[0].points[0] == pytest.approx([-1.5, 0.0, 0.0])
    with pytest.raises(PendingError, match=r"ends at 2\.000 s"):
        lookup.place(replace(scan, time=2.1))
    with pytest.raises(InputError, match=r"begins at 1\.000 s"):
        lookup.place(replace(scan, time=0.9))
    assert lookup.in_world("map", 2.1, None)[0, 3] == -2.0
    assert "The newest is used" in warning.call_args.args[0]
    with pytest.raises(InputError, match="still published"):
        lookup.in_world("map", 3.0, None)


def test_a_sensors_mount_in_tf_goes_to_the_builder_with_its_scan(robot):
    lookup, lidar = TfLookup(Mock(), robot), robot.config.lidar
    scan = Scan(1.0, lidar, np.ones((1, 3), np.float32))
    assert lookup.place(scan)[1] is None
    lookup._receive(
        to_bytes(transform(0.0, (0.1, 0.2, 0.3, 0, 0, 0), "base", lidar)), is_static=True
    )
    assert lookup.place(scan)[1][:3, 3] == pytest.approx([0.1, 0.2, 0.3])
