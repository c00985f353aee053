"""One subscription of a node, which delivers its messages through the executor."""

import math
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes_by_rclpy, message_class
from cfmpc_ros.nodes.runtime.executor import Executor
from cfmpc_ros.nodes.runtime.topics import Topic


class Subscriber:
    def __init__(
        self, node: Node, executor: Executor, topic: Topic, callback: Callable[[Message], None]
    ) -> None:
        self.topic = topic
        self.received_at = -math.inf  # when the last good message came, on the wall clock [s]
        self._node, self._executor, self._callback = node, executor, callback
        self._open()

    @property
    def has_publisher(self) -> bool:
        return bool(self.subscription.get_publisher_count())

    def match_reliability(self) -> None:
        """Turns best-effort if a publisher is, as a reliable subscription would not hear it."""
        if not self.topic.is_large:
            return
        publishers = self._node.get_publishers_info_by_topic(self.subscription.topic_name)
        if any(p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers):
            self.close()
            self.topic = self.topic._replace(is_large=False, is_stream=True)
            self._open()

    def close(self) -> None:
        self._executor.remove(self.subscription)
        self._node.destroy_subscription(self.subscription)

    def _open(self) -> None:
        topic = self.topic
        kind, qos = message_class(topic.type_name), topic.qos(to_subscribe=True)
        # It is always raw, or each poll of an empty topic would make and free a message.
        self.subscription = self._node.create_subscription(
            kind, topic.name, self._deliver, qos, raw=True
        )
        self._executor.add(self.subscription)

    def _deliver(self, data: bytes) -> None:
        topic = self.topic
        self._callback(data if topic.is_raw else from_bytes_by_rclpy(data, topic.type_name))
        self.received_at = time.monotonic()
