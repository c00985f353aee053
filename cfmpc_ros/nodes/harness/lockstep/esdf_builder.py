"""The ESDF builder in lockstep: it maps each cloud as soon as the state of its stamp has come."""

from typing import NoReturn

from cfmpc_ros.nodes.esdf_builder import STATE_PERIOD, EsdfBuilderNode
from cfmpc_ros.nodes.runtime.node_base import NodeBase

_MAX_LEAD = 0.05  # [s] a cloud that is further ahead of the state has a wrong stamp


class LockstepEsdfBuilderNode(EsdfBuilderNode):
    def spin(self) -> NoReturn:
        self._node.reports_each_period = True
        while True:
            self._node.spin_once(self._step, STATE_PERIOD, [self._states.subscriber])

    def _step(self) -> float | None:
        """A cloud with a wrong stamp is mapped with the next state."""
        has_new_state, leads = self._update_inputs(), self._cloud_leads()
        awaits_state = any(0.0 < lead < _MAX_LEAD for lead in leads)
        if 0.0 in leads or (leads and has_new_state and not awaits_state):
            self._map()
            return self._time  # even if there is no field, as the simulator waits for an answer
        return None


def run(node: NodeBase) -> None:
    LockstepEsdfBuilderNode(node).spin()
