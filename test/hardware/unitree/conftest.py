import pytest
from hardware.unitree.mock_robot import JOINTS
from robot_files import quadruped

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.tools.init.initialise import initialise
from cfmpc_ros.tools.init.options import InitOptions


@pytest.fixture(scope="session")
def go2(tmp_path_factory):
    """A dog of a Go2's size and build, whose URDF has the left legs first."""
    folder = tmp_path_factory.mktemp("go2")
    (folder / "dog.urdf").write_text(quadruped())
    initialise(folder / "dog.urdf", folder, InitOptions())
    changes = {"unitree.joints": JOINTS, "estimator.enabled": True, "safety.needs_map": False}
    return RobotModel(load_config(str(folder / "robot.yaml")).changed(changes, "test"))
