"""How the simulator and the player wait for the other nodes to get ready, and to answer."""

import math
import time
from array import array
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np
from rclpy.client import Client
from rclpy.publisher import Publisher

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.array_messages import read_map
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import full_name
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.nodes.runtime.node_base import NodeBase

STAMP_ROUNDING = 1e-6  # [s] stamps that differ by less are the same


class Readiness:
    """Make it after all other subscriptions: a node that it hears has then discovered those too."""

    def __init__(
        self, node: NodeBase, names: Sequence[str], start_timeout: float, timeout: float
    ) -> None:
        """It waits `start_timeout` for a node that is starting, and else `timeout` [s]."""
        self._node, self._start_timeout, self._timeout = node, start_timeout, timeout
        self.reports: dict[str, dict[str, str]] = {name: {} for name in names}  # the last values
        self._names = {full_name(node.ros_node.get_namespace(), name): name for name in names}
        self._ready: set[str] = set()
        self._newly_ready: set[str] = set()
        self._reported_at = dict.fromkeys(names, -math.inf)  # on the wall clock [s]
        self._timings = {name: array("d") for name in names if name != "collision_model"}
        for name in self._timings:
            node.subscribe(topics.timing(name), partial(self._receive_timing, name))
        node.subscribe(topics.DIAGNOSTICS, self._receive_diagnostics)

    def await_nodes(
        self, needed: Mapping[Publisher, int], clients: Collection[Client] = ()
    ) -> None:
        """It also waits for each publisher's `needed` subscribers, so no first message is lost."""

        def pending() -> list[str]:
            links = [publisher.get_subscription_count() >= n for publisher, n in needed.items()]
            links += [client.service_is_ready() for client in clients]
            self._node.waiting_for = self.unready() or ["its subscribers"] * (not all(links))
            return self._node.waiting_for

        self.wait(pending, "to get ready", self._start_timeout)
        self.take_newly_ready()

    def wait(self, pending: Callable[[], list[str]], expected: str, timeout: float = 0.0) -> None:
        """Spins while any node is `pending`, and raises a `NodeError` if that takes too long."""
        begun = time.monotonic()
        while names := pending():
            if set(names) & set(self.unready()):
                timeout = self._start_timeout
            if time.monotonic() - begun > (limit := timeout or self._timeout):
                raise NodeError(
                    f"waited {limit:g} s for {', '.join(names)} {expected}. "
                    "Check that it runs, in this namespace and with the same settings."
                )
            self._node.spin_once()

    def wait_for(self, name: str, expected: str, is_done: Callable[[], object]) -> None:
        self.wait(lambda: [] if is_done() else [name], expected)

    def fetch_map(self) -> MapSnapshot:
        """It subscribes only now, which spares the ESDF builder this work during the run."""
        maps: list[MapSnapshot] = []
        self._node.subscribe(topics.MAP, lambda data: maps.append(read_map(data)))
        self.wait_for("esdf_builder", "to send the map", lambda: maps)
        return maps[-1]

    def unready(self) -> list[str]:
        return [name for name in self.reports if name not in self._ready]

    def expect_restart(self, name: str) -> None:
        """That node counts as not ready until it says again that it is."""
        self._ready.discard(name)

    def take_newly_ready(self) -> set[str]:
        """Returns the nodes that have become ready since the last call, as after a restart."""
        names, self._newly_ready = self._newly_ready, set()
        return names

    def silent(self, duration: float) -> list[str]:
        """Returns the nodes that have sent no diagnostics for `duration` [s]."""
        lately = time.monotonic() - duration
        return [name for name, reported in self._reported_at.items() if reported < lately]

    def has_answered(self, name: str, stamp: float) -> bool:
        """Returns whether that node has ended the period of `stamp`, and so has sent its result."""
        rows = self._timings[name]
        return bool(rows) and is_same_stamp(rows[-2], stamp)

    def timings(self, name: str) -> Floats:
        """Returns (n, 2): the stamp [s] and the work [ms] of each of that node's periods."""
        return np.array(self._timings[name]).reshape(-1, 2)

    def clear_timings(self) -> None:
        self._timings = {name: array("d") for name in self._timings}

    def _receive_timing(self, name: str, message: Message) -> None:
        if len(message.data) % 2 == 0:
            self._timings[name].extend(message.data)

    def _receive_diagnostics(self, message: Message) -> None:
        for status in message.status:
            if name := self._names.get(status.name):
                values = {pair.key: pair.value for pair in status.values}
                if values.get("pid") != self.reports[name].get("pid"):
                    self._ready.discard(name)
                self.reports[name], self._reported_at[name] = values, time.monotonic()
                if values.get("ready") == "true" and name not in self._ready:
                    self._ready.add(name)
                    self._newly_ready.add(name)


def is_same_stamp(first: float, second: float) -> bool:
    return abs(first - second) < STAMP_ROUNDING
