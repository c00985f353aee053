"""Listens beside the nodes of a run, and keeps the times that DDS gives each message."""

import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from unittest.mock import patch

import psutil
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from cfmpc_ros.nodes.conversions.messages import NANOSECONDS
from cfmpc_ros.nodes.conversions.ros_factory import message_class
from cfmpc_ros.nodes.harness.processes import NodeProcesses
from cfmpc_ros.nodes.runtime.executor import take_raw
from cfmpc_ros.nodes.runtime.priority import raise_threads
from cfmpc_ros.nodes.runtime.topics import Topic, timing

_STAMP = slice(4, 12)  # of a serialised message that begins with a header
_POLL_PERIOD = 0.1  # [s] it does not wake for each message, so as to cost the nodes little
_DEPTH = 2000


class Heard(NamedTuple):
    stamp: bytes
    sent: float  # [s] on the wall clock, as is the next
    received: float


class Observer(threading.Thread):
    def __init__(self, topics: Sequence[Topic], priority: int = 0) -> None:
        """DDS's threads stamp each arrival, so they need a `priority` over the nodes' own."""
        super().__init__(daemon=True)
        self._priority = priority
        self.heard: dict[Topic, list[Heard]] = {topic: [] for topic in topics}
        # While messages come: the wall clock, and each node's processor time [s].
        self.usage: list[tuple[float, dict[str, float]]] = []
        self.fields: list[float] = []  # when each was reported, on the wall clock
        self._times: dict[int, float] = {}  # by process
        self._context, self._is_done = rclpy.Context(), threading.Event()

    def attach(self, processes: NodeProcesses) -> None:
        """Joins the nodes' DDS domain, which rclpy reads from the environment."""
        self._processes = processes
        with patch.dict(os.environ, processes.environment):
            self._context.init(args=[], initialize_logging=False)
            self._node = rclpy.create_node(
                "observer", namespace=processes.namespace, context=self._context
            )
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscriptions = {
            topic: self._node.create_subscription(
                message_class(topic.type_name), topic.name, lambda _: None, qos
            )
            for topic in self.heard
        }
        # The fields themselves are so large that to hear them would cost the builder time.
        mapping = timing("esdf_builder")
        self._mapping = self._node.create_subscription(
            message_class(mapping.type_name), mapping.name, lambda _: None, qos
        )
        self.start()

    def run(self) -> None:
        polled_at = time.time_ns()
        while not self._is_done.wait(_POLL_PERIOD):
            since, polled_at = polled_at, time.time_ns()
            count = sum(map(len, self.heard.values()))
            if self._priority and not count:
                raise_threads(os.SCHED_FIFO, self._priority, b"dds.")
            for topic, subscription in self._subscriptions.items():
                self.heard[topic] += (
                    Heard(data[_STAMP], sent / NANOSECONDS, received / NANOSECONDS)
                    for data, sent, received in take_raw(subscription, since)
                )
            for data, _, received in take_raw(self._mapping, since):
                periods = len(deserialize_message(data, self._mapping.msg_type).data) // 2
                self.fields += [received / NANOSECONDS] * periods
            if sum(map(len, self.heard.values())) > count:
                self._note_usage()

    def _note_usage(self) -> None:
        used: dict[str, float] = {}
        for child in self._processes.started:  # a node that was restarted has several
            pid = child.process.pid
            with suppress(psutil.NoSuchProcess):  # it has ended
                self._times[pid] = sum(psutil.Process(pid).cpu_times()[:2])  # user and system
            used[child.name] = used.get(child.name, 0.0) + self._times.get(pid, 0.0)
        self.usage.append((time.time(), used))

    def close(self) -> None:
        self._is_done.set()
        if self.ident is not None:
            self.join()
            self._node.destroy_node()
            self._context.shutdown()
