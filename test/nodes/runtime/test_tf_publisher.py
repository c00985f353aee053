"""The estimate on TF, for a URDF whose base is not its root."""

from collections import defaultdict
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pinocchio as pin
import pytest
from robot_files import joint, link

from cfmpc_ros.core.frames import Frames, pose_matrix
from cfmpc_ros.nodes.conversions.base_cdr import read_transforms
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.robot.model import RobotModel


@pytest.mark.parametrize(
    ("top", "kind", "root"),
    [("top", "fixed", "top"), ("world", "floating", "footprint"), ("odom", "fixed", "footprint")],
)
def test_each_frame_has_its_parent_in_the_urdf_and_the_base_is_where_it_is(
    robot, tmp_path, top, kind, root
):
    above = link(top) + joint(top, "footprint", '0.1 0 0" rpy="0 0 1').replace("fixed", kind)
    above += link("footprint") + joint("footprint", "base", '0 0.2 0.5" rpy="0.3 0 0')
    (path := tmp_path / "robot.urdf").write_text(
        robot.urdf.text.replace("</robot>", f"{above}</robot>")
    )
    robot = RobotModel(robot.config.changed({"urdf": str(path), "base": "base"}, "test"))
    tilt = pin.Quaternion(pin.rpy.rpyToMatrix(0.1, -0.2, 2.0)).coeffs()
    state, sent = replace(robot.standing_state(1.0, 2.0), orientation=tilt), defaultdict(list)
    node = Mock(publisher=lambda topic: Mock(publish=sent[topic].append))
    TfPublisher(node, robot, 50.0, with_root=True).publish(base=state)

    frames = Frames(span=1.0)
    for data in sent[topics.TF] + sent[topics.TF_STATIC]:
        for _, edge, pose in read_transforms(data):
            frames.add_static(*edge, pose[:3], pose[3:])
    assert frames.ancestry("base") == [*dict.fromkeys(["base", "footprint", root]), "odom"]
    assert frames.lookup("footprint", "base")[:3, 3] == pytest.approx([0.0, 0.2, 0.5])
    np.testing.assert_allclose(
        frames.lookup("odom", "base"), pose_matrix(state.configuration[:7]), atol=1e-12
    )
