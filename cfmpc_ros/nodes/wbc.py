"""The `wbc` node answers each reading of the joints with a command, and publishes its estimate."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("wbc"))

import math
import time
from dataclasses import replace
from functools import partial
from typing import NoReturn

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import FindingLog
from cfmpc_ros.core.modes import Mode, Request, StopStatus
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.hardware.ros_topics import TopicHardware
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.conversions.array_messages import read_field, read_policy
from cfmpc_ros.nodes.conversions.base_cdr import write_odometry
from cfmpc_ros.nodes.conversions.command_messages import read_payload
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.object_messages import gripper_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.state_message import write_state
from cfmpc_ros.nodes.conversions.status_message import Status, read_findings, status_message
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.inputs import read_collision_model
from cfmpc_ros.nodes.runtime.node_base import TASK_PERIOD, NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.subscriber import Subscriber
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.nodes.runtime.watchdog import Watchdog
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.skills.validation import validate_command
from cfmpc_ros.wbc.supervisor import Supervisor

_TF_RATE = 50.0  # [Hz] at which the estimate goes on TF
_EARLY_ENABLE = 3.0  # [s] on the wall clock, for which an enable waits for the first joint reading
_TIME_STEP = 1e-6  # [s] the least by which one tick follows another
_OVERDUE_PERIODS = 3  # with no joint readings, after which it ticks on their prediction
_SETTINGS = ("wbc", "safety", "estimator", "collision", "mpc.rate", "mpc.self_margin")


class WbcOptions(Options):
    estimate_only: bool = False
    """Whether it only publishes its estimate, as for a bag or beside another controller. It then
    has no services, and sends nothing to the driver."""


class WbcNode:
    """It sends nothing before the first joint reading, and has no services before it is warm."""

    def __init__(
        self, node: NodeBase, robot: RobotModel, hardware: TopicHardware, options: WbcOptions
    ) -> None:
        self._node, self._robot, self._hardware, config = node, robot, hardware, robot.config
        with node.warming_up():
            self._supervisor = Supervisor(robot)
            self._supervisor.warm_up()
        self._watchdog = Watchdog(_OVERDUE_PERIODS / config.wbc.rate, 1.0 / config.wbc.rate)
        self._time: float | None = None  # of the last tick
        self._joint_stamp = self._plan_time = self._enable_until = -math.inf
        self._new_plan: Plan | None = None  # for the next tick, as is the field
        self._new_field: DistanceField | None = None
        self._sent_status: tuple[Mode, str, StopStatus] | None = None
        self._sent_release: bool | None = None
        self._log = FindingLog(node.logger.warning)
        self._states = node.publisher(topics.STATE)
        if config.estimator.enabled:
            self._odometry = node.publisher(topics.ODOM)
            self._tf = TfPublisher(node, robot, _TF_RATE, with_root=True)
        hardware.connect(self._supervisor.estimator.refuse_odometry)
        self._clock = self._subscribe_to_clock() if node.is_on_simulated_time else None
        node.periodic_tasks.append(self._update_diagnostics)
        self._is_in_control = not options.estimate_only
        if self._is_in_control:
            self._take_control()

    def spin(self) -> NoReturn:
        while True:
            self.spin_once()

    def spin_once(self) -> None:
        self._hardware.wait(min(self._watchdog.time_left, TASK_PERIOD))
        self._node.work(self._step)

    def _step(self) -> float | None:
        """Ticks on each joint reading, and on the watchdog's time while none comes."""
        last = -math.inf if self._time is None else self._time
        if not (joints := self._hardware.read_joints()):
            now = self._watchdog.take_tick()
            return None if now is None or now <= last else self._tick(now, None, now)
        now = stamp = joints.time or self._arrival_time()
        # After a gap the readings are behind the watchdog's ticks. Time waits until they catch up.
        if self._joint_stamp <= stamp < last < stamp + self._robot.config.safety.joint_timeout:
            now = last + _TIME_STEP
            joints.time = now if joints.time else 0.0
        self._joint_stamp = stamp
        self._watchdog.feed(stamp)
        return self._tick(now, joints, stamp)

    def _tick(self, now: float, joints: JointReading | None, stamp: float) -> float:
        """Runs the controller at the time `now`, and sends its command with `stamp`."""
        supervisor, readings = self._supervisor, self._hardware.read_other_sensors()
        if self._time is None and time.monotonic() < self._enable_until:
            supervisor.request(Request.ENABLE)
        self._time, readings.joints = now, joints
        if plan := self._new_plan:
            supervisor.set_plan(plan)
            self._new_plan, self._plan_time = None, plan.times[0]
        command = supervisor.tick(now, readings)
        if self._is_in_control:
            self._send(command if command.time == stamp else replace(command, time=stamp))
            self._publish_status()  # before the state, as the MPC plans when that comes
        if supervisor.new_state:
            self._publish_estimate(supervisor.new_state)
        if self._new_field:
            supervisor.set_field(self._new_field)
            self._new_field = None
        return now

    def _arrival_time(self) -> float:
        """Stamps a reading that has no time. Between two messages on `/clock` it counts periods."""
        if not self._node.is_on_simulated_time:
            return time.time()
        period = 1.0 / self._robot.config.wbc.rate
        return max(self._watchdog.clock or 0.0, self._joint_stamp + period)

    def _subscribe_to_clock(self) -> Subscriber:
        return self._node.subscribe(topics.CLOCK, self._watchdog.receive_clock, is_needed=True)

    def _take_control(self) -> None:
        node = self._node
        self._hardware.take_control()
        self._gripper = node.publisher(topics.GRIPPER_COMMAND)
        self._statuses = node.publisher(topics.STATUS)
        node.subscribe(topics.POLICY, self._receive_policy, is_needed=True)
        if self._robot.config.wbc.barriers.obstacles:
            node.subscribe(topics.FIELD, lambda data: self._set_field(read_field(data)))
        node.subscribe(topics.RANGE_STATUS, self._receive_findings)
        node.subscribe(topics.COLLISION_MODEL, self._receive_model)
        node.subscribe(topics.PAYLOAD, self._receive_payload)
        for request in Request:
            node.serve(topics.service(request), partial(self._request, request))
        node.before_report.append(self._report_latencies)
        self._publish_status()

    def _request(self, request: Request) -> str:
        if self._time is None:  # the robot must not rise by surprise when its driver starts
            is_enable = request is Request.ENABLE
            self._enable_until = time.monotonic() + _EARLY_ENABLE if is_enable else -math.inf
            if is_enable:
                return f"it takes effect if joint states begin within {_EARLY_ENABLE:g} s"
        if refusal := self._supervisor.request(request):
            raise InputError(refusal)
        self._publish_status()
        fault = self._supervisor.estimator.fault if request is Request.ENABLE else ""
        return f"accepted, but {fault}" if fault else f"accepted; see {topics.STATUS.name}"

    def _send(self, command: JointCommand) -> None:
        """The gripper's command goes first, as a driver acts when the joints' command comes."""
        if self._robot.hand and command.release != self._sent_release:
            self._sent_release = command.release
            self._gripper.publish(gripper_message(FACTORY, command.time, command.release))
        self._hardware.write(command)

    def _publish_status(self) -> None:
        status = self._supervisor.mode, self._supervisor.reason, self._supervisor.halt
        if status != self._sent_status:
            self._sent_status = mode, reason, stop = status
            self._statuses.publish(status_message(Status(self._time, mode, reason, *stop)))
            self._update_diagnostics()

    def _publish_estimate(self, state: RobotState) -> None:
        self._states.publish(write_state(state))
        if self._robot.config.estimator.enabled:
            self._odometry.publish(write_odometry(state, self._robot.base_link))
            self._tf.publish(base=state)

    def _update_diagnostics(self) -> None:
        supervisor, diagnostics = self._supervisor, self._node.diagnostics
        findings = supervisor.estimator.findings() if self._time is not None else []
        self._log.note(findings)
        reason = supervisor.reason if self._is_in_control else ""
        if self._is_in_control:
            diagnostics.values.update(mode=supervisor.mode, reason=reason)
        problems = [f"{supervisor.mode}: {reason}"] * bool(reason)
        problems += [f"{f.input}: {f}" for f in findings if f.cause not in reason]
        is_error = supervisor.mode is Mode.DAMPING
        diagnostics.alarm = Alarm("; ".join(problems), is_error) if problems else None

    def _report_latencies(self) -> None:
        if self._time is not None:
            values = self._node.diagnostics.values
            values["plan_age_ms"] = 1e3 * float(self._time - self._plan_time)
            if not self._node.is_on_simulated_time:
                values["state_age_ms"] = 1e3 * (time.time() - self._time)

    def _set_plan(self, plan: Plan) -> None:
        self._new_plan = plan

    def _set_field(self, field: DistanceField) -> None:
        self._new_field = field

    def _receive_policy(self, data: bytes) -> None:
        self._set_plan(read_policy(data, self._robot.layout))

    def _receive_findings(self, message: Message) -> None:
        self._supervisor.set_range_findings(read_findings(message))

    def _receive_model(self, message: Message) -> None:
        self._supervisor.controller.set_collision(read_collision_model(message, self._robot))

    def _receive_payload(self, message: Message) -> None:
        payload = read_payload(message)
        validate_command(payload, self._robot.config)
        self._supervisor.controller.set_payload(payload.mass, payload.radius)


def read_parameters(node: NodeBase) -> tuple[RobotModel, WbcOptions]:
    parameters = Parameters(node, WbcOptions)
    return RobotModel(parameters.config(_SETTINGS)), parameters.options


def run(node: NodeBase) -> None:
    robot, options = read_parameters(node)
    hardware = TopicHardware(node, robot, robot.config.safety.joint_timeout)
    WbcNode(node, robot, hardware, options).spin()
