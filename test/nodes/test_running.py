"""Three running nodes, and a robot that stands before a wall: TF, rviz and live parameters."""

import json
import math
import re
import time
from dataclasses import replace
from functools import partial

import coal
import numpy as np
import pinocchio as pin
import pytest
from nodes.probing import open_probe
from rcl_interfaces.msg import ParameterType
from ruamel.yaml import YAML
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import Reach, Walk
from cfmpc_ros.core.modes import Halt, Mode
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.array_messages import read_field, read_policy
from cfmpc_ros.nodes.conversions.command_messages import (
    STAMPED_VELOCITY,
    command_message,
    read_outcome,
)
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.status_message import Status, status_message
from cfmpc_ros.nodes.harness.processes import open_processes
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.descriptors import settings_of
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.nodes.runtime.tf.support import why_no_tf
from cfmpc_ros.nodes.rviz.display import Display

pytestmark = pytest.mark.slow
WALL = 3.55  # its y, in the middle of a voxel. The robot faces it, from (1, 2).
COMMANDS = {topic.name: topic for topic in topics.COMMANDS}
NUMBERS = ParameterType.PARAMETER_DOUBLE, ParameterType.PARAMETER_INTEGER
MOST_LEAD = 0.11  # [s] of the stamps over the plans' and the fields'
RVIZ_TYPES = {
    "RobotModel": "std_msgs/msg/String",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "PointCloud2": "sensor_msgs/msg/PointCloud2",
    "Path": "nav_msgs/msg/Path",
    "Pose": "geometry_msgs/msg/PoseStamped",
    "PointStamped": "geometry_msgs/msg/PointStamped",
    "SetGoal": "geometry_msgs/msg/PoseStamped",
    "PublishPoint": "geometry_msgs/msg/PointStamped",
}


class Scene:
    def __init__(self, processes, probe, robot):
        self.processes, self.probe, self.robot = processes, probe, robot
        self.state, self.time = robot.standing_state(1.0, 2.0, math.pi / 2), 100.0
        self.data = robot.tree.createData()
        pin.framesForwardKinematics(robot.tree, self.data, self.state.configuration)
        self.frame, self.sensor = robot.config.lidar, self.pose(robot.config.lidar)
        self.wall, self.is_best_effort = WALL, False
        self.frames = []  # those in "map", which are not latched
        self._answered, self._sent_at = {}, -math.inf
        self._plan = None
        probe.listen(topics.POLICY, self._receive_policy)
        probe.listen(topics.FIELD, lambda m: self._answered.update(field=read_field(m).time))

    def pose(self, link):
        return self.data.oMf[self.robot.frame(link)].homogeneous

    def drive(self):
        """Time waits for the nodes, so that a slow machine does as much in a second of stamps."""
        is_ahead = any(self.time - stamp > MOST_LEAD for stamp in self._answered.values())
        if is_ahead and time.monotonic() < self._sent_at + 1.0:  # a message may have been lost
            return
        self._sent_at = time.monotonic()
        self.time = round(self.time + 0.02, 2)  # or a stamp could be rounded to a later time
        x, z = np.meshgrid(np.arange(-0.5, 2.5, 0.05), np.arange(0.25, 1.5, 0.05))
        wall = np.column_stack((x.ravel(), np.full(x.size, self.wall), z.ravel()))
        points = (wall - self.sensor[:3, 3]) @ self.sensor[:3, :3]
        cloud = messages.cloud_message(FACTORY, Scan(self.time, self.frame, points))
        self.probe.publisher(topics.POINTS, self.is_best_effort).publish(cloud)
        self.probe.send_state(self.state, self.time)

    def until(self, condition):
        return self.probe.until(condition, self.drive)

    def next(self, topic, accept=lambda _: True):
        return self.probe.next_message(topic, self.drive, accept)

    def plan(self, accept=lambda _: True, meanwhile=None):
        """The newest that comes from now on and is accepted."""
        self._plan = None
        return self.probe.until(
            lambda: self._plan and accept(self._plan) and self._plan, meanwhile or self.drive
        )

    def _receive_policy(self, data):
        self._plan = read_policy(data, self.robot.layout)
        self._answered["plan"] = self._plan.times[0]

    def plan_after(self, seconds):
        then = self.time + seconds
        return self.plan(lambda plan: plan.times[0] > then)

    def insist(self, topic, message, condition):
        """A single message may come before its frame is known, or before the node listens."""

        def repeat():
            for frame_topic, frames in self.frames:
                frames.transforms[0].header = messages.header(FACTORY, self.time, "map")
                self.probe.send(frame_topic, frames)
            self.probe.send(topic, message)
            self.drive()

        self.probe.until(condition, repeat)

    def give(self, command):
        topic, message = command_message(FACTORY, command, 0.0)
        self.probe.send(COMMANDS[topic], message)

    def reach_aside(self):
        """Returns where the hand rests, once it is planned to leave there."""
        rest = self.pose(self.robot.hand)[:3, 3]
        self.give(Reach(tuple(rest + np.array([0.3, 0.0, 0.0]))))
        self.plan(lambda plan: plan.contact_positions[-1, -1, 0] > rest[0] + 0.15)
        return rest

    def loop(self):
        """As `ros2 bag play --loop` does."""
        self.time -= 5.0
        self._answered = dict.fromkeys(self._answered, self.time)
        return self.plan(lambda plan: plan.times[0] <= self.time)

    def wall_in_map(self):
        then = self.time + 0.2  # a few scans
        cloud = self.next(
            topics.OCCUPIED, lambda m: m.width and then < messages.time_of(m) <= self.time
        )
        return np.frombuffer(cloud.data, "<f4").reshape(-1, 3)

    def obeyed(self, topic, message):
        """The numbers of the command that the MPC says that it has taken."""
        before = self.probe.value("mpc", "target")
        self.insist(topic, message, lambda: self.probe.value("mpc", "target") != before)
        return [float(n) for n in re.findall(r"-?\d+\.\d+", self.probe.value("mpc", "target"))]

    def send_frame(self, topic, parent, child, position, yaw):
        stamped = FACTORY.make("geometry_msgs/msg/TransformStamped", child_frame_id=child)
        stamped.header = messages.header(FACTORY, self.time, parent)
        stamped.transform.translation = messages.vector(FACTORY, position)
        turn = Rotation.from_euler("z", yaw)
        stamped.transform.rotation = messages.quaternion(FACTORY, turn.as_quat())
        frames = FACTORY.make(topic.type_name, transforms=[stamped])
        self.probe.send(topic, frames, readers=2)
        self.frames += [(topic, frames)] * (parent == "map")
        self.plan_after(0.0)
        return pin.SE3(turn.as_matrix(), np.array(position, float)).homogeneous


@pytest.fixture(scope="module")
def scene(robot):
    assert why_no_tf() == ""
    with open_processes() as processes, open_probe(processes) as probe:
        processes.start("mpc", {})
        processes.start("esdf_builder", {"use_sim_time": True, "points": ["points"]})
        probe.until(lambda: probe.says("esdf_builder") == "waiting for collision_model")
        processes.start("collision_model", {})
        scene = Scene(processes, probe, robot)
        nodes = "collision_model", "esdf_builder", "mpc"
        scene.until(lambda: all(probe.says(node) == "running" for node in nodes))
        yield scene


def test_displays_cost_no_subscription_until_one_is_watched(scene):
    node = scene.probe.node
    name = "collision_model", node.get_namespace()

    def hears_field():
        found = node.get_subscriber_names_and_types_by_node(*name)
        return any(topic.endswith(topics.FIELD.name) for topic, _ in found)

    scene.until(lambda: name in node.get_node_names_and_namespaces())
    assert not hears_field()
    viewer = scene.probe.listen(topics.CLEARANCES, lambda _: None)
    scene.until(hears_field)
    node.destroy_subscription(viewer)
    scene.until(lambda: not hears_field())


def test_display_is_not_due_until_it_is_watched(scene):
    topic = topics.CONTACTS._replace(name="unseen")
    display = Display(NodeBase(scene.probe.node), topic, rate=10.0)
    assert not display.is_due
    viewer = scene.probe.listen(topic, lambda _: None)
    scene.probe.until(lambda: display.is_due)
    scene.probe.node.destroy_subscription(viewer)


def test_rviz_file_shows_what_the_nodes_publish_and_sends_what_they_hear(scene):
    node = scene.probe.node
    TfPublisher(NodeBase(node), scene.robot, 1.0).publish_static()  # as the simulator does
    manager = YAML(typ="safe").load(share_dir() / "config/cfmpc.rviz")["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "odom"
    seen = set()
    for entry in manager["Displays"] + manager["Tools"]:
        if topic := entry.get("Topic") or entry.get("Description Topic"):
            kind, name = entry["Class"].rpartition("/")[2], topic["Value"]
            assert not name.startswith("/")  # or it would not follow rviz into the namespace
            is_tool = name in {tool.get("Topic", {}).get("Value") for tool in manager["Tools"]}
            find = (
                node.get_subscriptions_info_by_topic
                if is_tool
                else node.get_publishers_info_by_topic
            )
            (end,) = scene.until(partial(find, f"{node.get_namespace()}/{name}"))
            assert end.topic_type == RVIZ_TYPES[kind]
            is_latched = end.qos_profile.durability.name == "TRANSIENT_LOCAL"
            assert is_latched == (topic.get("Durability Policy") == "Transient Local")
            if "Channel Name" in entry:
                cloud = scene.next(topics.Topic(name, end.topic_type))
                assert entry["Channel Name"] in [field.name for field in cloud.fields]
            seen.add(name)
    shown = topics.CLEARANCES, topics.SLICE, topics.OCCUPIED, topics.BASE_PATH, topics.CONTACTS
    assert seen >= {"goal_pose", "clicked_point", topics.ROBOT.name, *(t.name for t in shown)}


def test_robot_and_the_frame_that_the_view_follows_come_with_no_other_source_of_tf(scene):
    view = YAML(typ="safe").load(share_dir() / "config/cfmpc.rviz")["Visualization Manager"]
    frames = {}

    def receive(message):
        for entry in message.transforms:
            frames[entry.header.frame_id, entry.child_frame_id] = entry.transform.translation

    listener = scene.probe.listen(topics.TF, receive)
    assert len(scene.next(topics.ROBOT, lambda _: frames).markers) > scene.robot.joint_count
    scene.probe.node.destroy_subscription(listener)
    # No link is among them, so they cannot compete with a robot_state_publisher's.
    assert list(frames) == [("odom", view["Views"]["Current"]["Target Frame"])]
    assert messages.read_vector(*frames.values()) == pytest.approx(scene.state.position)


def test_slice_has_the_distance_to_the_wall_at_the_height_that_is_set(scene):
    assert scene.probe.set("esdf_builder", "slice_height", 1.0).successful
    scene.wall_in_map()
    rows = np.frombuffer(scene.next(topics.SLICE).data, "<f4").reshape(-1, 4)
    near = rows[(abs(rows[:, 0] - 1.0) < 1.0) & (rows[:, 1] > 2.0) & (rows[:, 1] < WALL - 0.1)]
    assert len(near) > 100 and (rows[:, 2] == 1.0).all()
    np.testing.assert_allclose(near[:, 3], WALL - near[:, 1], atol=0.06)


def test_spheres_turn_from_green_towards_the_wall_and_pairs_join_their_nearest_points(scene):
    def group(message, name):
        return [marker for marker in message.markers if marker.ns == name]

    shown = scene.next(topics.CLEARANCES, lambda m: group(m, "spheres")[0].color.b == 0.0)
    model = build_collision_model(scene.robot)
    for sphere, marker in zip(model.spheres, group(shown, "spheres"), strict=True):
        centre = scene.pose(sphere.link)[:3] @ np.append(sphere.centre, 1.0)
        assert messages.read_vector(marker.pose.position) == pytest.approx(centre)
        assert marker.scale.x == pytest.approx(2 * sphere.radius)
        spare = WALL - centre[1] - sphere.radius - sphere.margin
        assert marker.color.r == pytest.approx(np.clip(1 - spare / 0.3, 0, 1), abs=0.2)

    def solid(shape):
        x, _, z = size = 2 * shape.half_size
        geometry = [coal.Box(*size), coal.Cylinder(x / 2, z), coal.Sphere(x / 2)][shape.kind]
        pose = scene.pose(shape.link) @ shape.placement
        return geometry, coal.Transform3s(pose[:3, :3], pose[:3, 3])

    for (a, b), line in zip(model.pairs, group(shown, "pairs"), strict=True):
        truth = coal.distance(*solid(a), *solid(b), coal.DistanceRequest(), coal.DistanceResult())
        assert math.dist(*map(messages.read_vector, line.points)) == pytest.approx(truth, abs=1e-3)


def test_plan_is_shown_from_the_base_with_forces_that_carry_the_robot(scene):
    first = scene.next(topics.BASE_PATH).poses[0].pose
    assert messages.read_vector(first.position) == pytest.approx(scene.state.position)
    assert abs(first.orientation.z) == pytest.approx(math.sqrt(0.5))
    markers = scene.next(topics.CONTACTS).markers
    assert [sum(m.ns == name for m in markers) for name in ("feet", "hand")] == [4, 1]
    lift = sum(m.points[1].z - m.points[0].z for m in markers if m.ns == "forces") / 0.002
    assert lift == pytest.approx(9.81 * scene.robot.mass, rel=0.1)


def test_targets_are_taken_from_any_frame(scene):
    def stamped(topic, frame, point):
        message = FACTORY.make(topic.type_name, header=messages.header(FACTORY, 0.0, frame))
        place = messages.vector(FACTORY, point, "Point")
        if hasattr(message, "point"):
            message.point = place
        else:
            message.pose.position = place
        return topic, message

    hand = COMMANDS["ee_target"]
    misspelt = stamped(hand, "mpa", (0.0, 0.0, 0.0))
    scene.insist(*misspelt, lambda: scene.probe.has_said("mpc", 'ee_target: "mpa" is no link'))

    scene.send_frame(topics.TF, "map", "odom", (10.0, 0.0, 0.0), math.pi / 2)
    scene.send_frame(topics.TF_STATIC, "base", "tag", (0.5, 0.0, 0.0), 0.0)
    height = scene.state.position[2]
    for target, expected in [
        (stamped(hand, "map", (7.5, 1.0, 0.9)), [1.0, 2.5, 0.9]),
        (stamped(hand, "base", (0.6, 0.1, 0.4)), [0.9, 2.6, height + 0.4]),
        (stamped(topics.CLICKED_POINT, "/tag", (0.2, 0.0, 0.3)), [1.0, 2.7, height + 0.3]),
        (stamped(topics.GOAL_POSE, "map", (8.0, 1.5, 0.0)), [1.5, 2.0, -math.pi / 2]),
    ]:
        assert scene.obeyed(*target) == pytest.approx(expected, abs=1e-3)


def test_clock_that_loops_clears_the_map_and_the_target(scene):
    rest = scene.reach_aside()
    scene.wall = WALL + 0.5
    assert scene.loop().contact_positions[-1, -1] == pytest.approx(rest, abs=0.08)
    assert scene.wall_in_map()[:, 1] == pytest.approx(WALL + 0.5, abs=0.01)
    scene.wall = WALL
    scene.loop()


def test_target_is_dropped_when_a_new_controller_starts(scene):
    def announce(stamp):
        scene.probe.send(topics.STATUS, status_message(Status(stamp, Mode.ACTIVE, "", Halt.NONE)))

    announce(scene.time)
    rest = scene.reach_aside()
    announce(None)
    assert scene.plan_after(0.6).contact_positions[-1, -1] == pytest.approx(rest, abs=0.08)


def test_velocity_that_a_stop_has_cancelled_is_obeyed_when_it_comes_again(scene):
    def announce(stops):
        status = Status(scene.time, Mode.ACTIVE, "", Halt.NONE, stops, scene.time, "a test")
        scene.probe.send(topics.STATUS, status_message(status))

    def repeat():
        scene.give(Walk(-0.4, 0.0, 0.0))
        scene.drive()

    def is_walking(plan):
        return plan.states[-1, scene.robot.layout.linear_momentum][1] < -0.25

    outcomes = []
    scene.probe.listen(topics.OUTCOME, lambda message: outcomes.append(read_outcome(message)))
    announce(0)
    scene.loop()
    assert scene.probe.set("mpc", "gait", "trot").successful
    scene.plan(is_walking, repeat)
    announce(1)
    scene.probe.until(lambda: any(outcome.reason == "a test" for outcome in outcomes), repeat)
    later = scene.time + 1.0
    scene.plan(lambda plan: plan.times[0] > later and is_walking(plan), repeat)
    scene.loop()


def test_velocity_that_is_not_repeated_times_out(scene):
    def speed(plan):
        """Away from the wall, at the plan's end."""
        return -plan.states[-1, scene.robot.layout.linear_momentum][1]

    def repeat():
        scene.give(Walk(-0.4, 0.0, 0.0))
        scene.drive()

    scene.loop()
    assert scene.probe.set("mpc", "gait", "trot").successful
    # It is repeated until it is seen, or a slow machine could miss all the plans that obey it.
    scene.plan(lambda plan: speed(plan) > 0.25, repeat)
    scene.plan(lambda plan: abs(speed(plan)) < 0.1)
    scene.loop()


def test_under_nav2_it_leaves_the_goal_and_follows_a_fresh_stamped_velocity(scene):
    """The probe's own `Twist` publisher stays, as a teleop node's would beside Nav2."""

    def walk(age):
        twist = messages.twist(FACTORY, (-0.4, 0.0, 0.0), (0.0, 0.0, 0.0))
        header = messages.header(FACTORY, scene.time - age, "base_link")
        velocities.publish(FACTORY.make(STAMPED_VELOCITY, header=header, twist=twist))
        scene.drive()

    probe, momentum = scene.probe, scene.robot.layout.linear_momentum
    goal = FACTORY.make(topics.GOAL_POSE.type_name)
    probe.publisher(topics.VELOCITY)
    with open_probe(scene.processes, name="bt_navigator") as nav2:
        velocities = nav2.publisher(topics.VELOCITY._replace(type_name=STAMPED_VELOCITY))
        scene.insist(topics.GOAL_POSE, goal, lambda: "left to Nav2" in probe.value("mpc", "target"))
        scene.loop()
        assert probe.set("mpc", "gait", "trot").successful
        probe.until(lambda: probe.has_said("mpc", "s old, and a velocity"), partial(walk, 30.0))
        scene.plan(lambda plan: plan.states[-1, momentum][1] < -0.25, partial(walk, 0.0))
    scene.insist(topics.GOAL_POSE, goal, lambda: "0.000" in probe.value("mpc", "target"))
    scene.loop()


def test_best_effort_cloud_in_a_frame_of_tf_is_mapped_where_it_is(scene):
    mount = scene.send_frame(topics.TF_STATIC, "base", "scanner", (0.3, 0.2, 0.4), 1.0)
    scene.frame, scene.sensor, scene.is_best_effort = "scanner", scene.pose("base") @ mount, True
    scene.loop()
    voxels = scene.wall_in_map()
    assert len(voxels) > 200 and voxels[:, 1] == pytest.approx(WALL, abs=0.01)


def test_every_setting_of_a_node_is_described_and_every_number_has_a_range(scene, config):
    sections = "mpc.", "map.", "collision.", "wbc.", "safety.", "estimator.", "sim.", "unitree."
    of_the_robot = {name for name in settings_of(config) if not name.startswith(sections)}
    assert {name.partition(".")[0] for name in settings_of(config)} == set(dict(config))
    for node, section in [
        ("mpc", "mpc."),
        ("esdf_builder", "map."),
        ("collision_model", "collision."),
    ]:
        declared = scene.probe.describe(node)
        assert {name for name in settings_of(config) if name.startswith(section)} <= declared.keys()
        assert of_the_robot - declared.keys() == {"version"}
        for name in declared.keys() - {"use_sim_time", "start_type_description_service"}:
            assert declared[name].description, name
            spans = [*declared[name].floating_point_range, *declared[name].integer_range]
            # It is the URDF that bounds a joint's rest.
            if declared[name].type in NUMBERS and not name.endswith(".rest"):
                assert spans and spans[0].from_value > -1e9, name
    span = declared["collision.spheres.torso.delta_max"].floating_point_range[0]
    assert (span.from_value, span.to_value) == (0.005, 1.0)
    assert json.loads(scene.probe.get(node, "collision.pairs"))[0][0][0] == "torso"


@pytest.mark.parametrize(
    ("node", "name", "value", "words"),
    [
        ("mpc", "mpc.self_margin", 3.0, "out of range"),
        ("mpc", "mpc.weights.hand", math.nan, "out of range"),
        ("mpc", "mpc.weights.force", 0.0, "should be greater than 0"),
        ("mpc", "mpc.weights.base_angles", [1.0, -1.0, 1.0], "base_angles[1]: got -1.0"),
        ("mpc", "mpc.obstacle_barrier.fade", 0.001, "fade must be greater than delta"),
        ("mpc", "mpc.gaits.trot.phases", "[{duration: 0.3", "line 1"),
        ("mpc", "mpc.rate", 50.0, "read-only"),
        ("mpc", "extensions", '["json:loads"]', "read-only"),
        ("mpc", "settings", '{extensions: ["json:loads"]}', "read-only"),
        ("mpc", "robot", "other.yaml", "read-only"),
        ("mpc", "gait", "trott", 'Did you mean "trot"?'),
        ("collision_model", "collision.pairs", "[[torso, fore_arm]]", 'no shape "fore_arm"'),
    ],
)
def test_bad_value_is_refused_with_the_reason(scene, node, name, value, words):
    before = scene.probe.get(node, name)
    result = scene.probe.set(node, name, value)
    assert not result.successful and words in result.reason
    assert scene.probe.get(node, name) == before


def test_gait_and_its_swing_change_while_it_runs(scene):
    def lift(plan):
        return np.ptp(plan.contact_positions[:, :4, 2], axis=0).max()

    scene.probe.send(COMMANDS["gait"], FACTORY.make("std_msgs/msg/String", data="trot"))
    scene.plan(lambda plan: 0.08 < lift(plan) < 0.12)
    assert scene.probe.get("mpc", "gait") == "trot"
    assert scene.probe.set("mpc", "mpc.swing.height", 0.2).successful
    scene.plan(lambda plan: lift(plan) > 0.17)
    assert scene.probe.set("mpc", "gait", "stance").successful
    scene.plan(lambda plan: lift(plan) < 0.01)


def test_weight_and_margin_change_what_is_planned(scene):
    def retreat(plan):
        return scene.state.position[1] - plan.states[-1, scene.robot.layout.base_position][1]

    assert abs(retreat(scene.loop())) < 0.01
    assert scene.probe.set("collision_model", "collision.spheres.torso.margin", 1.0).successful
    scene.plan(lambda plan: retreat(plan) > 0.03)
    assert scene.probe.set("mpc", "mpc.obstacle_barrier.mu", 1e-7).successful
    scene.loop()
    scene.plan(lambda plan: abs(retreat(plan)) < 0.01)


def test_smaller_delta_max_gives_more_spheres(scene):
    before = int(scene.probe.value("collision_model", "spheres"))
    name = "collision.spheres.torso.delta_max"
    assert scene.probe.set("collision_model", name, 0.1).successful
    scene.until(lambda: int(scene.probe.value("mpc", "spheres")) > before)


def test_builder_that_is_killed_and_restarted_maps_again(scene):
    old = next(child for child in scene.processes.started if child.name == "esdf_builder")
    scene.probe.killed.append(old)
    old.kill()
    killed_at = scene.time
    scene.processes.start("esdf_builder", {})
    scene.next(topics.FIELD, lambda message: read_field(message).time > killed_at)
    scene.until(lambda: "esdf/field" not in scene.probe.says("mpc"))


def test_robot_in_another_namespace_hears_nothing_of_this_one(scene):
    """They share the DDS domain."""
    processes, own = scene.processes, scene.processes.namespace
    processes.namespace = "/other"
    processes.start("wbc", {})
    processes.namespace = own
    with open_probe(processes, "/other") as other:
        other.killed = scene.probe.killed
        other.until(lambda: "joint_states" in other.says("wbc"), scene.drive)
        lying = replace(scene.state, position=np.array([50.0, 50.0, 0.6]))
        other.until(
            lambda: other.says("wbc").endswith("waiting for mpc/policy"),
            lambda: other.send_readings(scene.robot, lying, scene.time + 1000.0),
        )
        assert scene.plan().states[0, scene.robot.layout.base_xy] == pytest.approx([1.0, 2.0])
        names = {name for name, _ in other.node.get_topic_names_and_types()}
    shared = {name for name in names if not name.startswith((own, "/other"))}
    assert shared <= {"/rosout", "/parameter_events", "/diagnostics"}
