"""The controller in lockstep: it ticks on `/clock`, and gets plans and fields one period late."""

from typing import NoReturn

from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.hardware.ros_topics import TopicHardware
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.harness.lockstep.delay import Delay
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.wbc import WbcNode, read_parameters


class LockstepWbcNode(WbcNode):
    def spin(self) -> NoReturn:
        self._node.reports_each_period = True
        self._plans = Delay[Plan](self._robot.config.mpc.rate)
        self._fields = Delay[DistanceField](SCAN_RATE)
        clock = self._clock or self._subscribe_to_clock()
        while True:
            self._node.spin_once(self._step, wake_on=[clock])

    def _step(self) -> float | None:
        """The simulator sends `/clock` last in each tick, even if it leaves out the joints."""
        now = self._watchdog.clock
        if now is None or now == self._time:
            return None
        self._new_plan, self._new_field = self._plans.release(now), self._fields.release(now)
        return self._tick(now, self._hardware.read_joints(), now)

    def _set_plan(self, plan: Plan) -> None:
        self._plans.add(plan.times[0], plan)

    def _set_field(self, field: DistanceField) -> None:
        self._fields.add(field.time, field)


def run(node: NodeBase) -> None:
    robot, options = read_parameters(node)
    # A simulator sends all the joints in each tick, unless it means them to be lost.
    LockstepWbcNode(node, robot, TopicHardware(node, robot, max_joint_age=0.0), options).spin()
