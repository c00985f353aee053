"""What every node has: an rclpy node, a loop on one thread, and diagnostics."""

import os
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NoReturn

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.core.process import settle_memory
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.ros_factory import message_class
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.confinement import IS_CONFINED, hear_only_this_computer
from cfmpc_ros.nodes.runtime.diagnostics import Diagnostics
from cfmpc_ros.nodes.runtime.executor import Executor
from cfmpc_ros.nodes.runtime.priority import share_priority
from cfmpc_ros.nodes.runtime.subscriber import Subscriber
from cfmpc_ros.nodes.runtime.topics import Topic

REPORT_PERIOD = 1.0  # [s] on the wall clock, as are the next three
SERVICE_PERIOD = 0.05
_IDLE_PERIOD = 0.2  # for the timing, and for parameter services that had no request the last time
_SILENCE = 0.5  # an input that has been quiet for this long is waited for

# Does what the messages so far call for. Returns the stamp of the period that this ends, if any.
Step = Callable[[], float | None]


class NodeBase:
    """An `InputError` from a callback or a step refuses that message, and the node goes on."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.health = Diagnostics(node.get_fully_qualified_name())
        self.is_in_lockstep = False  # whether a simulator waits for each period's end
        self.waiting_for: list[str] = []  # besides the inputs
        self.gaps: dict[str, list[str]] = {}  # what an input's messages lack, by topic
        self.before_report: list[Callable[[], None]] = [self._share_priority]
        self.chores: list[Callable[[], None]] = []  # done every `SERVICE_PERIOD`
        self._inbox = Executor(node)
        self._inputs: list[Subscriber] = []
        self._timing = self.publisher(topics.timing())
        self._periods = array("d")  # those not yet sent on it
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self._is_warm = False
        self._last_troubles: list[str] = []
        self._next_service = self._next_idle = self._next_report = 0.0

    @property
    def is_on_simulated_time(self) -> bool:
        return bool(self.node.get_parameter("use_sim_time").value)

    def publisher(self, topic: Topic) -> Publisher:
        qos = topic.qos(to_subscribe=False)
        return self.node.create_publisher(message_class(topic.type_name), topic.name, qos)

    def subscribe(
        self, topic: Topic, callback: Callable[[Message], None], *, is_needed: bool = False
    ) -> Subscriber:
        """The node is not ready until a topic that `is_needed` has a publisher."""
        listener = Subscriber(self.node, self._inbox, topic, callback)
        if is_needed:
            self._inputs.append(listener)
        return listener

    def serve(self, name: str, act: Callable[[], str]) -> None:
        """A `Trigger` that answers with what `act` returns, or fails with its `InputError`."""

        def respond(_: Message, response: Message) -> Message:
            try:
                response.message, response.success = act(), True
            except InputError as error:
                response.message = str(error)
            return response

        self._inbox.add_service(self.node.create_service(Trigger, name, respond))

    @contextmanager
    def warming_up(self) -> Iterator[None]:
        """For the block that loads and compiles all that the node will need."""
        self.waiting_for = ["its code to compile and load"]
        self._report()
        yield
        settle_memory()
        self.waiting_for, self._is_warm, self._next_report = [], True, 0.0

    def spin(self, step: Step | None = None) -> NoReturn:
        while True:
            self.spin_once(step)

    def spin_once(
        self,
        step: Step | None = None,
        timeout: float = SERVICE_PERIOD,
        wakers: Sequence[Subscriber] | None = None,
    ) -> None:
        """Waits up to `timeout` [s]. All that has come is delivered before `step` runs, once.

        Waking is dear, so a node that acts on a few topics names them as the only `wakers`.
        """
        subscriptions = None if wakers is None else [waker.subscription for waker in wakers]
        self._inbox.wait(min(timeout, SERVICE_PERIOD), subscriptions)
        self._work(step)
        now = time.monotonic()
        if now < self._next_service:
            return
        self._next_service = now + SERVICE_PERIOD
        if now >= min(self._next_idle, self._next_report):  # a report needs rclpy's `/clock`
            self._send_periods()
            self._next_idle = now if self._inbox.serve_built_ins() else now + _IDLE_PERIOD
        for chore in self.chores:
            chore()
        if now >= self._next_report or self._troubles() != self._last_troubles:
            self._next_report = now + REPORT_PERIOD
            self._report()

    def end_period(self, stamp: float) -> None:
        self._periods.extend((stamp, self.health.end_period()))
        if self.is_in_lockstep:
            self._send_periods()

    def _send_periods(self) -> None:
        periods, self._periods = self._periods, array("d")
        if periods and self._timing.get_subscription_count():
            self._timing.publish(Float64MultiArray(data=periods))

    def _work(self, step: Step | None) -> None:
        begun, stamp = time.perf_counter(), None
        for _, callback, message in self._inbox.take():
            try:
                callback(message)
            except InputError as error:
                self._refuse(error)
        try:
            stamp = step() if step else None
        except InputError as error:
            self._refuse(error)
        self.health.add_work(time.perf_counter() - begun)
        if stamp is not None:
            self.end_period(stamp)

    def _refuse(self, error: InputError) -> None:
        reason = f"refused a message: {error}"
        if self.health.refuse(reason):
            self.node.get_logger().warning(reason)

    def _share_priority(self) -> None:
        try:
            share_priority()
        except PermissionError:
            self.before_report = [act for act in self.before_report if act != self._share_priority]
            self.node.get_logger().warning(
                "DDS's threads have no real-time priority. Raise this user's rtprio limit."
            )

    def _awaited(self) -> list[str]:
        if self.waiting_for:
            return self.waiting_for
        lately = time.monotonic() - _SILENCE
        silent = [entry.topic.name for entry in self._inputs if entry.heard < lately]
        return silent + [f"{gap} in {name}" for name, gaps in self.gaps.items() for gap in gaps]

    def _troubles(self) -> list[str]:
        alarm, waiting = self.health.alarm, ", ".join(self._awaited())
        return [*([alarm.reason] if alarm else []), *([f"waiting for {waiting}"] * bool(waiting))]

    def _report(self) -> None:
        for prepare in self.before_report:
            prepare()
        if (troubles := self._troubles()) != self._last_troubles:
            self._last_troubles = troubles
            self.node.get_logger().info("; ".join(troubles) or "running")
        for entry in self._inputs:
            entry.suit_publishers()
        is_connected = all(entry.has_publisher for entry in self._inputs)
        status = self.health.status(self._is_warm and is_connected, self._awaited())
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.node.get_clock().now().to_msg()
        self._diagnostics.publish(message)


@contextmanager
def open_host(name: str) -> Iterator[NodeBase]:
    """Joins ROS with the process's arguments. Leaving the block frees the shared memory."""
    with ExitStack() as stack:
        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            node = Node(name, automatically_declare_parameters_from_overrides=True)
        except (RuntimeError, NameValidationException, ParameterException) as error:
            reason = printable(str(error))
            raise InputError(f"cannot start: {reason}. Check what follows --ros-args.") from None
        except ValueError:
            raise InputError("parameters: one is an empty list. Fill it or remove it.") from None
        stack.callback(node.destroy_node)
        if os.environ.get(IS_CONFINED):
            hear_only_this_computer()
        if not isinstance(node.get_parameter("use_sim_time").value, bool):
            raise InputError("parameters: use_sim_time: it must be true or false.")
        yield NodeBase(node)
