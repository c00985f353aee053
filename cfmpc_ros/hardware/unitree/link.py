"""The process that talks to the robot. It keeps the timeout, and outlives its node to damp.

`link_process.py` runs this module as a program.
"""

import os
import signal
import socket
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import NamedTuple

import rclpy
from pydantic import TypeAdapter
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.process import settle_memory
from cfmpc_ros.hardware.unitree.channel import Channel, Kind, read_motors, write_report
from cfmpc_ros.hardware.unitree.definitions import require_message_types
from cfmpc_ros.hardware.unitree.guard import REPEAT_PERIOD, Guard, Report
from cfmpc_ros.hardware.unitree.network import Cable, cable_environment
from cfmpc_ros.hardware.unitree.protocol import LowState, read_low_state
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes_by_rclpy, message_class
from cfmpc_ros.nodes.runtime.claim import claim
from cfmpc_ros.nodes.runtime.confinement import hear_only_this_computer
from cfmpc_ros.nodes.runtime.executor import Callback, Executor, MessageInfo, bare_node
from cfmpc_ros.nodes.runtime.priority import share_priority
from cfmpc_ros.settings.unitree import UnitreeSettings

_LOW_STATE, _LOW_COMMAND = "unitree_go/msg/LowState", "unitree_go/msg/LowCmd"
_REQUEST, _RESPONSE = "unitree_api/msg/Request", "unitree_api/msg/Response"
_SWITCHER = "/api/motion_switcher"
# Jazzy would warn of each of the robot's many topics that it has no type hash.
_QUIET = ["--ros-args", "--log-level", "rmw_cyclonedds_cpp:=error"]
_DEPTH = 10  # of each subscription
_PAUSE = 0.1  # [s] the longest between two reports, or two looks at whether to end
_TAKEN = Report(False, False, "another link commands this robot. End the launch that started it")
_UNPLUGGED = Report(False, False, "the interface of the robot's cable has gone. Plug it in again")


class Setup(NamedTuple):
    channel: int  # the descriptor of its end of the socket pair
    cable: Cable
    settings: UnitreeSettings
    kd: list[float]
    has_motors: bool  # whether it replaces a link that died while it had them


SETUP = TypeAdapter(Setup)


class Link:
    """One thread passes the robot's messages on as they come. The other alone uses the guard."""

    def __init__(self, node: Node, channel: Channel, setup: Setup, is_ending: Event) -> None:
        self._node, self._channel, self._is_ending = node, channel, is_ending
        self._cable, self._device = setup.cable, setup.cable.device()
        self._guard = Guard(setup.settings, setup.kd, may_be_simulator=setup.cable.is_loopback)
        if setup.has_motors:
            self._guard.resume(time.monotonic())
        self._states: deque[tuple[LowState, float]] = deque()  # for the guard, as are the answers
        self._answers: deque[tuple[int, int, str]] = deque()
        self._is_holding_back, self._has_finished = True, False
        self._report, self._reported_at = _TAKEN, 0.0
        self._commands = node.create_publisher(message_class(_LOW_COMMAND), "/lowcmd", 1)
        self._calls = node.create_publisher(message_class(_REQUEST), f"{_SWITCHER}/request", 1)
        self._executor = Executor(node)
        self._subscribe(_LOW_STATE, "/lowstate", self._receive_state)
        self._subscribe(_RESPONSE, f"{_SWITCHER}/response", self._receive_answer)
        if topic := setup.settings.cloud_topic:
            self._subscribe("sensor_msgs/msg/PointCloud2", topic, self._receive_cloud)

    def run(self) -> None:
        """Returns once its node has gone, or it was told to end, and the robot has come to rest.

        It also returns if the cable's interface has gone, because DDS would stay on the old one.
        """
        listener = Thread(target=self._listen)
        listener.start()
        with suppress(PermissionError):  # the node warns of that
            share_priority()
        try:
            while not self._guard.has_finished(time.monotonic()):
                self._step()
                if self._is_ending.is_set() or self._channel.is_closed or not listener.is_alive():
                    self._guard.close(time.monotonic())
        finally:
            self._has_finished = True
            listener.join()

    def _step(self) -> None:
        guard = self._guard
        for command in deque(self._channel.receive(REPEAT_PERIOD), maxlen=1):
            guard.take_command(read_motors(command.data), command.time)
        while self._states:
            guard.take_state(*self._states.popleft())
        while self._answers:
            guard.take_answer(*self._answers.popleft())
        now = time.monotonic()
        if data := guard.next_command(now):
            self._commands.publish(data)
        if call := guard.next_call(now, has_service=bool(self._calls.get_subscription_count())):
            request = message_class(_REQUEST)(parameter="{}")
            request.header.identity.id, request.header.identity.api_id = call
            self._calls.publish(request)
        self._is_holding_back = guard.is_taking_over(now)
        if (report := guard.report(now)) != self._report or now > self._reported_at + _PAUSE:
            self._report, self._reported_at = report, now
            self._channel.send(Kind.REPORT, time.time(), write_report(report))
            if not guard.hears_robot and self._cable.device() != self._device:
                guard.close(now)

    def _subscribe(self, type_name: str, topic: str, callback: Callback) -> None:
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        kind = message_class(type_name)
        self._executor.add(self._node.create_subscription(kind, topic, callback, qos, raw=True))

    def _listen(self) -> None:
        while not self._has_finished:
            self._executor.wait(_PAUSE, None)
            for _, callback, data, info in self._executor.take():
                with suppress(InputError):  # it counts as no message, which is reported
                    callback(data, info)

    def _receive_state(self, data: bytes, _: MessageInfo) -> None:
        self._states.append((read_low_state(data), time.monotonic()))
        if not self._is_holding_back:
            self._channel.send(Kind.STATE, time.time(), data)

    def _receive_answer(self, data: bytes, _: MessageInfo) -> None:
        response = from_bytes_by_rclpy(data, _RESPONSE)
        header = response.header
        self._answers.append((header.identity.id, header.status.code, response.data))

    def _receive_cloud(self, data: bytes, _: MessageInfo) -> None:
        self._channel.send(Kind.CLOUD, time.time(), data)


@contextmanager
def _join_robot(setup: Setup) -> Iterator[Node]:
    """Its node has no services, and hears nothing but the cable and this computer."""
    with TemporaryDirectory(prefix="cfmpc-") as folder:
        os.environ.update(cable_environment(setup.cable, Path(folder)))
        domain, no_signals = setup.settings.domain, SignalHandlerOptions.NO
        rclpy.init(args=_QUIET, domain_id=domain, signal_handler_options=no_signals)
        node = bare_node("_unitree_link")
    try:
        hear_only_this_computer(and_interface=setup.cable.interface)
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


def main(setup: Setup) -> None:
    is_ending = Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: is_ending.set())
    require_message_types()
    channel = Channel(socket.socket(fileno=setup.channel))
    robot = f"unitree {setup.cable.interface} {setup.settings.domain}"  # which one link may command
    while not ((device := setup.cable.device()) and (holder := claim(robot))):
        channel.send(Kind.REPORT, time.time(), write_report(_TAKEN if device else _UNPLUGGED))
        setup = setup._replace(has_motors=False)  # anything may happen to the robot meanwhile
        time.sleep(_PAUSE)
        deque(channel.receive(0.0), maxlen=0)
        if is_ending.is_set() or channel.is_closed:
            return
    with holder, _join_robot(setup) as node:
        link = Link(node, channel, setup, is_ending)
        settle_memory()
        link.run()


if __name__ == "__main__":
    main(SETUP.validate_json(sys.argv[1]))
