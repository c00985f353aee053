"""Collects the plans, the fields and the map with which the nodes answer the player."""

import math
import time
from array import array
from collections import Counter
from collections.abc import Callable

from cfmpc_ros.core.plan import Plan
from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.array_messages import read_field, read_policy
from cfmpc_ros.nodes.harness.readiness import STAMP_ROUNDING, Readiness, is_same_stamp
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import REPLAY_NODES
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.robot.model import RobotModel

BUILDER, MPC = "esdf_builder", "mpc"
_DROPPED = "scans_dropped, as "  # begins the keys of the builder's counts
_TIMEOUT = 60.0  # [s] for an answer that must come
_FIELD_TIMEOUT = 3.0  # [s] for the field of a scan, which may have been dropped
_OVERTAKING = 0.2  # [s] for a message that a later one, on another topic, has overtaken


class ReplayResults:
    def __init__(self, node: NodeBase, robot: RobotModel, start_timeout: float) -> None:
        self.field = empty_field()  # the newest
        self._node, self._layout = node, robot.layout
        self._plan: Plan | None = None
        node.subscribe(topics.FIELD, self._receive_field)
        node.subscribe(topics.POLICY, self._receive_policy)
        self.readiness = Readiness(node, REPLAY_NODES, start_timeout, _TIMEOUT)

    def wait(self, is_done: Callable[[], object], timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not is_done() and (left := deadline - time.monotonic()) > 0:
            self._node.spin_once(timeout=left)
        return bool(is_done())

    def await_field(self, stamp: float) -> None:
        """Waits until the scan of that stamp is mapped, or seems to have been dropped."""
        self.wait(lambda: self.field.time > stamp - STAMP_ROUNDING, _FIELD_TIMEOUT)

    def await_plan(self, stamp: float) -> Plan | None:
        """Returns the plan from the state of that stamp, or None if the solver failed."""

        def has_come() -> bool:
            return self._plan is not None and is_same_stamp(self._plan.times[0], stamp)

        answered = self.readiness.has_answered
        self.readiness.wait_for(MPC, "to plan", lambda: has_come() or answered(MPC, stamp))
        return self._plan if self.wait(has_come, _OVERTAKING) else None

    def forget(self) -> None:
        """Call it when the clock goes back."""
        self.field, self._plan = empty_field()._replace(time=-math.inf), None

    def solve_times(self, count: int) -> "array[float]":
        """Returns the work for the last `count` plans [ms], which is reported after the plans."""
        timings = self.readiness.timings
        self.readiness.wait_for(MPC, "to report its times", lambda: len(timings(MPC)) >= count)
        return array("d", timings(MPC)[-count:, 1])

    def fetch_map(self) -> tuple[MapSnapshot, int, Counter[str]]:
        """Returns the map, the count of the scans in it, and that of dropped scans by cause."""
        snapshot, reports = self.readiness.fetch_map(), self.readiness.reports
        reports[BUILDER] = {}
        self.readiness.wait_for(BUILDER, "to report", lambda: reports[BUILDER])
        values = reports[BUILDER]
        drops = {k.removeprefix(_DROPPED): int(n) for k, n in values.items() if _DROPPED in k}
        return snapshot, int(values["scans_used"]), Counter(drops)

    def _receive_field(self, data: bytes) -> None:
        self.field = read_field(data)

    def _receive_policy(self, data: bytes) -> None:
        self._plan = read_policy(data, self._layout)
