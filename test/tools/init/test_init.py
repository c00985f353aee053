"""What `cfmpc init` decides, for robots that the tests make."""

import shutil

import numpy as np
import pinocchio as pin
import pytest
from robot_files import arm, fingers, jaw, joint, link, quadruped, scramble, write_ellipsoid

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.description.enclosing import outline
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import load_config
from cfmpc_ros.sim.clearance import Clearance, Poses, place_shapes
from cfmpc_ros.sim.scenario.schema import load_scenario
from cfmpc_ros.tools.cli.main import main
from cfmpc_ros.tools.init.draft import Draft
from cfmpc_ros.tools.init.options import InitOptions
from cfmpc_ros.tools.init.robot_file import robot_file_text

FEET = ("fl_foot", "fr_foot", "hl_foot", "hr_foot")


def onboard(folder, text, **options):
    """The robot, from the file that is written for it."""
    (folder / "r.urdf").write_text(text, encoding="utf-8")
    settings = Draft(folder / "r.urdf", InitOptions(**options)).settings
    (folder / "robot.yaml").write_text(robot_file_text(settings), encoding="utf-8")
    return RobotModel(load_config(str(folder / "robot.yaml")))


def arm_names(robot):
    return [robot.joint_names[index] for index in robot.arm_joints]


@pytest.fixture(scope="module")
def handy(tmp_path_factory):
    return onboard(tmp_path_factory.mktemp("handy"), quadruped(arm(6) + fingers("arm6")))


@pytest.mark.parametrize(
    ("count", "gripper", "locked"),
    [
        (4, "", []),
        (5, fingers("arm5", mimic=False), ["to_finger_a", "to_finger_b"]),
        (6, jaw("arm6"), ["to_jaw"]),
        (7, "", []),
    ],
    ids=["4", "5 and fingers", "6 and a jaw", "7"],
)
def test_arm_is_told_from_its_gripper(tmp_path, count, gripper, locked):
    robot = onboard(tmp_path, quadruped(arm(count) + gripper))
    assert arm_names(robot) == [f"to_arm{index + 1}" for index in range(count)]
    assert sorted(robot.config.locked) == locked
    assert robot.feet == FEET


@pytest.mark.parametrize(("span", "count"), [((-1.5, 0), 6), ((-0.1, 1.7), 6), ((-1.5, 1.5), 7)])
def test_last_joint_that_opens_one_way_is_a_jaw_whatever_its_shape(tmp_path, span, count):
    stub = link("stub", 0.1, '<box size=".05 .05 .05"/>') + joint(
        "arm6", "stub", "0 0 0.1", "y", span
    )
    robot = onboard(tmp_path, quadruped(arm(6) + stub))
    assert len(robot.arm_joints) == count and (count == 7 or robot.hand == "tool")


def test_bare_stretch_of_an_arm_is_named_and_covered(tmp_path):
    whole, short = (f'<cylinder radius="0.02" length="{n}"/>' for n in (0.3 - 0.02, 0.08))
    (tmp_path / "r.urdf").write_text(quadruped(arm(4)))
    assert "bare" not in " ".join(Draft(tmp_path / "r.urdf", InitOptions()).notes)
    (tmp_path / "r.urdf").write_text(quadruped(arm(4).replace(whole, short)))
    draft = Draft(tmp_path / "r.urdf", InitOptions())
    assert "bare: arm2, up to 0.11 m from its own." in " ".join(draft.notes)
    assert draft.settings["collision"]["shapes"]["arm_2"]["cylinder"]["length"] > 0.29

    elbow = '<visual><origin xyz="0.1 0 0"/><geometry><box size=".1 .02 .02"/></geometry></visual>'
    (tmp_path / "r.urdf").write_text(quadruped(arm(4).replace('"arm3">', f'"arm3">{elbow}')))
    assert "bare: arm3, up to 0.13 m" in " ".join(Draft(tmp_path / "r.urdf", InitOptions()).notes)


def test_it_stands_level_with_its_feet_under_its_mass(handy):
    feet = np.array([handy.rest_position(foot) for foot in handy.feet])
    q = handy.standing_state().configuration
    centre = pin.centerOfMass(handy.tree, handy.tree.createData(), q)
    assert np.ptp(feet[:, 2]) < 1e-3 and 0.3 < handy.standing_height < 0.45
    assert centre[:2] == pytest.approx(feet.mean(axis=0)[:2], abs=0.01)
    assert handy.foot_radius == 0.025


def test_arm_rests_ahead_and_clear_of_the_body(handy):
    hand = handy.rest_position(handy.hand)
    assert hand[0] > 0.25 and abs(hand[1]) < 0.02 and hand[2] > 0.3
    assert handy.attachment(handy.hand)[1][:3, 3] == pytest.approx([0, 0, 0.11])  # the fingertips
    shapes = place_shapes(handy, handy.standing_state().configuration)
    depths = [len(set(handy.chain(s.link)) & set(handy.arm_joints)) for s in handy.urdf.shapes]
    body = [shape for shape, depth in zip(shapes, depths, strict=True) if depth == 0]
    outer = [shape for shape, depth in zip(shapes, depths, strict=True) if depth > 2]
    gap = Clearance(body, outer).between(Poses.of(body), Poses.of(outer))
    assert gap > handy.config.mpc.self_margin


def test_spheres_cover_every_shape(handy):
    def placed(link, points):
        return points @ handy.rest_placement(link)[:3, :3].T + handy.rest_position(link)

    spheres = build_collision_model(handy).spheres
    centres = np.array([placed(sphere.link, sphere.centre) for sphere in spheres])
    points = np.vstack([placed(shape.link, outline(shape)) for shape in handy.urdf.shapes])
    outside = np.linalg.norm(points[:, None] - centres, axis=2) - [s.radius for s in spheres]
    assert outside.min(axis=1).max() < 1e-3


def test_pairs_are_those_that_can_meet(handy):
    pairs = {(a.name, b.name) for a, b in build_collision_model(handy).pairs}
    assert {("torso", "arm_6"), ("left_front_thigh", "arm_6"), ("arm_2", "arm_6")} <= pairs
    assert not {("left_hind_shank", "arm_2"), ("torso", "arm_1"), ("arm_3", "arm_4")} & pairs


def test_names_and_order_change_nothing_but_the_names(handy, tmp_path):
    text, names = scramble(quadruped(arm(6) + fingers("arm6")))
    other = onboard(tmp_path, text)

    def renamed(value):
        if isinstance(value, dict):
            return {key if key == "torso" else renamed(key): renamed(v) for key, v in value.items()}
        return names.get(value, value) if isinstance(value, str) else value

    ours, theirs = (robot.config.model_dump(exclude={"urdf", "feet"}) for robot in (handy, other))
    assert theirs["collision"].pop("spheres") == ours["collision"].pop("spheres")
    assert theirs == renamed(ours)
    assert other.feet == tuple(names[foot] for foot in FEET)
    assert other.joint_names == tuple(names[name] for name in handy.joint_names)


@pytest.mark.parametrize(
    ("knees", "forward"), [(None, [0, 0, 1, 1]), ("backward", [0] * 4), ("outward", [1, 1, 0, 0])]
)
def test_knees_that_bend_either_way_follow_the_flag(tmp_path, knees, forward):
    robot = onboard(tmp_path, quadruped(knee=(-9, 9)), knees=knees, height=0.33)
    knee, hip = (
        np.array([robot.rest_position(foot.replace("foot", part))[0] for foot in FEET])
        for part in ("shank", "thigh")
    )
    assert (knee > hip).tolist() == list(map(bool, forward))
    assert robot.hand is None and robot.standing_height == pytest.approx(0.33, abs=1e-3)


def test_marks_above_the_base_are_dropped_and_a_head_is_locked(tmp_path):
    above = link("a") + link("b") + joint("a", "b", "0 0 0", "z") + joint("b", "torso", "0 0 0.4")
    head = link("head", 0.3) + joint("torso", "head", "0.3 0 0", "z", (0.2, 1.0))
    robot = onboard(tmp_path, quadruped(above + head))
    assert (robot.base_link, robot.config.locked) == ("torso", {"to_head": 0.2})


def turned(parent, child, rpy):
    return joint(parent, child, "0 0 0").replace("<origin", f'<origin rpy="{rpy}"')


def remounted(rpy, more=""):
    """Its legs hang from a frame that is turned in the torso."""
    text = quadruped().replace('<parent link="torso"/>', '<parent link="frame"/>')
    return text.replace(
        "</robot>", link("frame") + turned("torso", "frame", rpy) + more + "</robot>"
    )


def test_arm_on_a_massless_root_is_kept(tmp_path):
    root = link("root") + joint("root", "torso", "0 0 0.02")
    robot = onboard(tmp_path, quadruped(root + arm(4).replace('link="torso"', 'link="root"')))
    assert robot.base_link == "root" and len(robot.arm_joints) == 4


@pytest.mark.parametrize("rpy", ["0 0 {}1.5708", "{}1.5708 0 0"])
def test_base_stays_above_a_turned_model(tmp_path, rpy):
    root = link("root") + turned("root", "torso", rpy.format("-"))
    robot = onboard(tmp_path, remounted(rpy.format(""), root))
    assert robot.base_link == "root" and robot.feet == FEET
    assert robot.rest_position(FEET[0])[1:] == pytest.approx([0.15, -0.38], abs=1e-3)


@pytest.mark.parametrize(
    ("rest", "depth"),
    [
        ({"to_fl_shank": -1.0}, 0.5 * np.cos(0.5)),
        ({"to_fl_thigh": 0.6, "to_fl_shank": -1.2, "to_fl_hip": 0.0}, 0.5 * np.cos(0.6)),
        ({"to_hr_hip": -0.2}, 0.38 - 0.09 * np.sin(0.2) / 4),
    ],
)
def test_feet_are_level_with_some_angles_given(tmp_path, rest, depth):
    robot = onboard(tmp_path, quadruped(), rest=rest)
    assert {name: robot.config.joints[name].rest for name in rest} == rest
    assert [robot.rest_position(f)[2] for f in FEET] == pytest.approx([-depth] * 4, abs=1e-3)


def test_arm_of_visuals_has_its_hand_at_the_end_and_its_gaps_named(tmp_path):
    drawn = arm(4).replace("collision>", "visual>").replace('length="0.06"', 'length="-1"')
    mimic = '<mimic joint="to_arm2"/>'
    piston = link("piston", 0.01) + joint("arm1", "piston", "0 0.03 0", "y", more=mimic)
    (tmp_path / "r.urdf").write_text(quadruped(drawn + piston))
    draft = Draft(tmp_path / "r.urdf", InitOptions(hand="arm4"))
    notes = " ".join(draft.notes)
    assert "stand in: arm1, arm2, arm4." in notes and "contact of theirs: arm3." in notes
    assert "held fixed: to_piston (of to_arm2)." in notes
    assert draft.settings["frames"]["tool"]["position"] == [0, 0, 0.25]  # its end, not its pivot


def test_missing_limits_are_guessed_from_its_size(tmp_path):
    text = quadruped(knee=(0, 0)).replace('effort="30" velocity="15"', 'effort="0" velocity="0"')
    robot = onboard(tmp_path, text)
    data, q = robot.tree.createData(), robot.standing_state().configuration
    jacobian = pin.computeFrameJacobian(
        robot.tree, data, q, robot.frame(FEET[0]), pin.LOCAL_WORLD_ALIGNED
    )
    on_two_feet = np.abs(jacobian[2, 6:]).max() * robot.mass * 9.81 / 2
    assert 1.5 * on_two_feet < robot.effort_limits.min() < 5 * on_two_feet
    assert robot.speed_limits.min() > 5


@pytest.mark.parametrize("foot", ["", '<mesh filename="foot.stl"/>', '<box size=".04 .04 .04"/>'])
def test_feet_that_are_not_spheres_stand_on_the_floor(tmp_path, foot):
    write_ellipsoid(tmp_path / "foot.stl", (0.03, 0.02, 0.025))
    robot = onboard(tmp_path, quadruped(foot=foot))
    shapes = place_shapes(robot, robot.standing_state().configuration)
    for name in robot.feet:
        lowest = min(outline(shapes[index])[:, 2].min() for index in robot.tip_shapes(name))
        assert lowest == pytest.approx(0.0, abs=1e-3)


def test_lidar_is_the_declared_one_or_else_is_placed_above_the_torso(handy, tmp_path):
    assert handy.rest_position(handy.config.lidar)[2] > 0.06 + 0.05
    sensor = '<gazebo reference="eye"><sensor type="gpu_ray"/></gazebo>'
    text = quadruped(link("eye") + joint("torso", "eye", "0 0 0.2") + sensor)
    assert onboard(tmp_path, text).config.lidar == "eye"


TWO_ARMS = quadruped(arm(4) + arm(5, "tail", "-0.15 0 0.09"))


def test_flags_settle_what_it_cannot_tell(tmp_path):
    robot = onboard(tmp_path, TWO_ARMS, hand="tail4", locked={"to_arm2": 0.5}, rest={"to_tail1": 1})
    assert arm_names(robot) == ["to_tail1", "to_tail2", "to_tail3", "to_tail4"]
    assert robot.config.locked["to_arm2"] == 0.5 and "to_tail5" in robot.config.locked
    assert robot.config.joints["to_tail1"].rest == 1


ONE_LEG_LONGER = {
    "to_" + foot.replace("foot", part): angle * (0.8 if foot == "fl_foot" else 1)
    for foot in FEET
    for part, angle in (("hip", 0.0), ("thigh", 0.7), ("shank", -1.4))
}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (TWO_ARMS, {}, "--hand arm4 or --hand tail5"),
        (f'<robot name="r">{link("torso", 1)}{arm(6)}</robot>', {}, "--base LINK"),
        (quadruped(), {"hand": "fl_foot"}, "is on a leg"),
        (quadruped(), {"lidar": "tors"}, '--lidar: there is no link "tors". Did you mean "torso"'),
        (quadruped(), {"knees": "forward"}, "--knees"),
        (quadruped(), {"height": 2.0}, "--height"),
        (quadruped(), {"rest": {"to_fl_hip": 30.0}}, "--rest"),
        (quadruped(), {"locked": {"to_fl_hip": 30.0}}, "radians"),
        (quadruped().replace("revolute", "continuous"), {"rest": {"to_fl_hip": 30.0}}, "radians"),
        (quadruped(), {"rest": ONE_LEG_LONGER}, "--rest: one foot is 41 mm below"),
        (quadruped(), {"rest": {"to_fl_shank": -0.6, "to_fr_shank": -2.4}}, "--rest: with these"),
        (remounted("0 0 1.5708"), {}, "--base LINK"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_it_cannot_do_names_the_flag(tmp_path, text, options, words):
    with pytest.raises(InputError, match=r"r\.urdf: ") as error:
        onboard(tmp_path, text, **options)
    assert words in str(error.value)


def test_command_reads_xacro_writes_its_files_and_keeps_an_edited_one(tmp_path, capsys):
    text = quadruped().replace('name="dog"', 'name="dog" xmlns:xacro="http://ros.org/wiki/xacro"')
    urdf, out = tmp_path / "mon chien/é.urdf.xacro", tmp_path / "out"
    urdf.parent.mkdir()
    urdf.write_text(text.replace('value="10.0"', 'value="${2 * $(arg m)}"'))
    assert main(["init", str(urdf), "--out", str(out)]) == 2
    assert "--arg m=VALUE" in capsys.readouterr().err and not out.exists()

    out.mkdir()
    (out / "robot.yaml").write_text("mine")
    assert main(["init", str(urdf), "--out", str(out), "--arg", "m=6"]) == 0
    printed = capsys.readouterr().out
    assert "20.0 kg" in printed and "cfmpc run walk --robot" in printed
    assert load_scenario("walk").duration == 7
    assert (out / "robot.yaml.1.bak").read_text() == "mine"
    assert (out / "robot.png").read_bytes().startswith(b"\x89PNG")
    assert RobotModel(load_config(str(out / "robot.yaml"))).mass == pytest.approx(20.0)


def test_command_lists_the_arguments_of_a_xacro_file(tmp_path, capsys):
    optional = (
        f'<xacro:arg name="arm" default="false"/><xacro:if value="$(arg arm)">{arm(4)}</xacro:if>'
    )
    text = quadruped(optional + '<gazebo a="$(optenv DOG_PACK none)"/>')
    (tmp_path / "r.xacro").write_text(text.replace("<robot", '<robot xmlns:xacro="x"'))
    assert main(["init", str(tmp_path / "r.xacro"), "--out", str(tmp_path), "--arg", "amr=1"]) == 0
    printed = capsys.readouterr().out
    assert "arm=false, $DOG_PACK=none (--arg NAME=VALUE); it has no argument amr" in printed
    assert "if a xacro argument adds one" in printed


def test_files_work_wherever_they_are_copied_together(tmp_path, caplog):
    here, urdf = tmp_path / "here", "ws/src/dog/r.urdf"
    write_ellipsoid(here / "vendor/parts-main/foot.stl", (0.03, 0.02, 0.025))
    (here / urdf).parent.mkdir(parents=True)
    (here / urdf).write_text(quadruped(foot='<mesh filename="package://parts/foot.stl"/>'))
    (here / "a/b").mkdir(parents=True)
    (here / "a/b/robot.png").write_text("mine")
    package = f"parts={here}/vendor/parts-main"
    assert main(["init", str(here / urdf), "--out", str(here / "a/b"), "--package", package]) == 0
    assert (here / "a/b/robot.png.1.bak").read_text() == "mine"
    there = here.rename(tmp_path / "there")
    assert RobotModel(load_config(str(there / "a/b/robot.yaml"))).feet == FEET
    assert not caplog.records

    # Side by side, and with the absolute paths that the first release wrote.
    shutil.move(there / urdf, there / "a/b")
    shutil.move(there / "vendor/parts-main", there / "a/b/parts")
    old = {"urdf": str(here / urdf), "packages.parts": str(here / "vendor/parts-main")}
    for changes in ({}, old):
        assert RobotModel(load_config(str(there / "a/b/robot.yaml")).changed(changes, "")).feet
    assert f"so {there}/a/b/r.urdf is used" in caplog.text
