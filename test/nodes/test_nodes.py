"""Single nodes as their users meet them: by their arguments, topics and services."""

import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
import rclpy
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.executors import SingleThreadedExecutor

from cfmpc_ros.core.commands import Throw
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.children import open_children
from cfmpc_ros.nodes.factory import FACTORY, message_class
from cfmpc_ros.recording import messages
from cfmpc_ros.recording.command_messages import command_message, read_outcome

PATIENCE = 600.0  # [s] enough for a first compile; only a failing test waits it out


@pytest.fixture
def children():
    with open_children() as started:
        yield started


class Probe:
    """A node beside the children, which keeps the last diagnostics of each."""

    def __init__(self, children, context):
        self.node = rclpy.create_node("probe", namespace=children.namespace, context=context)
        self.statuses = {}
        self._children = children
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.listen(topics.DIAGNOSTICS._replace(name="diagnostics"), self._note)

    def _note(self, message):
        self.statuses |= {status.name.rpartition("/")[2]: status for status in message.status}

    def says(self, node):
        return self.statuses[node].message if node in self.statuses else ""

    def listen(self, topic, callback):
        kind = message_class(topic.type_name)
        self.node.create_subscription(kind, topic.name, callback, topic.qos(to_subscribe=True))

    def publisher(self, topic, best_effort=False):
        kind, qos = message_class(topic.type_name), topic.qos(to_subscribe=best_effort)
        return self.node.create_publisher(kind, topic.name, qos)

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            for child in self._children.started:
                assert child.process.poll() is None, child.new_lines()
            meanwhile()
            time.sleep(0.01)
            self._executor.spin_once(timeout_sec=0.0)


@pytest.fixture
def probe(children, monkeypatch):
    for name, value in children.environment.items():
        monkeypatch.setenv(name, value)
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)
    probe = Probe(children, context)
    yield probe
    probe.node.destroy_node()
    context.shutdown()


@pytest.mark.parametrize(
    ("node", "parameters", "words"),
    [
        ("mpc", {"mpc.rat": 50.0}, 'mpc.rat: unknown key. Did you mean "rate"?'),
        ("wbc", {"wbc.rate": 5.0}, "wbc.rate: got 5.0, but it must be greater"),
        ("wbc", {"wbc.base_gains": []}, "an empty list"),
        ("collision_model", {"robto": "x"}, 'Did you mean "robot"?'),
        ("esdf_builder", {"points": ["no spaces"]}, "is no topic name"),
        ("simulator", {"scenario": "nowhere"}, "no built-in scenario"),
    ],
)
def test_bad_parameter_ends_the_node_with_one_message(children, node, parameters, words):
    child = children.start(node, parameters)
    assert child.process.wait(PATIENCE) == 2
    (line,) = child.new_lines()
    assert line.startswith(f"{node}: ") and words in line


def test_settings_are_described_read_only_parameters(children, probe):
    children.start("wbc", {"wbc.rate": 500, "settings": "{wbc: {rate: 300, friction: 0.25}}"})
    names = ["wbc.rate", "wbc.friction"]
    values = probe.call(GetParameters, "wbc/get_parameters", names=names).values
    assert [value.double_value for value in values] == [500.0, 0.25]
    rate = probe.call(DescribeParameters, "wbc/describe_parameters", names=names).descriptors[0]
    assert rate.read_only and "[Hz]" in rate.description


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_signal_ends_a_node_quietly_and_frees_its_shared_memory(children, probe, ending):
    child = children.start("collision_model", {})
    probe.until(lambda: probe.says("collision_model") == "running")
    child.note_shared_memory()
    child.send(ending)
    assert child.process.wait(PATIENCE) == 0
    assert [line for line in child.new_lines() if not line.startswith("[INFO]")] == []
    segments = [lock for lock in child.locks if "port" not in lock.name]
    assert segments and not any(map(Path.exists, segments))


def test_controller_hears_both_kinds_of_publisher_and_outlives_a_bad_policy(children, probe, robot):
    children.start("wbc", {})
    probe.until(lambda: "odom, joint_states" in probe.says("wbc"))
    gains, commands = [], []
    probe.listen(topics.JOINT_GAINS, gains.append)
    probe.listen(topics.JOINT_COMMANDS, commands.append)
    odom = probe.publisher(topics.ODOM, best_effort=True)
    joints, policy = probe.publisher(topics.JOINT_STATES), probe.publisher(topics.POLICY)

    def drive():
        state = replace(robot.standing_state(), time=time.monotonic())
        odom.publish(messages.odometry_message(FACTORY, state, robot.base_link))
        joints.publish(messages.joint_states_message(FACTORY, state, robot.joint_names))

    nonsense = FACTORY.make(topics.POLICY.type_name)
    probe.until(lambda: "refused" in probe.says("wbc"), lambda: policy.publish(nonsense))
    assert "mpc/policy: its layout" in probe.says("wbc")
    probe.until(lambda: gains and commands, drive)
    assert list(gains[0].position) == list(robot.kp)
    assert tuple(commands[0].name) == robot.joint_names and any(commands[0].effort)


def test_mpc_outlives_a_bad_door_and_keeps_an_outcome_for_a_late_subscriber(children, probe, robot):
    children.start("collision_model", {})
    children.start("mpc", {"mpc.avoid_obstacles": False})
    probe.until(lambda: "odom, joint_states" in probe.says("mpc"))
    door, nonsense = probe.publisher(topics.DOOR), FACTORY.make(topics.DOOR.type_name)
    probe.until(lambda: "refused" in probe.says("mpc"), lambda: door.publish(nonsense))
    assert "door: it lacks hinge_x" in probe.says("mpc")

    odom, joints = probe.publisher(topics.ODOM), probe.publisher(topics.JOINT_STATES)

    def drive():
        state = replace(robot.standing_state(), time=time.monotonic())
        odom.publish(messages.odometry_message(FACTORY, state, robot.base_link))
        joints.publish(messages.joint_states_message(FACTORY, state, robot.joint_names))

    name, message = command_message(FACTORY, Throw((2.0, 0.0, 0.0), 1.0), 0.0)
    throw = probe.publisher(next(topic for topic in topics.COMMANDS if topic.name == name))
    early, late = [], []
    probe.listen(topics.OUTCOME, early.append)
    probe.until(throw.get_subscription_count)
    throw.publish(message)  # with an empty hand
    probe.until(lambda: early, drive)
    probe.listen(topics.OUTCOME, late.append)
    probe.until(lambda: late)
    outcome = read_outcome(late[0])
    assert (outcome.task, outcome.result) == ("throw", "refused")


def test_builder_waits_for_the_collision_model_and_says_so(children, probe):
    children.start("esdf_builder", {})
    probe.until(lambda: probe.says("esdf_builder") == "waiting for collision_model")
    children.start("collision_model", {})
    probe.until(lambda: probe.says("esdf_builder") == "waiting for odom, joint_states, points")


def test_simulator_names_the_nodes_that_never_come(children, tmp_path):
    child = children.start("simulator", {"start_timeout": 0.1, "out": str(tmp_path)})
    assert child.process.wait(PATIENCE) == 3
    assert "collision_model, esdf_builder, mpc, wbc to get ready" in child.new_lines()[-1]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("roles.wbc", {"mujoco", "matplotlib"}), ("session", {"rclpy"}), ("wbc", {"numpy"})],
)
def test_imports_are_lean(module, unwanted):
    code = f"import sys, cfmpc_ros.nodes.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert unwanted.isdisjoint(loaded)
