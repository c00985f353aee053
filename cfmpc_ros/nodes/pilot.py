"""The simulated user, who gives the scenario's commands and enables the robot."""

from time import monotonic

from std_srvs.srv import Trigger

from cfmpc_ros.core.commands import Carry, Command, PlaceBase, Reach, SetGait, Walk
from cfmpc_ros.core.modes import Request
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.inbox import send_request, take_answer
from cfmpc_ros.nodes.orders import WALK_TIMEOUT
from cfmpc_ros.recording.command_messages import command_message

_WALK_REPEAT = WALK_TIMEOUT / 5  # [s]
_ASK_AGAIN = 2.0  # [s] on the wall clock
_PAYLOAD_READERS = 2  # the MPC and the ESDF builder


class Pilot:
    def __init__(self, host: Host) -> None:
        self._orders = {topic.name: host.publisher(topic) for topic in topics.COMMANDS}
        self._enable = host.node.create_client(Trigger, topics.service(Request.ENABLE))
        self._request: int | None = None  # the number of the one that is not yet answered
        self._gait: SetGait | None = None
        self._task, self._walk_time = Task(), 0.0

    @property
    def is_heard(self) -> bool:
        counts = {name: p.get_subscription_count() for name, p in self._orders.items()}
        has_readers = all(counts.values()) and counts[topics.PAYLOAD.name] >= _PAYLOAD_READERS
        return has_readers and bool(self._enable.service_is_ready())

    def give(self, commands: list[Command], time: float) -> None:
        """To be called each tick, as a velocity must be repeated."""
        for command in commands:
            self._send(command, time)
            if isinstance(command, SetGait):
                self._gait = command
            elif not isinstance(command, Carry):
                self._task = self._task.after(command)
        if isinstance(self._task.motion, Walk) and time - self._walk_time >= _WALK_REPEAT:
            self._send(self._task.motion, time)

    def repeat(self, time: float, *, is_hand_empty: bool) -> None:
        """The commands in force, for a new MPC. A throw or a door is not taken up again."""
        motion = self._task.motion if isinstance(self._task.motion, Reach | Walk) else None
        base = self._task.base if self._task.base != PlaceBase() else None
        for command in (Carry(0.0, 0.0) if is_hand_empty else None, self._gait, motion, base):
            if command:
                self._send(command, time)

    def enable(self) -> None:
        self._request, self._asked_at = send_request(self._enable), monotonic()

    def insist(self) -> bool:
        """Whether `enable` is unanswered. It asks again, as a new controller may have missed it."""
        while self._request is not None and (number := take_answer(self._enable)) is not None:
            self._request = None if number == self._request else self._request
        if self._request is not None and monotonic() - self._asked_at > _ASK_AGAIN:
            self.enable()
        return self._request is not None

    def _send(self, command: Command, time: float) -> None:
        if isinstance(command, Walk):
            self._walk_time = time
        topic, message = command_message(FACTORY, command, time)
        self._orders[topic].publish(message)
