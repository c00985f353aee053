"""The MPC in lockstep: it wakes for every state, and gets each field one scan late."""

from typing import NoReturn

from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.harness.lockstep.delay import Delay
from cfmpc_ros.nodes.mpc import MpcNode, MpcOptions
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.settings.section import Positive


class LockstepOptions(MpcOptions):
    scan_rate: Positive = SCAN_RATE
    """The LiDAR's rate. A field is delayed by one period of it [Hz]."""


class LockstepMpcNode(MpcNode):
    _options: LockstepOptions

    def spin(self) -> NoReturn:
        self._node.reports_each_period = True
        self._fields = Delay[DistanceField](self._options.scan_rate)
        while True:
            self._node.spin_once(self._step, wake_on=[self._states.subscriber])

    def _follow(self, state: RobotState) -> float | None:
        # As in `Stack`, a period whose first state is lost gets no plan.
        self._schedule.is_due(state.time - 1.0 / self._robot.config.wbc.rate)
        return super()._follow(state)

    def _plan(self, state: RobotState) -> None:
        self._new_field = self._fields.release(state.time)
        super()._plan(state)

    def _set_field(self, field: DistanceField) -> None:
        self._fields.add(field.time, field)


def run(node: NodeBase) -> None:
    LockstepMpcNode(node, LockstepOptions).spin()
