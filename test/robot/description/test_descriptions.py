"""URDFs as makers ship them, each a variation on the built-in robot's."""

import coal
import mujoco
import numpy as np
import pinocchio as pin
import pytest
from robot_files import fingers, joint, link, scramble, write_collada, write_ellipsoid

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions.transforms import robot_description
from cfmpc_ros.robot.description import meshes
from cfmpc_ros.robot.description.enclosing import enclose, outline, volume
from cfmpc_ros.robot.description.tree import build_tree
from cfmpc_ros.robot.description.urdf import read_urdf
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.sim.clearance import Clearance, Poses, nested_links
from cfmpc_ros.sim.scenario.schema import make_scenario
from cfmpc_ros.sim.scene import build_scene

BALL = '<sphere radius="0.04"/>'  # the hand's, as its visual and then as its collision shape
RADII = (0.03, 0.04, 0.1)


@pytest.fixture
def edited(robot, tmp_path):
    def load(old, new, **changes):
        assert old in robot.urdf.text
        path = tmp_path / "my robot/urdf/robot.urdf"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(robot.urdf.text.replace(old, new))
        return RobotModel(robot.config.changed({"urdf": str(path), **changes}, "test"))

    return load


def scene_of(robot):
    return build_scene(make_scenario({"duration": 1}), robot)


def hand_shape(robot):
    return next(shape for shape in robot.urdf.shapes if shape.link == "hand")


def test_names_and_order_change_nothing_in_the_model(robot, tmp_path):
    text, names = scramble(robot.urdf.text)
    (tmp_path / "r.urdf").write_text(text, encoding="utf-8")
    urdf = read_urdf(robot.config.changed({"urdf": str(tmp_path / "r.urdf")}, "test"))
    tree = build_tree(urdf.tree_text)
    assert list(tree.names)[2:] == [names[name] for name in robot.joint_names]
    assert list(tree.inertias) == list(robot.tree.inertias)
    assert [shape.link for shape in urdf.shapes] == [names[s.link] for s in robot.urdf.shapes]


def test_gripper_is_locked_with_its_mass_and_shapes(robot, edited):
    gripping = edited("</robot>", fingers("hand") + "</robot>", locked={"to_finger_a": 0.02})
    assert gripping.joint_names == robot.joint_names
    assert gripping.mass == pytest.approx(robot.mass + 0.1)
    assert len(gripping.urdf.shapes) == len(robot.urdf.shapes) + 2
    a, b = (gripping.rest_position(finger) for finger in ("finger_a", "finger_b"))
    assert a - b == pytest.approx([0, 2 * (0.015 + 0.02), 0])  # the mimic joint has followed
    assert pin.buildModelFromXML(robot_description(gripping)).nq == robot.joint_count


def test_joint_locked_at_an_angle_is_where_it_would_have_turned_to(robot, tmp_path):
    joints = {k: v for k, v in robot.config.joints.items() if k != "elbow_flexion"}
    config = robot.config.model_copy(update={"joints": joints, "locked": {"elbow_flexion": 2.0}})
    locked = RobotModel(config).rest_placement("hand")
    np.testing.assert_allclose(locked, robot.rest_placement("hand"), atol=1e-12)


@pytest.mark.parametrize("form", ["package://dog/meshes/a b.stl", "../meshes/a b.stl", "file://"])
def test_mesh_paths_resolve_from_another_folder(edited, tmp_path, monkeypatch, form):
    mesh = tmp_path / "my robot/meshes/a b.stl"
    write_ellipsoid(mesh, RADII)
    (tmp_path / "my robot/package.xml").write_text("<package><name>dog</name></package>")
    monkeypatch.chdir("/")
    robot = edited(BALL, f'<mesh filename="{mesh.as_uri() if form == "file://" else form}"/>')
    assert hand_shape(robot).half_size.max() == pytest.approx(0.1, abs=1e-3)
    assert list(robot.urdf.mesh_files.values()) == [mesh]
    assert f'filename="file://{mesh}"' in robot_description(robot)


def test_missing_visual_mesh_stops_nothing(edited):
    visual = '<visual><geometry><mesh filename="package://gone/a.dae"/></geometry></visual>'
    robot = edited('<link name="imu_link"/>', f'<link name="imu_link">{visual}</link>')
    assert robot.urdf.mesh_files == {}
    assert scene_of(robot).model.nmesh == 0
    assert "package://gone/a.dae" in robot_description(robot)


def test_large_mesh_is_fitted_once_and_adds_nothing_to_planning(
    robot, edited, tmp_path, monkeypatch
):
    monkeypatch.setenv("CFMPC_CACHE", str(tmp_path / "cache"))
    vertices = write_ellipsoid(tmp_path / "big.stl", RADII, rings=112)  # 50,176 triangles
    mesh = f'<mesh filename="{tmp_path}/big.stl"/>'
    meshed = edited(BALL, mesh)
    shape = hand_shape(meshed)
    inside = (vertices - shape.placement[:3, 3]) @ shape.placement[:3, :3]
    assert shape.kind == Kind.BOX and len(shape.hull) < 1000
    assert (np.abs(inside) <= shape.half_size).all()
    models = [build_collision_model(each) for each in (robot, meshed)]
    assert len({(len(model.pairs), len(model.spheres)) for model in models}) == 1

    meshes._fit.cache_clear()  # as in another process
    monkeypatch.setattr(coal, "MeshLoader", None)
    np.testing.assert_array_equal(hand_shape(edited(BALL, mesh)).hull, shape.hull)


def test_judge_and_contacts_follow_a_mesh_and_not_its_primitive(edited, tmp_path):
    write_ellipsoid(tmp_path / "a.stl", RADII, rings=24)
    robot = edited(BALL, f'<mesh filename="{tmp_path}/a.stl"/>')
    shape, scene = hand_shape(robot), scene_of(robot)
    triangles, random = coal.MeshLoader().load(str(tmp_path / "a.stl")), np.random.default_rng(0)
    for direction in random.normal(size=(20, 3)):
        place = pin.SE3(np.eye(3), 0.2 * direction / np.linalg.norm(direction))
        ball = Shape("", "", Kind.SPHERE, np.full(3, 0.05), place.homogeneous)
        poses = coal.Transform3s(), coal.Transform3s(place.translation)
        query = coal.DistanceRequest(), coal.DistanceResult()
        true = coal.distance(triangles, poses[0], coal.Sphere(0.05), poses[1], *query)
        measured = Clearance([shape], [ball]).between(Poses.of([shape]), Poses.of([ball]))
        assert measured == pytest.approx(true, abs=1e-3)
    (geom,), primitive = scene.hand_geoms, scene.robot_geoms[robot.urdf.shapes.index(shape)]
    assert scene.model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH
    assert scene.model.geom_contype[geom] and not scene.model.geom_contype[primitive]


@pytest.mark.parametrize(
    ("content", "words"), [(b"", "no mesh"), (b"solid x\nnonsense", "no mesh"), (None, "0.001")]
)
def test_bad_collision_mesh_is_refused_with_its_link(edited, tmp_path, content, words):
    write_ellipsoid(tmp_path / "a.stl", (30, 40, 100))
    if content is not None:
        (tmp_path / "a.stl").write_bytes(content)
    with pytest.raises(InputError, match=f'link "hand".*{words}'):
        edited(BALL, f'<mesh filename="{tmp_path}/a.stl"/>')


@pytest.mark.parametrize(("meter", "unit"), [(None, 1), ("0.0254", 0.0254), ("1e-3", 0.001)])
def test_collada_mesh_has_the_size_that_its_unit_gives(tmp_path, meter, unit):
    write_collada(tmp_path / "a.dae", np.divide((0.08, 0.04, 0.02), unit), meter)
    hull = meshes.fit_mesh(tmp_path / "a.dae", np.full(3, 2.0)).hull
    assert sorted(np.ptp(hull, axis=0)) == pytest.approx([0.04, 0.08, 0.16], abs=1e-6)


def test_collada_unit_of_no_length_is_refused(tmp_path):
    write_collada(tmp_path / "a.dae", (1, 1, 1), "0")
    with pytest.raises(InputError, match=r"a\.dae: its <unit> is no length"):
        meshes.fit_mesh(tmp_path / "a.dae", np.ones(3))


def test_plain_mujoco_loads_a_robot_with_meshes_by_its_primitives(robot, edited, tmp_path):
    write_collada(tmp_path / "my robot/urdf/a.dae", (0.08, 0.04, 0.02), None)
    meshed = edited(BALL, '<mesh filename="a.dae"/>')
    model = mujoco.MjModel.from_xml_string(meshed.urdf.primitive_text)
    assert sorted(model.geom_size[-1]) == pytest.approx([0.01, 0.02, 0.04], abs=1e-3)
    texts = robot.urdf.text, robot.urdf.primitive_text
    given, written = map(mujoco.MjModel.from_xml_string, texts)
    for key in ("geom_size", "geom_pos", "body_mass", "jnt_range"):
        sizes = (np.sort(getattr(each, key), axis=0) for each in (given, written))
        np.testing.assert_allclose(*sizes, atol=1e-12)


def test_visuals_stand_in_for_a_body_with_no_collision_shape(robot, edited):
    assert robot.urdf.visual_only_links == ()
    gone = '<visual><geometry><mesh filename="gone.stl"/></geometry></visual></link>'
    flap = link("flap", 0.1, BALL).replace("collision>", "visual>").replace("</link>", gone)
    more = flap + joint("hand", "flap", "0 0 0.1", "z") + "</robot>"
    changes = {"joints": {"to_flap": {"rest": 0, "kp": 1, "kd": 1}}}
    flapping = edited("</robot>", more, frames={"tip": {"link": "flap", "radius": 0.01}}, **changes)
    assert flapping.urdf.visual_only_links == ("flap",)
    assert [shape.half_size[0] for shape in flapping.urdf.shapes[-2:]] == [0.04, 0.01]


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("revolute", {"locked.to_a": 45}, "locked.to_a: 45 is beyond ±6.3 and looks like degrees"),
        ("continuous", {"locked.to_a": 45}, "locked.to_a: 45 is beyond"),
        ("revolute", {"locked.to_a": 5}, "locked.to_a: outside .* -2.8 to 2.8, in radians"),
        ("prismatic", {"locked.to_a": 45}, "locked.to_a: outside .* in metres"),
        ("revolute", {"joints.to_a": {"rest": 30, "range": [-90, 90]}}, "to_a.range: -90 is"),
        ("continuous", {"joints.to_a": {"rest": 30}}, "joints.to_a.rest: 30 is beyond"),
        ("fixed", {"estimator.start": [20, 20, 90]}, r"estimator.start\[2\]: 90 is beyond"),
    ],
)
def test_joint_position_in_degrees_is_refused(edited, kind, changes, words):
    more = link("a", 0.1) + joint("base", "a", "0 0 0.2", "z", kind=kind)
    if entry := changes.get("joints.to_a"):
        changes = {"joints": {"to_a": entry | {"kp": 1, "kd": 1}}}
    with pytest.raises(InputError, match=f"^test: .*{words}"):
        edited("</robot>", more + "</robot>", **changes)


def test_mimic_joint_within_a_limb_is_refused(edited):
    old = '<child link="forearm"/>'
    with pytest.raises(InputError, match=r'robot\.urdf: joint "forearm_rotation" mimics .*--lock'):
        edited(old, old + '<mimic joint="elbow_flexion"/>')


@pytest.mark.parametrize("kind", ["fixed", "floating"])
def test_robot_is_told_from_other_things_in_the_world(robot, edited, kind):
    table = joint("world", "table", "1 0 0").replace("fixed", kind)
    more = link("world") + link("table") + table + joint("world", "base", "0 0 1")
    assert edited("</robot>", more + "</robot>").links == robot.links


def test_fitted_primitive_finds_a_tilted_box():
    corners = np.array(np.meshgrid([-0.2, 0.2], [-0.05, 0.05], [-0.01, 0.01])).reshape(3, -1).T
    shape = enclose(corners @ pin.rpy.rpyToMatrix(0.3, 0.5, 0.7).T + 1.0, "", "")
    assert shape.kind == Kind.BOX and volume(shape) == pytest.approx(0.4 * 0.1 * 0.02)


@pytest.mark.parametrize(
    ("root", "kind"), [("world", "floating"), ("world", "fixed"), ("o", "floating")]
)
def test_world_link_is_dropped(robot, edited, root, kind):
    tie = f'<parent link="{root}"/><child link="base"/><origin xyz="0 0 1"/>'
    free = edited(
        "</robot>", f'<link name="{root}"/><joint name="j" type="{kind}">{tie}</joint></robot>'
    )
    assert (free.base_link, free.links) == ("base", robot.links)
    assert free.standing_height == robot.standing_height
    assert f'"{root}"' not in robot_description(free)


def test_zero_limits_are_refused_until_the_robots_file_gives_them(edited):
    old, new = 'effort="30" velocity="10"', 'effort="0" velocity="0"'
    with pytest.raises(InputError, match=r"joints\.forearm_rotation\.effort"):
        edited(old, new)
    limits = {"effort": 7, "velocity": 3, "range": [-1, 2]}
    robot = edited(old, new, joints={"forearm_rotation": limits})
    assert (robot.effort_limits[-1], robot.speed_limits[-1], robot.upper_limits[-1]) == (7, 3, 2)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('<mass value="1.1"/>', '<mass value="0"/>'),  # a link that moves
        ('<mass value="1.1"/>', ""),
        ('izz="0.00138"', 'izz="0.005"'),  # above the sum of the other two
        ('name="imu_link"/>', 'name="imu_link"><inertial><mass value="1"/></inertial></link>'),
        ("</robot>", "<gazebo><sensor:camera/></gazebo></robot>"),  # a prefix that is not declared
    ],
)
def test_flawed_description_still_simulates(edited, old, new):
    robot = edited(old, new)
    assert scene_of(robot).model.body_subtreemass[1] == pytest.approx(robot.mass)
    assert np.linalg.eigvalsh(robot.tree.inertias[-2].inertia)[0] > 0


def test_links_that_overlap_by_design_make_no_contact(robot, edited):
    assert nested_links(robot) == []
    bulky = edited('radius="0.06" length="0.11"', 'radius="0.06" length="0.6"')  # the arm's mount
    scene = scene_of(bulky)
    data = mujoco.MjData(scene.model)
    scene.set_configuration(data, bulky.standing_state().configuration + np.eye(23)[2])
    mujoco.mj_forward(scene.model, data)
    assert nested_links(bulky) == [("upperarm", "arm_base")] and data.ncon == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<robot ", '<!DOCTYPE r [<!ENTITY a "aa">]><robot ', "<!ENTITY> is not supported"),
        ("</robot>", "<a>" * 100_000, "nested over 50 deep"),
        ("</robot>", " " * 10_000_000, "larger than 10,000,000 bytes"),
        ("</robot>", "".join(f'<link name="{i}"/>' for i in range(500)) + "</robot>", "500 links"),
    ],
    ids=["entity", "deep", "large", "links"],
)
def test_file_past_a_limit_is_refused(edited, old, new, words):
    with pytest.raises(InputError, match=words):
        edited(old, new)


@pytest.mark.parametrize(("mass", "inertia"), [(4e-15, 2e-27), (1e-6, 1e-20), (4e-15, 1e-6)])
def test_marker_link_of_next_to_no_mass_simulates(robot, edited, mass, inertia):
    marker = link("marker", mass, inertia=inertia) + joint("base", "marker", "0.3 0 0")
    marked = edited("</robot>", marker + "</robot>")
    assert scene_of(marked).model.body_mass.sum() == pytest.approx(robot.mass)


def test_mesh_path_may_start_at_any_folder_above_the_urdf(edited, tmp_path):
    (tmp_path / "tip.obj").write_text(
        "v 0 0 0\nv .05 0 0\nv 0 .05 0\nv 0 0 .05\nf 1 3 2\nf 1 2 4\n"
    )
    tip = hand_shape(edited(BALL, f'<mesh filename="{tmp_path.name}/tip.obj"/>'))
    assert np.ptp(outline(tip), axis=0) == pytest.approx([0.05] * 3)
