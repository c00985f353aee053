"""What rviz is given to draw. No node is started."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from cfmpc_ros.nodes.conversions.messages import read_vector
from cfmpc_ros.nodes.rviz.plan import contact_markers
from cfmpc_ros.nodes.rviz.robot import RobotMarkers
from cfmpc_ros.nodes.rviz.voxels import ground_height
from cfmpc_ros.robot.description.elements import parse_xml
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import load_scenario

BASE = '<link name="base">'


def moved(robot):
    random, state = np.random.default_rng(0), robot.standing_state(30.0, -20.0)
    joints = state.joint_positions + random.uniform(-0.3, 0.3, robot.joint_count)
    turn = Rotation.from_rotvec(random.normal(size=3))
    return replace(state, orientation=turn.as_quat(), joint_positions=joints)


def rgba(marker):
    return marker.color.r, marker.color.g, marker.color.b, marker.color.a


@pytest.fixture
def drawn(robot, tmp_path):
    """Returns the markers of the robot whose URDF is `text`."""

    def draw(text):
        (tmp_path / "a.urdf").write_text(text)
        edited = RobotModel(robot.config.changed({"urdf": str(tmp_path / "a.urdf")}, "test"))
        return RobotMarkers(edited).at(edited.standing_state()).markers

    return draw


def with_visual(robot, geometry, material=""):
    visual = f"<visual><geometry>{geometry}</geometry>{material}</visual>"
    return robot.urdf.text.replace(BASE, BASE + visual)


def test_each_visual_has_the_pose_and_colour_that_pinocchio_reads(any_robot):
    robot, state = any_robot, moved(any_robot)
    visuals = pin.buildGeomFromUrdfString(robot.tree, robot.urdf.text, pin.GeometryType.VISUAL)
    data = visuals.createData()
    pin.updateGeometryPlacements(
        robot.tree, robot.tree.createData(), visuals, data, state.configuration
    )
    expected = [
        [*pose.homogeneous[:3].ravel(), *visual.meshColor]
        for visual, pose in zip(visuals.geometryObjects, data.oMg, strict=True)
    ]
    found = []
    for marker in RobotMarkers(robot).at(state).markers:
        q, position = marker.pose.orientation, read_vector(marker.pose.position)
        rotation = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix()
        found.append([*np.column_stack((rotation, position)).ravel(), *rgba(marker)])
    gaps = np.abs(np.array(expected)[:, None] - np.array(found)).max(axis=2)
    assert len(found) == len(expected) and gaps.min(axis=1).max() < 1e-5


def test_robot_with_no_visuals_is_drawn_by_its_collision_shapes(robot, drawn):
    before, _, rest = robot.urdf.text.partition("<visual")
    text = before + "".join(part.partition("</visual>")[2] for part in rest.split("<visual"))
    assert not list(parse_xml(text).iter("visual"))
    sizes = sorted(tuple(read_vector(marker.scale)) for marker in drawn(text))
    assert sizes == sorted(tuple(2 * shape.half_size) for shape in robot.urdf.shapes)


@pytest.mark.parametrize(
    "geometry",
    ['<mesh filename="package://gone/a.dae"/>', '<box size="0 0 0"/>', '<box size="1 1"/>', ""],
)
def test_visual_that_rviz_would_complain_of_is_left_out(robot, drawn, geometry):
    assert len(drawn(with_visual(robot, geometry))) == len(drawn(robot.urdf.text))


def test_mesh_keeps_its_own_materials_or_else_takes_the_urdfs(robot, drawn, tmp_path):
    def mesh(name):
        (tmp_path / name).touch()
        text = with_visual(robot, f'<mesh filename="{name}" scale="2"/>', '<material name="blue"/>')
        return next(marker for marker in drawn(text) if marker.type == Marker.MESH_RESOURCE)

    plain, painted = mesh("a b.STL"), mesh("a.dae")
    assert plain.mesh_resource == f"file://{tmp_path}/a%20b.STL"
    assert list(read_vector(plain.scale)) == [2.0] * 3
    assert rgba(plain) == pytest.approx((0.15, 0.4, 0.75, 1.0))
    assert not plain.mesh_use_embedded_materials
    assert painted.mesh_use_embedded_materials and not any(rgba(painted))


def test_mesh_of_an_installed_package_is_named_so_that_another_computer_finds_it(
    robot, drawn, tmp_path, monkeypatch
):
    (folder := tmp_path / "install/share/dog").mkdir(parents=True)
    (folder / "a.stl").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    markers = drawn(with_visual(robot, '<mesh filename="package://dog/a.stl"/>'))
    assert {marker.mesh_resource for marker in markers} == {"", "package://dog/a.stl"}


@pytest.mark.parametrize("floor", [0.0, -0.6, 12.0])
def test_ground_is_under_the_feet_wherever_odometry_puts_it_and_while_one_is_lifted(robot, floor):
    state = robot.standing_state()
    state.position[2] += floor
    state.joint_positions[robot.chain(robot.feet[0])[-1]] *= 1.5  # its knee
    assert ground_height(robot, state, last=5.0) == pytest.approx(floor, abs=1e-6)
    assert ground_height(robot, state, last=floor + 0.02) == floor + 0.02


def test_plan_shows_the_base_at_the_feet_and_takes_away_the_force_of_a_lifted_foot(robot):
    layout = robot.layout

    def markers(forces):
        states, inputs = np.zeros((5, 99)), np.zeros((5, 99))
        states[:, layout.base_position] = np.linspace([0, 0, 2.5], [1, 0, 2.5], 5)
        inputs[:, layout.forces] = np.outer(forces, [0, 0, 1]).ravel()
        contacts = np.full((5, 5, 3), 2.0)
        plan = SimpleNamespace(times=[1.0], states=states, inputs=inputs)
        plan.contact_positions = contacts
        return {(m.ns, m.id): m for m in contact_markers(plan, layout).markers}

    standing, trotting = markers([150] * 4 + [0]), markers([300, 0, 0, 300, 0])
    assert standing.keys() == trotting.keys()  # or rviz would keep those that are gone
    actions = [m.action for m in trotting.values() if m.ns == "forces"]
    assert actions == [Marker.ADD, Marker.DELETE, Marker.DELETE, Marker.ADD, Marker.DELETE]
    assert all(m.lifetime.sec for m in trotting.values())
    (track,) = (m for m in trotting.values() if m.ns == "base")
    assert [(point.x, point.z) for point in track.points] == [(0.0, 2.0), (0.5, 2.0), (1.0, 2.0)]


def test_playground_leaves_the_goals_to_the_user(request):
    scenario = load_scenario(str(request.config.rootpath / "examples/playground.yaml"))
    assert [event.gait for event in scenario.commands] == ["trot"]
