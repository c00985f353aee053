"""What the simulator and the player know of the other nodes: which are ready, and have answered."""

import math
import time
from array import array
from collections.abc import Sequence
from functools import partial

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import full_name
from cfmpc_ros.nodes.runtime.node_base import NodeBase

STAMP_ROUNDING = 1e-6  # [s] stamps that differ by less are the same


class Readiness:
    """Make it after all other subscriptions: a node that it hears has then discovered those too."""

    def __init__(self, node: NodeBase, names: Sequence[str]) -> None:
        self.reports: dict[str, dict[str, str]] = {name: {} for name in names}  # the last values
        self._names = {full_name(node.ros_node.get_namespace(), name): name for name in names}
        self._ready: set[str] = set()
        self._newly_ready: set[str] = set()
        self._reported_at = dict.fromkeys(names, -math.inf)  # on the wall clock [s]
        self._timings = {name: array("d") for name in names if name != "collision_model"}
        for name in self._timings:
            node.subscribe(topics.timing(name), partial(self._receive_timing, name))
        node.subscribe(topics.DIAGNOSTICS, self._receive_diagnostics)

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
