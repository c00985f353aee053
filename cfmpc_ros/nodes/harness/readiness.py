"""What the simulator knows of the other nodes: who is ready, who has answered, and how fast."""

import math
import time
from array import array
from functools import partial

import numpy as np

from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, full_name
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.tools.report.summary import Timings

_LOOPS = {"mpc": "mpc", "wbc": "wbc", "esdf_builder": "esdf"}  # a node's name in the summary
STAMP_ROUNDING = 1e-8  # [s]


class Readiness:
    def __init__(self, host: NodeBase) -> None:
        namespace = host.node.get_namespace()
        self._names = {full_name(namespace, node): node for node in CONTROL_NODES}
        self._ready: set[str] = set()
        self._processes: dict[str, str] = {}  # each node's `pid`
        self._newcomers: set[str] = set()  # ready, and not yet welcomed
        self._heard = dict.fromkeys(CONTROL_NODES, -math.inf)  # on the wall clock
        self._timings = {node: array("d") for node in _LOOPS}
        for node in _LOOPS:
            host.subscribe(topics.timing(node), partial(self._receive_timing, node))
        # Last, so that a node that is heard here has discovered the other subscriptions.
        host.subscribe(topics.DIAGNOSTICS, self._receive_diagnostics)

    def unready(self) -> list[str]:
        return [node for node in CONTROL_NODES if node not in self._ready]

    def expect(self, node: str) -> None:
        """It is not ready until it says so again."""
        self._ready.discard(node)

    def take_newcomers(self) -> set[str]:
        """The nodes that have become ready since the last call, as one does after a restart."""
        newcomers, self._newcomers = self._newcomers, set()
        return newcomers

    def silent(self, duration: float) -> list[str]:
        """The nodes that have sent no diagnostics for this long [s]."""
        lately = time.monotonic() - duration
        return [node for node, heard in self._heard.items() if heard < lately]

    def has_answered(self, node: str, stamp: float) -> bool:
        """Whether it has ended the period of that stamp, and so has sent what came of it."""
        rows = self._timings[node]
        return bool(rows) and abs(rows[-2] - stamp) < STAMP_ROUNDING

    def timings(self) -> Timings:
        return {_LOOPS[node]: np.array(rows).reshape(-1, 2) for node, rows in self._timings.items()}

    def _receive_timing(self, node: str, message: Message) -> None:
        if len(message.data) % 2 == 0:
            self._timings[node].extend(message.data)

    def _receive_diagnostics(self, message: Message) -> None:
        for status in message.status:
            if node := self._names.get(status.name):
                self._note(node, {pair.key: pair.value for pair in status.values})

    def _note(self, node: str, values: dict[str, str]) -> None:
        self._heard[node] = time.monotonic()
        if self._processes.get(node) != values.get("pid", ""):
            self._processes[node] = values.get("pid", "")
            self._ready.discard(node)
        if values.get("ready") == "true" and node not in self._ready:
            self._ready.add(node)
            self._newcomers.add(node)
