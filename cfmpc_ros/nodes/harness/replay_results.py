"""What the player hears back from the nodes."""

import math
import time
from array import array
from collections import Counter
from collections.abc import Callable
from functools import partial

from cfmpc_ros.core.plan import Plan
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.map_messages import read_field, read_map
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.policy_message import read_policy
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import REPLAY_NODES, full_name
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.robot.model import RobotModel

BUILDER, MPC = "esdf_builder", "mpc"
_DROPPED = "scans_dropped, as "  # begins the keys of the builder's counts
_ROUNDING = 1e-6  # [s] of a stamp
_PATIENCE = 60.0  # [s] for an answer that must come
_GRACE = 3.0  # [s] for the field of a scan, which may have been dropped
_OVERTAKING = 0.2  # [s] for a message that a later one, on another topic, has overtaken


class ReplayResults:
    def __init__(self, host: NodeBase, robot: RobotModel, *, keeps_times: bool) -> None:
        self.field = empty_field()  # the newest
        self.work = {node: array("d") for node in (BUILDER, MPC)}  # in each period [ms]
        self._keeps_times = keeps_times
        self._host, self._layout = host, robot.layout
        self._plan: Plan | None = None
        self._planned = math.nan  # the stamp of the MPC's last period, with or without a plan
        namespace = host.node.get_namespace()
        self._names = {full_name(namespace, node): node for node in REPLAY_NODES}
        self._reports: dict[str, dict[str, str]] = {node: {} for node in REPLAY_NODES}
        for node in self.work:
            host.subscribe(topics.timing(node), partial(self._receive_timing, node))
        host.subscribe(topics.FIELD, self._receive_field)
        host.subscribe(topics.POLICY, self._receive_policy)
        # Last, so that a node that is heard here has discovered the other subscriptions.
        host.subscribe(topics.DIAGNOSTICS, self._receive_diagnostics)

    def unready(self) -> list[str]:
        return [node for node, values in self._reports.items() if values.get("ready") != "true"]

    def wait(self, is_done: Callable[[], object], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not is_done() and (left := deadline - time.monotonic()) > 0:
            self._host.spin_once(timeout=left)
        return bool(is_done())

    def await_field(self, stamp: float) -> None:
        """Until the scan of that stamp is mapped, or seems to have been dropped."""
        self.wait(lambda: self.field.time > stamp - _ROUNDING, _GRACE)

    def await_plan(self, stamp: float) -> Plan | None:
        """The plan from the state of that stamp, or None if the solver failed."""

        def has_come() -> bool:
            return self._plan is not None and _is_same(self._plan.times[0], stamp)

        self._require(lambda: has_come() or _is_same(self._planned, stamp), f"{MPC} to plan")
        return self._plan if self.wait(has_come, _OVERTAKING) else None

    def forget(self) -> None:
        """For when the clock goes back."""
        self.field, self._plan, self._planned = (
            empty_field()._replace(time=-math.inf),
            None,
            math.nan,
        )

    def solve_times(self, count: int) -> "array[float]":
        """Of the last `count` plans [ms]. They are reported a little after the plans."""
        self._require(lambda: len(self.work[MPC]) >= count, f"{MPC} to report its times")
        return self.work[MPC][-count:]

    def fetch_map(self) -> tuple[MapSnapshot, int, Counter[str]]:
        """With the count of the scans in it, and of those dropped, by cause."""
        maps: list[MapSnapshot] = []
        self._host.subscribe(topics.MAP, lambda data: maps.append(read_map(data)))
        self._require(lambda: maps, f"{BUILDER} to send the map")
        self._reports[BUILDER] = {}
        self._require(lambda: self._reports[BUILDER], f"{BUILDER} to report")
        values = self._reports[BUILDER]
        drops = {k.removeprefix(_DROPPED): int(n) for k, n in values.items() if _DROPPED in k}
        return maps[-1], int(values["scans_used"]), Counter(drops)

    def _require(self, is_done: Callable[[], object], what: str) -> None:
        if not self.wait(is_done, _PATIENCE):
            raise NodeError(
                f"waited {_PATIENCE:g} s for {what}. Is it running, with these settings?"
            )

    def _receive_timing(self, node: str, message: Message) -> None:
        """It has a stamp and a time for each of the last few periods."""
        if self._keeps_times:
            self.work[node].extend(message.data[1::2])
        if node == MPC:
            self._planned = message.data[-2]

    def _receive_field(self, data: bytes) -> None:
        self.field = read_field(data)

    def _receive_policy(self, data: bytes) -> None:
        self._plan = read_policy(data, self._layout)

    def _receive_diagnostics(self, message: Message) -> None:
        for status in message.status:
            if node := self._names.get(status.name):
                self._reports[node] = {pair.key: pair.value for pair in status.values}


def _is_same(first: float, second: float) -> bool:
    return abs(first - second) < _ROUNDING
