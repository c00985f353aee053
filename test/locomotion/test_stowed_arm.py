import numpy as np
import pytest

from cfmpc_ros.locomotion.stowed_arm import StowedArm
from cfmpc_ros.mapping.sensors.models import fan
from cfmpc_ros.robot.model import RobotModel


@pytest.mark.parametrize(
    "rpy", [(0.0, 0.0, 1.0), (np.pi, 0.0, 0.0), (0.1, 0.0, 2.0), (3.0, 0.0, 0.0)]
)
def test_arm_stays_low_until_the_beams_have_reached_its_height_all_round(config, rpy):
    beams = {"map.lowest_beam": -0.4, "map.highest_beam": 0.3}
    frame = {"link": "base", "position": [0.0, 0.0, 0.3], "rpy": rpy}
    robot = RobotModel(config.changed({"frames.lidar": frame, **beams}, "test"))
    edges = fan(np.linspace(-np.pi, np.pi, 721), np.array([*beams.values()]))
    rises = (edges @ robot.mount("lidar")[2, :3]).max(axis=1)
    expected = 0.5 / np.tan(np.arcsin(rises.min()))
    top = robot.standing_height + 0.3 + 0.5
    assert StowedArm(robot, top)._blind_radius == pytest.approx(expected, rel=1e-3)
