import numpy as np
import pytest

from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.rising import Rising


@pytest.mark.parametrize("move", [Rising.stand_up, Rising.lie_down, Rising.brace])
def test_whole_turns_of_continuous_joints_change_no_move(robot, tmp_path, move):
    (tmp_path / "r.urdf").write_text(robot.urdf.text.replace('"revolute"', '"continuous"'))
    endless = RobotModel(robot.config.changed({"urdf": str(tmp_path / "r.urdf")}, "test"))
    turns = 2 * np.pi * np.resize([1, -2, 0], robot.joint_count)

    def last_target(positions):
        rising, joints = Rising(endless), JointReading(0.0, positions, 0 * positions)
        move(rising, joints, 0.02)
        return [rising.command(joints).position for _ in range(10)][-1]

    near = robot.rest_positions + 0.02
    assert last_target(near + turns) == pytest.approx(last_target(near) + turns)
