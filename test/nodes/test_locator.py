from unittest.mock import Mock

import numpy as np
import pinocchio as pin
import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.factory import RAW_FACTORY, to_bytes
from cfmpc_ros.nodes.locator import Locator
from cfmpc_ros.recording.transforms import TransformTree


def test_frames_on_the_robot_go_by_its_state_and_not_by_the_joints_on_tf(robot):
    locator, tree = Locator(Mock(), robot), TransformTree(RAW_FACTORY, robot)
    message = tree.message(robot.standing_state(5.0, 0.0, 0.0), with_joints=True)
    message.transforms.append(
        tree._transform(0.0, "hand", "tip", np.array([0, 0, 0.1, 0, 0, 0, 1]))
    )
    locator._receive(to_bytes(message))
    state, data = robot.standing_state(1.0, 2.0, 0.5), robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, state.configuration)

    expected = data.oMf[robot.frame("hand")].homogeneous @ [0.0, 0.0, 0.1, 1.0]
    assert locator.in_world("tip", 0.0, state)[:, 3] == pytest.approx(expected)
    assert locator._frames.names == {"odom", "base", "hand", "tip"}
    for frame in ("base", "tip"):
        with pytest.raises(InputError, match="whose state has not come"):
            locator.in_world(frame, 0.0, None)
