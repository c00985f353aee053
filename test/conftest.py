from cfmpc_ros.core.process import rare_collections, use_one_blas_thread

use_one_blas_thread()

import re
import sys
from importlib.util import find_spec

import pytest

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config

# A skewed axis, a turned frame, a sliding joint, a continuous one and a heavier trunk.
ODD_EDITS = [
    ('<mass value="26.373"/>', '<mass value="52.746"/>'),
    ('<origin xyz="0 0 0.412"/>', '<origin xyz="0.01 0 0.412" rpy="0.3 -0.2 1.0"/>'),
    ('<axis xyz="0 0 1"/>', '<axis xyz="0.6 0 0.8"/>'),
    ('"forearm_rotation" type="revolute"', '"forearm_rotation" type="prismatic"'),
    ('"shoulder_rotation" type="revolute"', '"shoulder_rotation" type="continuous"'),
]


class SkipWithoutRos:
    """The last finder of imports. It skips the test or the file that asks for a module of ROS."""

    @staticmethod
    def find_spec(name, *_):
        if re.fullmatch(r"rclpy|rosidl_\w+|\w+_(msgs|srvs|interfaces)", name):
            pytest.skip(f"there is no ROS, and so no {name}", allow_module_level=True)


if not find_spec("rclpy"):
    sys.meta_path.append(SkipWithoutRos)


def pytest_collection_modifyitems(items):
    """Files with slow tests start first, so that no worker is left with one at the end."""
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.fixture(scope="session", autouse=True)
def _rare_collections():
    with rare_collections():
        yield


@pytest.fixture(scope="session")
def config():
    return load_config()


@pytest.fixture(scope="session")
def robot(config):
    return RobotModel(config)


@pytest.fixture(scope="session", params=["built-in", "odd"])
def any_robot(request, robot, tmp_path_factory):
    if request.param == "built-in":
        return robot
    text = robot.urdf.text
    for old, new in ODD_EDITS:
        assert old in text
        text = text.replace(old, new)
    path = tmp_path_factory.mktemp("odd") / "odd.urdf"
    path.write_text(text)
    return RobotModel(robot.config.changed({"urdf": str(path)}, "test"))
