"""The built-in URDF against its published figures, and the errors for a bad one."""

import numpy as np
import pinocchio as pin
import pytest

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel


def test_built_in_robot_has_its_published_figures(robot):
    data, q = robot.tree.createData(), robot.standing_state().configuration
    q[2] = 0.0
    assert robot.mass == pytest.approx(59.809, abs=1e-3)
    assert robot.standing_height == pytest.approx(0.541, abs=1e-3)
    assert pin.centerOfMass(robot.tree, data, q) == pytest.approx([0.007, 0, -0.001], abs=1e-3)
    feet = [robot.rest_position(foot) for foot in robot.feet]
    corners = [(0.353 * x, 0.251 * y, -0.511) for x in (1, -1) for y in (1, -1)]
    np.testing.assert_allclose(feet, corners, atol=1e-3)
    assert robot.rest_position("hand") == pytest.approx([0.445, 0, 0.749], abs=1e-3)
    q[7 + robot.arm_joints] = (1, 0.5, 1, 1)
    pin.framesForwardKinematics(robot.tree, data, q)
    hand = data.oMf[robot.frame("hand")].translation
    assert hand == pytest.approx([0.523, 0.580, 0.749], abs=1e-3)


def test_feet_may_be_listed_in_any_order(robot):
    shuffled = robot.config.changed({"feet": ["RH_FOOT", "LF_FOOT", "LH_FOOT", "RF_FOOT"]}, "test")
    assert RobotModel(shuffled).feet == ("LF_FOOT", "RF_FOOT", "LH_FOOT", "RH_FOOT")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</link>", "</lnk>", "line "),
        ('<child link="LF_HIP"/>', '<child link="LF_HYP"/>', 'Did you mean "LF_HIP"'),
        ('<child link="LF_HIP"/>', '<child link="base"/>', "closes a loop"),
        ('<mass value="26.373"/>', '<mass value="26,373"/>', 'link "base": <mass value="26,373">'),
        ('<mass value="26.373"/>', '<mass value="-1"/>', "negative"),
        ("<mass value=", '<mass value="0" was=', "has no mass"),
        ('ixx="0.2167"', 'ixx="-0.2167"', "negative moment"),
        ('velocity="10"', 'velocity="1_0"', "write a number"),
        ('effort="80"', 'effort="0"', 'joint "LF_HAA": <limit effort="0">'),
        ('lower="-0.72" upper="0.49"', 'lower="0" upper="0"', "leaves no range"),
        ('<axis xyz="1 0 0"/>', '<axis xyz="0 0 0"/>', "<axis> is zero"),
        ('type="revolute"', 'type="revolve"', 'Did you mean "revolute"'),
        ('<box size="0.58 0.14 0.18"/>', '<box size="0.58 0.14"/>', "3 numbers"),
        ('<sphere radius="0.04"/>', '<mesh filename="hand.stl"/>', '"hand.stl" is not found'),
        ('<link name="imu_link"/>', '<link name="imu_link"/><link name="spare"/>', "one tree"),
        ("</robot>", '<link name="imu_link"/></robot>', "name of its own"),
    ],
)
def test_bad_urdf_is_refused_with_the_element_and_the_cure(robot, tmp_path, old, new, words):
    assert old in robot.urdf.text
    path = tmp_path / "bad.urdf"
    path.write_text(robot.urdf.text.replace(old, new))
    with pytest.raises(InputError, match=r"bad\.urdf|: urdf:") as error:
        RobotModel(robot.config.changed({"urdf": str(path)}, "test"))
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hand": "hnad"}, 'hand: the URDF has no link "hnad". Did you mean "hand"?'),
        ({"hand": "LF_FOOT"}, "not on an arm"),
        ({"feet": ["LF_FOOT", "LF_FOOT", "LH_FOOT", "RH_FOOT"]}, "four corners"),
        ({"joints.LF_KFE.rest": -57.0}, "joints.LF_KFE.rest: outside the URDF's range"),
        ({"joints.elbow": {"rest": 0, "kp": 1, "kd": 1}}, "joints.elbow: the URDF has no such"),
        ({"urdf": "missing.urdf"}, "missing.urdf: cannot be read"),
    ],
)
def test_robot_file_that_does_not_fit_its_urdf_is_refused(config, changes, words):
    with pytest.raises(InputError) as error:
        RobotModel(config.changed(changes, "test"))
    assert words in str(error.value)
