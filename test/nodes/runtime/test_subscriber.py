"""A node's inputs beside publishers of every type and QoS, through real DDS in one process."""

import time
from contextlib import closing
from unittest.mock import Mock

import pytest
from nodes.probing import open_probe

from cfmpc_ros.nodes.conversions.command_messages import STAMPED_VELOCITY
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.node_base import NodeBase

pytestmark = pytest.mark.slow
TEXT = topics.Topic("text", "std_msgs/msg/String", depth=10)
LATCHED = TEXT._replace(is_latched=True)
STAMPED = topics.VELOCITY._replace(type_name=STAMPED_VELOCITY)


class Listener:
    def __init__(self, node, probe):
        self.node, self.probe, self.heard = node, probe, []
        node.logger = Mock()
        probe.listen(topics.DIAGNOSTICS, lambda message: setattr(self, "status", message.status[0]))
        self.status = None

    def listen(self, topic):
        return self.node.subscribe(topic, self.heard.append)

    def until(self, condition, meanwhile=lambda: None):
        return self.probe.until(condition, lambda: (meanwhile(), self.node.spin_once(timeout=0.0)))

    def hears(self, publisher, message):
        self.until(lambda: message in self.heard, lambda: publisher.publish(message))

    def says(self, words):
        self.until(lambda: self.status and words in self.status.message)
        return self.status

    @property
    def warnings(self):
        return [call.args[0] for call in self.node.logger.warning.call_args_list]


@pytest.fixture
def listener(processes, probe, monkeypatch):
    for name, value in processes.environment.items():  # for the node's second context
        monkeypatch.setenv(name, value)
    with open_probe(processes, name="mpc") as own, closing(NodeBase(own.node)) as node:
        yield Listener(node, probe)


def text(data):
    return FACTORY.make(TEXT.type_name, data=data)


def velocity(topic, speed):
    message = FACTORY.make(topic.type_name)
    getattr(message, "twist", message).linear.x = speed
    return message


def test_velocity_of_either_type_is_heard_in_turn_and_together(listener, processes, probe):
    listener.listen(topics.VELOCITY)
    with open_probe(processes, name="nav2") as nav2:
        listener.hears(nav2.publisher(STAMPED), velocity(STAMPED, 1.0))
        # `ros2 bag record` and `ros2 topic echo` refuse a topic that anyone gives a second type.
        name = f"{processes.namespace}/cmd_vel"
        listener.until(lambda: (name, [STAMPED_VELOCITY]) in probe.node.get_topic_names_and_types())
    listener.hears(probe.publisher(topics.VELOCITY), velocity(topics.VELOCITY, 2.0))
    with open_probe(processes, name="nav2") as nav2:
        listener.hears(nav2.publisher(STAMPED), velocity(STAMPED, 3.0))
        listener.hears(probe.publisher(topics.VELOCITY), velocity(topics.VELOCITY, 4.0))
    assert not listener.warnings


def test_stop_is_heard_though_its_publisher_has_gone_before_it_is_taken(listener, processes):
    subscriber = listener.listen(topics.VELOCITY)
    with open_probe(processes, name="teleop") as teleop:
        listener.hears(publisher := teleop.publisher(STAMPED), velocity(STAMPED, 1.0))
        publisher.publish(velocity(STAMPED, 0.0))
        teleop.node.destroy_publisher(publisher)
        teleop.until(lambda: not listener.node.ros_node.count_publishers(subscriber.name))
    subscriber.follow_publishers()
    listener.node.spin_once(timeout=0.0)
    assert listener.heard[-1] == velocity(STAMPED, 0.0)


def test_second_type_needs_no_new_context_which_would_miss_its_first_message(listener, probe):
    listener.listen(topics.VELOCITY)
    listener.until(lambda: "_mpc_second_type" in probe.node.get_node_names())


def test_each_type_stays_in_one_context_whatever_its_qos(listener, processes, probe):
    listener.node.is_in_lockstep = True  # where each QoS has a subscription of its own
    subscriber = listener.listen(topics.VELOCITY)
    with open_probe(processes, name="nav2") as nav2:
        listener.hears(first := nav2.publisher(STAMPED), velocity(STAMPED, 1.0))
        listener.hears(probe.publisher(topics.VELOCITY), velocity(topics.VELOCITY, 2.0))
        nav2.node.destroy_publisher(first)
        listener.until(lambda: len(subscriber.subscriptions) == 1)
        lossy = probe.publisher(topics.VELOCITY, best_effort=True)
        listener.hears(lossy, velocity(topics.VELOCITY, 3.0))
        listener.hears(nav2.publisher(STAMPED, best_effort=True), velocity(STAMPED, 4.0))


def test_fast_loop_looks_at_the_graph_for_one_input_in_a_tick(listener, monkeypatch):
    turns, now = [], time.monotonic()
    for number in range(10):
        subscriber = listener.listen(TEXT._replace(name=f"text_{number}"))
        subscriber.follow_publishers = lambda n=number: turns.append((now, n)) or []
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: now)
        listener.node.work(None)
        turns.clear()
        for _ in range(400):
            now += 0.0025
            listener.node.work(None)
    ticks, inputs = zip(*turns, strict=True)
    assert len(set(ticks)) == len(ticks)
    assert all(4 <= inputs.count(number) <= 6 for number in range(10))


def test_wrong_type_is_logged_once_and_is_in_the_diagnostics_while_it_lasts(listener, probe):
    listener.listen(topics.IMU)
    publisher, namespace = probe.publisher(TEXT._replace(name="imu")), probe.node.get_namespace()
    words = (
        f"the node {namespace}/probe publishes {namespace}/imu as std_msgs/msg/String, which is "
        "not heard. Send sensor_msgs/msg/Imu"
    )
    first = listener.says(words)
    listener.until(lambda: listener.status is not first)
    assert words in listener.status.message and listener.status.level == first.WARN
    probe.node.destroy_publisher(publisher)
    assert listener.says("running").level == first.OK
    assert [words in warning for warning in listener.warnings] == [True]


def test_best_effort_publisher_is_heard_and_a_reliable_one_is_not_heard_twice(listener, probe):
    listener.listen(TEXT)
    listener.hears(probe.publisher(TEXT, best_effort=True), text("best effort"))
    listener.says("with best-effort QoS")
    reliable = probe.publisher(TEXT)
    listener.until(lambda: reliable.get_subscription_count() == 2)
    for data in ("once", "twice", "twice"):
        reliable.publish(text(data))
    listener.hears(reliable, text("end"))
    assert [listener.heard.count(text(data)) for data in ("once", "twice")] == [1, 2]


def test_volatile_publisher_is_heard_and_so_is_one_that_has_latched(listener, processes, probe):
    listener.listen(LATCHED)
    listener.hears(probe.publisher(TEXT), text("volatile"))
    listener.says("with reliable, volatile QoS")
    with open_probe(processes, name="late") as late:
        late.publisher(LATCHED).publish(text("latched"))
        listener.until(lambda: text("latched") in listener.heard)


def test_stream_is_heard_reliably_in_lockstep_as_a_lost_message_would_end_the_run(listener):
    for is_in_lockstep, reliability in ((False, "BEST_EFFORT"), (True, "RELIABLE")):
        listener.node.is_in_lockstep = is_in_lockstep
        (subscription,) = listener.listen(topics.CLOCK).subscriptions
        assert subscription.qos_profile.reliability.name == reliability


@pytest.mark.parametrize("kind", ["is_stream", "is_large"])
def test_sensor_may_be_best_effort(listener, probe, kind):
    listener.listen(TEXT._replace(**{kind: True}))
    listener.hears(probe.publisher(TEXT, best_effort=True), text("reading"))
    assert listener.says("running") and not listener.warnings
