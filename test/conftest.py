import pytest

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config


@pytest.fixture(scope="session")
def config():
    return load_config()


@pytest.fixture(scope="session")
def robot(config):
    return RobotModel(config)
