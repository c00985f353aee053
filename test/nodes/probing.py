"""A node that stands beside those under test, as a driver, an operator or rviz would.

Discovery, reports and messages on different topics come in any order and after any delay. So a test
waits `until` something is so, and never asserts that it is so by now.
"""

import math
import os
import time
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import rclpy
from bag_helpers import joint_states_message
from processes import PATIENCE
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Trigger

from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, message_class
from cfmpc_ros.nodes.conversions.state_message import write_state
from cfmpc_ros.nodes.runtime import topics

_ASK_AGAIN = 2.0  # [s] at first


class Probe:
    """It keeps the last diagnostics of each node, and all that they have said."""

    def __init__(self, processes, context, namespace, name):
        self.node = rclpy.create_node(name, namespace=namespace, context=context)
        self.statuses = {}
        self.killed = []  # the processes that may end
        self._processes, self._publishers, self._clients = processes, {}, {}
        self._said = set()
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.listen(topics.DIAGNOSTICS._replace(name="diagnostics"), self._note)

    def _note(self, message):
        self.statuses |= {status.name.rpartition("/")[2]: status for status in message.status}
        self._said |= {(node, status.message) for node, status in self.statuses.items()}

    def has_said(self, node, words):
        """For what a node reports only once, such as a refusal."""
        return any(node == name and words in text for name, text in self._said)

    def says(self, node):
        return self.statuses[node].message if node in self.statuses else ""

    def value(self, node, key):
        pairs = self.statuses[node].values if node in self.statuses else ()
        return next((pair.value for pair in pairs if pair.key == key), "")

    def listen(self, topic, callback):
        kind, qos = message_class(topic.type_name), topic.qos(to_subscribe=True)
        is_array = topic in (topics.POLICY, topics.FIELD)
        return self.node.create_subscription(kind, topic.name, callback, qos, raw=is_array)

    def next_message(self, topic, meanwhile=lambda: None, accept=lambda _: True):
        heard = []
        subscription = self.listen(topic, heard.append)
        self.until(lambda: heard and accept(heard[-1]), meanwhile)
        self.node.destroy_subscription(subscription)
        return heard[-1]

    def publisher(self, topic, best_effort=False):
        """The same one each time."""
        if (topic.name, best_effort) not in self._publishers:
            qos = topic._replace(is_stream=best_effort).qos(to_subscribe=True)
            publisher = self.node.create_publisher(message_class(topic.type_name), topic.name, qos)
            self._publishers[topic.name, best_effort] = publisher
        return self._publishers[topic.name, best_effort]

    def send(self, topic, message, readers=1):
        self.until(lambda: self.publisher(topic).get_subscription_count() >= readers)
        self.publisher(topic).publish(message)

    def send_state(self, state, stamp):
        """As the controller does."""
        self.publisher(topics.STATE).publish(write_state(replace(state, time=stamp)))

    def send_readings(self, robot, state, stamp, best_effort=False):
        state = replace(state, time=stamp)
        odometry = messages.odometry_message(FACTORY, state, robot.base_link)
        self.publisher(topics.ODOM, best_effort).publish(odometry)
        joints = joint_states_message(FACTORY, state, robot.joint_names)
        self.publisher(topics.JOINT_STATES).publish(joints)

    def call(self, kind, service, **request):
        """A service drops its answer if it has not yet discovered the client, so it may ask again.

        It waits for the last answer, or a request could still take effect after the return.
        """
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        client, futures, due = self._clients[service], [], -math.inf

        def ask():
            nonlocal due
            if time.monotonic() > due and client.service_is_ready():
                due = time.monotonic() + _ASK_AGAIN * 2 ** len(futures)
                futures.append(client.call_async(kind.Request(**request)))

        self.until(lambda: futures and futures[-1].done(), ask)
        return futures[-1].result()

    def trigger(self, service):
        return self.call(Trigger, service)

    def get(self, node, name):
        (value,) = self.call(GetParameters, f"{node}/get_parameters", names=[name]).values
        return parameter_value_to_python(value)

    def set(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]

    def describe(self, node):
        names = self.call(ListParameters, f"{node}/list_parameters").result.names
        answer = self.call(DescribeParameters, f"{node}/describe_parameters", names=names)
        return {descriptor.name: descriptor for descriptor in answer.descriptors}

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, {node: self.says(node) for node in self.statuses}
            for child in self._processes.started:
                assert child in self.killed or child.process.poll() is None, child.new_lines()
            meanwhile()
            time.sleep(0.02)
            for _ in range(8):
                self._executor.spin_once(timeout_sec=0.0)
        return result


@contextmanager
def open_probe(processes, namespace=None, name="probe"):
    with patch.dict(os.environ, processes.environment):
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False)
        probe = Probe(processes, context, namespace or processes.namespace, name)
    try:
        yield probe
    finally:
        probe.node.destroy_node()
        context.shutdown()
