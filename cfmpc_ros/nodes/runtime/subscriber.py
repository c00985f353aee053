"""A node's input. It adapts its subscriptions to whatever publishes on its topic."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.subscription import Subscription

from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.ros_factory import from_bytes_by_rclpy, message_class
from cfmpc_ros.nodes.runtime.executor import Executor, MessageInfo
from cfmpc_ros.nodes.runtime.graph import Mismatches, variants_to_hear
from cfmpc_ros.nodes.runtime.topics import Topic

_TIMES_KEPT = 256  # of the last messages, to know one that comes through two subscriptions


class Subscriber:
    """Under Fast DDS, a topic has one type in each context. So while a topic's two types are both
    published, it hears one of them through `second_node`, which has a context of its own."""

    def __init__(
        self,
        node: Node,
        second_node: Node | None,
        executor: Executor,
        topic: Topic,
        callback: Callable[[Message], None],
    ) -> None:
        self.topic, self.name = topic, node.resolve_topic_name(topic.name)
        self.received_at = -math.inf  # when the last good message came, on the wall clock [s]
        self.subscriptions: list[Subscription] = []
        self.mismatches = Mismatches(topic, self.name)
        self._node, self._second_node = node, second_node
        self._executor, self._callback = executor, callback
        self._variants: dict[Topic, tuple[Node, Subscription]] = {}
        self._counts = [0, 0]  # of all the publishers, and of those that each subscription hears
        self._sent_times: deque[int] | None = None
        self._subscribe_to([topic])

    @property
    def has_publisher(self) -> bool:
        return any(subscription.get_publisher_count() for subscription in self.subscriptions)

    def follow_publishers(self) -> list[str]:
        """Subscribes as is needed to hear them all, and returns the mismatches that are new.

        To list the publishers costs far more than to count them, so it first counts.
        """
        heard = [subscription.get_publisher_count() for subscription in self.subscriptions]
        counts = [self._executor.count_publishers(self.name), *heard]
        if counts == self._counts and counts[0] <= sum(heard) and not self.mismatches:
            return []
        self._counts, offers = counts, self._node.get_publishers_info_by_topic(self.topic.name)
        self._subscribe_to(variants_to_hear(self.topic, offers))
        return self.mismatches.update(offers)

    def close(self) -> None:
        self._subscribe_to([])

    def _subscribe_to(self, variants: list[Topic]) -> None:
        for variant in self._variants.keys() - variants:
            node, subscription = self._variants.pop(variant)
            self._executor.remove(subscription)
            node.destroy_subscription(subscription)
        for variant in variants:
            if variant not in self._variants:
                self._open(variant)
        self.subscriptions = [subscription for _, subscription in self._variants.values()]
        if len(variants) > 1 and self._sent_times is None:
            self._sent_times = deque(maxlen=_TIMES_KEPT)

    def _open(self, variant: Topic) -> None:
        nodes = {each.type_name: at for each, (at, _) in self._variants.items()}
        free = self._second_node if self._node in nodes.values() else self._node
        node = nodes.get(variant.type_name, free)
        assert node is not None
        name = variant.name if node is self._node else self.name
        kind, qos = message_class(variant.type_name), variant.qos(to_subscribe=True)
        # It is always raw, or each poll of an empty topic would make and free a message.
        deliver = partial(self._deliver, variant.type_name)
        subscription = node.create_subscription(kind, name, deliver, qos, raw=True)
        self._executor.add(subscription)
        self._variants[variant] = node, subscription

    def _deliver(self, type_name: str, data: bytes, info: MessageInfo) -> None:
        if self._sent_times is not None:
            if info["source_timestamp"] in self._sent_times:
                return
            self._sent_times.append(info["source_timestamp"])
        self._callback(data if self.topic.is_raw else from_bytes_by_rclpy(data, type_name))
        self.received_at = time.monotonic()
