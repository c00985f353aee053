"""Carries the simulated operator's requests and commands to the nodes."""

from collections import deque
from collections.abc import Iterable
from time import monotonic

from std_srvs.srv import Trigger

from cfmpc_ros.core.commands import Carry, Command, Walk
from cfmpc_ros.core.modes import Request
from cfmpc_ros.nodes.conversions.command_messages import command_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.command_mux import WALK_REPEAT
from cfmpc_ros.nodes.runtime.executor import send_request, take_response
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.sim.operator import Operator

_RETRY_PERIOD = 2.0  # [s] on the wall clock, after which a request is sent again
_PAYLOAD_SUBSCRIBERS = 3  # the MPC, the controller and the ESDF builder


class ScriptedOperator:
    def __init__(self, node: NodeBase, operator: Operator) -> None:
        self._operator = operator
        self._publishers = {topic.name: node.publisher(topic) for topic in topics.COMMANDS}
        self.needed = dict.fromkeys(self._publishers.values(), 1)  # subscribers
        self.needed[self._publishers[topics.PAYLOAD.name]] = _PAYLOAD_SUBSCRIBERS
        self.clients = {
            request: node.ros_node.create_client(Trigger, topics.service(request))
            for request in Request
        }
        self._requests: deque[Request] = deque()  # not yet answered; only the first has been sent
        self._number, self._asked_at = 0, 0.0  # the first one's, and when it was sent
        self._walk_time = 0.0

    def give(self, commands: list[Command], time: float) -> None:
        """Call it in each tick, as a velocity must be repeated."""
        for command in commands:
            self._send(command, time)
        motion = self._operator.motion
        if isinstance(motion, Walk) and time - self._walk_time >= WALK_REPEAT:
            self._send(motion, time)

    def repeat(self, time: float, *, is_hand_empty: bool) -> None:
        """Sends the commands in force again, for an MPC that has restarted."""
        operator = self._operator
        goals = operator.goals_in_force() if operator.wants_enabled else []
        for command in (Carry(0.0, 0.0) if is_hand_empty else None, operator.gait, *goals):
            if command:
                self._send(command, time)

    def request(self, requests: Iterable[Request]) -> None:
        """Each is sent when the one before it has been answered, so that they keep their order."""
        for request in requests:
            self._requests.append(request)
            if len(self._requests) == 1:
                self._ask()

    def poll_requests(self) -> bool:
        """Returns whether one is unanswered. It retries, as a new controller may miss it."""
        waiting = self._requests
        while waiting and (number := take_response(self.clients[waiting[0]])) is not None:
            if number == self._number:
                waiting.popleft()
                if waiting:
                    self._ask()
        if waiting and monotonic() - self._asked_at > _RETRY_PERIOD:
            self._ask()
        return bool(waiting)

    def _ask(self) -> None:
        self._number, self._asked_at = send_request(self.clients[self._requests[0]]), monotonic()

    def _send(self, command: Command, time: float) -> None:
        if isinstance(command, Walk):
            self._walk_time = time
        topic, message = command_message(FACTORY, command, time)
        self._publishers[topic].publish(message)
