"""Waits for messages and takes them. This is the only file that uses rclpy's private API.

rclpy's executor builds a wait set and a task for each message, which costs a third of the
controller's period.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from cfmpc_ros.recording.messages import NANOSECONDS, Message

Delivery = tuple[Callable[[Message], None], Message]

_MOST_SWEEPS = 50  # so that a flood of messages cannot keep a node from its work


class Inbox:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._subscriptions: dict[int, Subscription] = {}  # by their handles' addresses
        self._wait_set: Any = None

    def add(self, subscription: Subscription) -> None:
        self._subscriptions[subscription.handle.pointer] = subscription
        self._wait_set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 0, 0, 0, 0, 0, self._node.context.handle
        )

    def wait(self, timeout: float) -> list[Subscription]:
        """The subscriptions that have a message, once there is one or `timeout` [s] has passed."""
        wait_set = self._wait_set
        if wait_set is None:
            time.sleep(max(timeout, 0.0))
            return []
        wait_set.clear_entities()
        for subscription in self._subscriptions.values():
            wait_set.add_subscription(subscription.handle)
        wait_set.wait(max(round(timeout * NANOSECONDS), 0))
        addresses = wait_set.get_ready_entities("subscription")
        return [self._subscriptions[address] for address in addresses]

    def take(self, ready: list[Subscription]) -> list[Delivery]:
        """All messages in their order of arrival across topics. No earlier one is left behind."""
        taken = []
        for _ in range(_MOST_SWEEPS):
            if not ready:
                break
            for subscription in ready:
                if entry := subscription.handle.take_message(subscription.msg_type, False):
                    message, info = entry
                    taken.append((info["received_timestamp"], subscription.callback, message))
            ready = self.wait(0.0)
        taken.sort(key=lambda entry: entry[0])
        return [(callback, message) for _, callback, message in taken]

    def serve_built_ins(self) -> None:
        """Serves what rclpy adds to each node: the parameter services and `/clock`."""
        for service in self._node.services:
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if header is not None:
                response = service.callback(request, service.srv_type.Response())
                service.send_response(response, header)
        for subscription in self._node.subscriptions:
            handle = subscription.handle
            is_built_in = handle.pointer not in self._subscriptions
            if is_built_in and (entry := handle.take_message(subscription.msg_type, False)):
                subscription.callback(entry[0])
