"""A lean executor. This file alone uses rclpy's private API.

rclpy's own executor builds a wait set and a task for each message, which costs a third of the
controller's period.
"""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from operator import itemgetter
from typing import Any

from rclpy.client import Client
from rclpy.context import Context
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.service import Service
from rclpy.subscription import Subscription

from cfmpc_ros.nodes.conversions.messages import NANOSECONDS

MessageInfo = Mapping[str, int]  # has the `source_timestamp` and the `received_timestamp` [ns]
Callback = Callable[[bytes, MessageInfo], None]
Delivery = tuple[int, Callback, bytes, MessageInfo]  # the first is its place in the order [ns]

_MAX_PASSES = 50  # so that a flood of messages cannot keep a node from its work
_PLACE = itemgetter(0)


class Executor:
    def __init__(self, node: Node) -> None:
        self._node = node
        # The keys of these three are the addresses of the handles.
        self._subscriptions: dict[int, Subscription] = {}
        self._takers: dict[int, tuple[Callable[[], Any], Callback]] = {}
        self._services: dict[int, Service] = {}
        self._service_handles: list[Any] = []
        self._wait_set: Any = None
        self._taken_early: list[Delivery] = []

    def add(self, subscription: Subscription) -> None:
        handle = subscription.handle
        take = partial(handle.take_message, subscription.msg_type, subscription.raw)
        self._subscriptions[handle.pointer] = subscription
        self._takers[handle.pointer] = take, subscription.callback
        self._wait_set = None

    def remove(self, subscription: Subscription) -> None:
        """What it has received, such as a publisher's last stop, comes with the next `take`."""
        self._taken_early = self.take()  # from all, so that the order is kept
        address = subscription.handle.pointer
        del self._subscriptions[address], self._takers[address]
        self._wait_set = None

    def add_service(self, service: Service) -> None:
        """Each call of `wait` answers its requests, even one with a timeout of 0."""
        self._services[service.handle.pointer] = service
        self._service_handles.append(service.handle)
        self._wait_set = None

    def wait(self, timeout: float, wake_on: Collection[Subscription] | None) -> None:
        """Sleeps for at most `timeout` [s], until one of `wake_on`, or else any, has a message."""
        subscriptions, services = self._subscriptions, self._services
        wake_on = subscriptions.values() if wake_on is None else wake_on
        if self._taken_early:
            timeout = 0.0
        if timeout <= 0.0 and not services:
            return
        if not (wake_on or services):
            time.sleep(timeout)
            return
        if self._wait_set is None:
            sizes = (len(subscriptions), 0, 0, 0, len(services), 0)
            self._wait_set = rclpy_implementation.WaitSet(*sizes, self._node.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in wake_on:
            wait_set.add_subscription(subscription.handle)
        for handle in self._service_handles:
            wait_set.add_service(handle)
        wait_set.wait(round(max(timeout, 0.0) * NANOSECONDS))
        for address in wait_set.get_ready_entities("service") if services else ():
            _serve(services[address])

    def take(self) -> list[Delivery]:
        """Returns the messages of all topics in their order of arrival, and skips no earlier one.

        To ask twenty subscriptions for a message costs less than one wait does.
        """
        taken: list[Delivery] = []
        takers = every = list(self._takers.values())
        begun = time.time_ns()
        for _ in range(_MAX_PASSES):
            busy, has_newer = [], False
            for taker in takers:
                if entry := taker[0]():
                    received = entry[1]["received_timestamp"]
                    taken.append((received, taker[1], entry[0], entry[1]))
                    busy.append(taker)
                    has_newer |= received >= begun
            if not busy:
                break
            # A subscription that was empty can have an earlier message only than one that has
            # come since.
            takers = every if has_newer else busy
        taken.sort(key=_PLACE)
        # Cyclone DDS gives the time of taking as that of arrival, which says nothing of the order.
        if taken and taken[0][0] >= begun:
            taken = _in_order_of_sending(taken)
        earlier, self._taken_early = self._taken_early, []
        return earlier + taken

    def count_publishers(self, full_name: str) -> int:
        """Counts those of any type and QoS. rclpy's own would check the name in each call."""
        return int(self._node.handle.get_count_publishers(full_name))

    def serve_built_ins(self) -> bool:
        """Serves what rclpy adds to each node: the parameter services and `/clock`.

        Returns whether there was a request.
        """
        served = [_serve(service) for service in self._node.services]
        for subscription in self._node.subscriptions:
            handle = subscription.handle
            is_built_in = handle.pointer not in self._subscriptions
            if is_built_in and (entry := handle.take_message(subscription.msg_type, False)):
                subscription.callback(entry[0])
        return any(served)


def bare_node(name: str, namespace: str = "/", context: Context | None = None) -> Node:
    """Returns a node that has no services and no log topic, and ignores the process's arguments."""
    return Node(
        name,
        namespace=namespace,
        context=context,
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )


def _in_order_of_sending(taken: list[Delivery]) -> list[Delivery]:
    """Each subscription keeps its own order, even if its publishers' clocks disagree."""
    latest: dict[Callback, int] = {}
    placed = []
    for _, callback, data, info in taken:
        latest[callback] = max(latest.get(callback, 0), info["source_timestamp"])
        placed.append((latest[callback], callback, data, info))
    return sorted(placed, key=_PLACE)


def _serve(service: Service) -> bool:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)
    return header is not None


def take_raw(subscription: Subscription, since: int) -> Iterator[tuple[bytes, int, int]]:
    """Yields each message that has come, with the times when it was sent and received [ns].

    `since` is when the subscription was last emptied. Where DDS gives only the time of taking, a
    message counts as received when it was sent, if that is between then and now.
    """
    begun = time.time_ns()
    while entry := subscription.handle.take_message(subscription.msg_type, True):
        sent, received = entry[1]["source_timestamp"], entry[1]["received_timestamp"]
        if received >= begun:
            received = since = min(max(sent, since), received)
        yield entry[0], sent, received


def send_request(client: Client) -> int:
    """Sends an empty request, and returns its sequence number."""
    return int(client.handle.send_request(client.srv_type.Request()))


def take_response(client: Client) -> int | None:
    """Returns the sequence number of the next response, if one has come."""
    header, _ = client.handle.take_response(client.srv_type.Response)
    return None if header is None else int(header.request_id.sequence_number)
