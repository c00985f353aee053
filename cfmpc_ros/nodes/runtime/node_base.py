"""What every node is built on: an rclpy node, a loop on one thread, and diagnostics."""

import os
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext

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
from cfmpc_ros.nodes.runtime.claim import claim
from cfmpc_ros.nodes.runtime.confinement import IS_CONFINED, hear_only_this_computer
from cfmpc_ros.nodes.runtime.diagnostics import Diagnostics
from cfmpc_ros.nodes.runtime.executor import Executor, bare_node
from cfmpc_ros.nodes.runtime.graph import enclave
from cfmpc_ros.nodes.runtime.priority import share_priority
from cfmpc_ros.nodes.runtime.subscriber import Subscriber
from cfmpc_ros.nodes.runtime.topics import Topic
from cfmpc_ros.nodes.runtime.transport import KEEPS_SHARED_MEMORY, without_shared_memory

# These five are on the wall clock [s].
REPORT_PERIOD = 1.0  # between two messages on `/diagnostics`
TASK_PERIOD = 0.05  # between two runs of the periodic tasks
_IDLE_PERIOD = 0.2  # between two messages on `~/timing`, or polls of services and of publishers
_SILENCE = 0.5  # after which a needed input is reported as missing
_SIMULATED_SILENCE = 3.0  # the same where time is simulated, and so may pass slowly

# A node's own work. It returns the stamp of the period that it has completed, if there is one.
Step = Callable[[], float | None]


class NodeBase:
    """An `InputError` from a callback or a step refuses that message, and the node goes on."""

    def __init__(self, ros_node: Node) -> None:
        self.ros_node, self.logger = ros_node, ros_node.get_logger()
        self.diagnostics = Diagnostics(ros_node.get_fully_qualified_name())
        self.reports_each_period = False  # on `~/timing`, and not several periods at a time
        self.is_in_lockstep = bool(ros_node.get_parameter_or("lockstep").value)
        self.waiting_for: list[str] = []  # what keeps the node from starting
        self.missing_parts: dict[str, list[str]] = {}  # what an input's messages lack, by topic
        self.before_report: list[Callable[[], None]] = [self._share_priority]
        self.periodic_tasks: list[Callable[[], None]] = []
        is_simulated = self.is_in_lockstep or self.is_on_simulated_time
        self._silence = _SIMULATED_SILENCE if is_simulated else _SILENCE
        self._executor = Executor(ros_node)
        self._inputs: list[Subscriber] = []
        self._needed_inputs: list[Subscriber] = []
        self._second_node: Node | None = None
        self._timing_publisher = self.publisher(topics.timing())
        self._unsent_timings = array("d")
        self._diagnostics_publisher = self.publisher(topics.DIAGNOSTICS)
        self._is_warm = self._has_waited = False
        self._last_problems: list[str] = []
        self._next_tasks = self._next_idle = self._next_report = self._next_turn = 0.0
        self._turn = 0  # the input whose publishers were counted last

    @property
    def is_on_simulated_time(self) -> bool:
        return bool(self.ros_node.get_parameter("use_sim_time").value)

    def publisher(self, topic: Topic) -> Publisher:
        qos = topic.qos(to_subscribe=False)
        return self.ros_node.create_publisher(message_class(topic.type_name), topic.name, qos)

    def subscribe(
        self, topic: Topic, callback: Callable[[Message], None], *, is_needed: bool = False
    ) -> Subscriber:
        """The node is not ready until each topic that `is_needed` has a publisher."""
        topic = topic.reliably() if self.is_in_lockstep else topic
        second = self._open_second() if topic.other_types else None
        subscriber = Subscriber(self.ros_node, second, self._executor, topic, callback)
        self._inputs.append(subscriber)
        self.set_needed(subscriber, is_needed=is_needed)
        return subscriber

    def set_needed(self, subscriber: Subscriber, *, is_needed: bool) -> None:
        if is_needed != (subscriber in self._needed_inputs):
            (self._needed_inputs.append if is_needed else self._needed_inputs.remove)(subscriber)

    def serve(self, name: str, act: Callable[[], str]) -> None:
        """Adds a `Trigger` service. It answers with the text of `act`, or with its `InputError`."""

        def respond(_: Message, response: Message) -> Message:
            try:
                response.message, response.success = act(), True
            except InputError as error:
                response.message = str(error)
            return response

        self._executor.add_service(self.ros_node.create_service(Trigger, name, respond))

    @contextmanager
    def warming_up(self) -> Iterator[None]:
        """Encloses the code that loads and compiles all that the node will need."""
        self.waiting_for = ["its code to compile and load"]
        self._report()
        yield
        settle_memory()
        self.waiting_for, self._is_warm, self._next_report = [], True, 0.0

    def spin_once(
        self,
        step: Step | None = None,
        timeout: float = TASK_PERIOD,
        wake_on: Sequence[Subscriber] | None = None,
    ) -> None:
        self.wait(timeout, wake_on)
        self.work(step)

    def wait(self, timeout: float, wake_on: Sequence[Subscriber] | None = None) -> None:
        """Sleeps until a message comes, for at most `timeout` [s], and answers the services.

        Waking costs time, so a node that acts on only a few topics names them in `wake_on`.
        """
        wakers = None if wake_on is None else [s for entry in wake_on for s in entry.subscriptions]
        self._executor.wait(min(timeout, TASK_PERIOD), wakers)
        self._has_waited = True

    def work(self, step: Step | None) -> None:
        """Delivers every message that has come, runs `step` once, and then the tasks now due."""
        if not self._has_waited:  # the caller has slept elsewhere, and a stop may be waiting
            self.wait(0.0, ())
        self._has_waited = False
        self._run_step(step)
        now = time.monotonic()
        if now >= self._next_turn:
            self._follow_publishers(now)
        if now < self._next_tasks:
            return
        self._next_tasks = now + TASK_PERIOD
        if now >= min(self._next_idle, self._next_report):  # a report needs rclpy's `/clock`
            self._send_timings()
            self._next_idle = now if self._executor.serve_built_ins() else now + _IDLE_PERIOD
        for task in self.periodic_tasks:
            task()
        if now >= self._next_report or self._problems() != self._last_problems:
            self._next_report = now + REPORT_PERIOD
            self._report()

    def end_period(self, stamp: float) -> None:
        self._unsent_timings.extend((stamp, self.diagnostics.end_period()))
        if self.reports_each_period:
            self._send_timings()

    def close(self) -> None:
        if self._second_node:
            self._second_node.destroy_node()
            self._second_node.context.try_shutdown()

    def _open_second(self) -> Node:
        """Returns a hidden node in another context.

        It is made before any publisher needs it. A new context stalls the loop, and drops the
        messages of publishers that it has yet to discover, among which could be a stop.
        """
        if self._second_node is None:
            own, context = self.ros_node, rclpy.Context()
            arguments = ["--ros-args", "--enclave", enclave(own)]
            domain = own.context.get_domain_id()
            context.init(arguments, initialize_logging=False, domain_id=domain)
            name = f"_{own.get_name()}_second_type"
            self._second_node = bare_node(name, own.get_namespace(), context)
            _confine()
        return self._second_node

    def _follow_publishers(self, now: float) -> None:
        """The inputs take turns. In a large graph, all at once would fill a controller's tick."""
        self._next_turn = max(self._next_turn, now - _IDLE_PERIOD)
        self._inputs = [entry for entry in self._inputs if entry.subscriptions]
        while self._inputs and now >= self._next_turn:
            self._next_turn += _IDLE_PERIOD / len(self._inputs)
            self._turn = (self._turn + 1) % len(self._inputs)
            for mismatch in self._inputs[self._turn].follow_publishers():
                self.logger.warning(mismatch)
                self._next_report = 0.0

    def _send_timings(self) -> None:
        timings, self._unsent_timings = self._unsent_timings, array("d")
        if timings and self._timing_publisher.get_subscription_count():
            self._timing_publisher.publish(Float64MultiArray(data=timings))

    def _run_step(self, step: Step | None) -> None:
        begun, stamp = time.perf_counter(), None
        for _, callback, data, info in self._executor.take():
            try:
                callback(data, info)
            except InputError as error:
                self._refuse(error)
        try:
            stamp = step() if step else None
        except InputError as error:
            self._refuse(error)
        self.diagnostics.add_work(time.perf_counter() - begun)
        if stamp is not None:
            self.end_period(stamp)

    def _refuse(self, error: InputError) -> None:
        reason = f"refused a message: {printable(str(error))}"
        if self.diagnostics.refuse(reason):
            self.logger.warning(reason)

    def _share_priority(self) -> None:
        try:
            share_priority()
        except PermissionError:
            self.before_report = [act for act in self.before_report if act != self._share_priority]
            self.logger.warning(
                "DDS's threads have no real-time priority. Raise this user's rtprio limit."
            )

    def _awaited(self) -> list[str]:
        if self.waiting_for:
            return self.waiting_for
        lately, parts = time.monotonic() - self._silence, self.missing_parts
        silent = [entry.topic.name for entry in self._needed_inputs if entry.received_at < lately]
        return silent + [f"{part} in {topic}" for topic in parts for part in parts[topic]]

    def _problems(self) -> list[str]:
        alarm, waiting = self.diagnostics.alarm, ", ".join(self._awaited())
        return [*([alarm.reason] if alarm else []), *([f"waiting for {waiting}"] * bool(waiting))]

    def _report(self) -> None:
        for prepare in self.before_report:
            prepare()
        if (problems := self._problems()) != self._last_problems:
            self._last_problems = problems
            self.logger.info("; ".join(problems) or "running")
        is_connected = all(entry.has_publisher for entry in self._needed_inputs)
        mismatches = [text for entry in self._inputs for text in entry.mismatches.texts]
        status = self.diagnostics.status(
            self._is_warm and is_connected, self._awaited(), mismatches
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.ros_node.get_clock().now().to_msg()
        self._diagnostics_publisher.publish(message)


@contextmanager
def open_node(name: str) -> Iterator[NodeBase]:
    """Joins ROS with the process's arguments. Leaving the block frees DDS's shared memory."""
    with ExitStack() as stack:
        try:
            with _transport(name) as is_safe:
                rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
                stack.callback(rclpy.try_shutdown)
                node = Node(name, automatically_declare_parameters_from_overrides=True)
        except InputError:
            raise
        except (RuntimeError, NameValidationException, ParameterException) as error:
            reason = printable(str(error))
            raise InputError(f"cannot start: {reason}. Check what follows --ros-args.") from None
        except ValueError:
            raise InputError("parameters: one is an empty list. Fill it or remove it.") from None
        stack.callback(node.destroy_node)
        _confine()
        stack.enter_context(_claim_name(node))
        if not is_safe:
            node.get_logger().warning(
                "Your Fast DDS transports need shared memory, so any process that joins can "
                "freeze this node. Use UDP on a real robot: see docs/ros.md."
            )
        if not isinstance(node.get_parameter("use_sim_time").value, bool):
            raise InputError("parameters: use_sim_time: it must be true or false.")
        yield stack.enter_context(closing(NodeBase(node)))


def _claim_name(node: Node) -> AbstractContextManager[object]:
    """A second launch's passive controller would take turns with the one that holds a robot up."""
    name = node.get_fully_qualified_name()
    if not (holder := claim(f"node {node.context.get_domain_id()} {name}")):
        raise InputError(
            f"{name} already runs on this computer. End its launch first, or give this one another "
            "namespace."
        )
    return holder


def _transport(name: str) -> AbstractContextManager[bool]:
    is_fast_dds = rclpy.get_rmw_implementation_identifier().startswith("rmw_fastrtps")
    if not is_fast_dds or os.environ.get(KEEPS_SHARED_MEMORY):
        return nullcontext(True)
    # A field can be larger than a socket's buffer, and would then never cross a network whole.
    return without_shared_memory(may_wait_to_send=name == "esdf_builder")


def _confine() -> None:
    if os.environ.get(IS_CONFINED):
        hear_only_this_computer()
