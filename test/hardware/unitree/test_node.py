"""The real processes, against the mock on loopback."""

import time

import numpy as np
import psutil
import pytest
from hardware.unitree.mock_robot import JOINTS, KEY_B, LYING, MockRobot, is_damping
from nodes.conftest import probe, processes  # noqa: F401

from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.hardware.unitree.definitions import require_message_types
from cfmpc_ros.nodes.conversions.messages import cloud_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, message_class
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import SIMULATOR, config_parameters
from cfmpc_ros.nodes.runtime.executor import bare_node

# ruff: noqa: F811, as fixtures are imported


class Wire:
    """Puts the mock on DDS. The probe's waits send its states."""

    def __init__(self, probe):
        require_message_types()
        self.mock, self._probe, node = MockRobot(), probe, probe.node
        self._response = message_class("unitree_api/msg/Response")
        self._answers = node.create_publisher(self._response, "/api/motion_switcher/response", 9)
        request = message_class("unitree_api/msg/Request")
        node.create_subscription(request, "/api/motion_switcher/request", self._answer, 9)
        command = message_class("unitree_go/msg/LowCmd")
        node.create_subscription(command, "/lowcmd", self.mock.take_command, 1, raw=True)
        self._states = node.create_publisher(
            message_class("unitree_go/msg/LowState"), "/lowstate", 1
        )
        self._clouds = probe.publisher(topics.POINTS._replace(name="/utlidar/cloud"))
        self._usual_until, probe.until = probe.until, self.until

    def until(self, condition, meanwhile=lambda: None):
        return self._usual_until(condition, lambda: (self._send_state(), meanwhile()))

    def send_cloud(self):
        scan = Scan(time.monotonic(), "utlidar_lidar", np.ones((2000, 3), np.float32))
        self._clouds.publish(cloud_message(FACTORY, scan))

    def await_stream(self, accept, meanwhile=lambda: None):
        (commands := self.mock.commands).clear()
        self.until(lambda: len(commands) > 5 and all(map(accept, commands[-5:])), meanwhile)

    def enable(self):
        """It asks until the robot rises, as a busy computer may make the controller damp."""
        self.mock.commands.clear()
        while not any(law[:, 3].all() for law in self.mock.commands):
            self._probe.trigger(topics.service(Request.ENABLE))

    def _send_state(self):
        self._states.publish(self.mock.state(round(1e3 * time.monotonic()) % 2**32))

    def _answer(self, request):
        response = self._response()
        response.header.identity = request.header.identity
        response.header.status.code, response.data = self.mock.answer(
            request.header.identity.api_id
        )
        self._answers.publish(response)


def link_of(node):
    links = psutil.Process(node.process.pid).children()
    return next((link for link in links if link.status() != psutil.STATUS_ZOMBIE), None)


def is_running(link):
    try:
        return link.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_robot_is_left_damping_by_the_key_and_by_the_failure_of_each_process(processes, probe, go2):
    settings = {"interface": "lo", "cloud_topic": "/utlidar/cloud"}
    settings["domain"] = int(processes.environment["ROS_DOMAIN_ID"])
    config = go2.config.changed({"unitree": settings, "safety.joint_timeout": 0.2}, "test")
    wire = Wire(probe)
    node, wbc = (processes.start(name, config_parameters(config)) for name in ("unitree", "wbc"))
    mock = wire.mock
    mock.positions = mock.positions + 0.001 * np.arange(12)
    joints = probe.next_message(topics.JOINT_STATES._replace(is_raw=False))
    assert joints.name == JOINTS and joints.position == pytest.approx(mock.positions)
    cloud = probe.next_message(topics.POINTS, wire.send_cloud)
    assert (cloud.header.frame_id, cloud.width) == (config.lidar, 2000)
    wire.until(lambda: "Lay the robot down" in probe.says("unitree"))

    mock.positions = LYING
    wire.until(lambda: probe.value("unitree", "has_motors") == "true")
    wire.enable()
    mock.keys = [KEY_B]
    wire.until(lambda: "emergency stop" in probe.says("wbc") and "key" in probe.says("unitree"))
    assert probe.value("wbc", "mode") == Mode.DAMPING
    wire.await_stream(is_damping)
    mock.keys = []

    simulator = bare_node(SIMULATOR, processes.namespace, probe.node.context)
    wire.until(lambda: "a simulator runs" in probe.says("unitree"))
    simulator.destroy_node()

    wire.enable()
    probe.killed += [wbc, node]
    wbc.kill()
    wire.until(lambda: "no joint_commands" in probe.says("unitree"))
    wire.await_stream(is_damping)

    link = link_of(node)
    for fail in (psutil.Process.kill, psutil.Process.suspend):
        fail(link)
        wire.until(lambda link=link: not is_running(link))
        wire.await_stream(is_damping)
        wire.until(lambda: "no joint_commands" in probe.says("unitree"))
        link = link_of(node)

    node.kill()
    mock.commands.clear()
    wire.until(lambda: not is_running(link))
    assert mock.commands and all(map(is_damping, mock.commands))
