"""Answers each state with a joint command, by way of the state machine that keeps it safe."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("wbc"))

import math
import time
from functools import partial
from typing import NoReturn

from cfmpc_ros.collision.message import from_json
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.findings import FindingLog
from cfmpc_ros.core.modes import Mode, Request, StopStatus
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.schedule import SCAN_RATE
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.hardware.ros_topics import Senses
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.conversions import messages
from cfmpc_ros.nodes.conversions.base_cdr import write_odometry
from cfmpc_ros.nodes.conversions.command_messages import read_payload
from cfmpc_ros.nodes.conversions.joint_cdr import JointWriter
from cfmpc_ros.nodes.conversions.map_messages import read_field
from cfmpc_ros.nodes.conversions.object_messages import gripper_message
from cfmpc_ros.nodes.conversions.policy_message import read_policy
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.state_message import write_state
from cfmpc_ros.nodes.conversions.status_message import Status, read_findings, status_message
from cfmpc_ros.nodes.harness.lockstep.delay import Delay
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.inputs import check_links
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.tf.publisher import TfPublisher
from cfmpc_ros.nodes.runtime.watchdog import Watchdog
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.skills.validation import validate_command
from cfmpc_ros.wbc.supervisor import Supervisor

_FRAME_RATE = 50.0  # [Hz] of the estimate on TF
_EARLY_ENABLE = 3.0  # [s] on the wall clock, that an enable waits for the first joint state
_MOMENT = 1e-6  # [s] makes a stamp a new one
_OVERDUE = 3  # periods with no joint states, after which it ticks on their prediction


class WbcOptions(Options):
    estimate_only: bool = False
    """Whether it only publishes its estimate, as for a bag or beside another controller. It then
    has no services, and sends nothing to the driver."""


class WbcNode:
    """It sends nothing before the first joint state, and has no services before it is warm."""

    def __init__(self, host: NodeBase, robot: RobotModel, options: WbcOptions) -> None:
        self._host, self._robot, config = host, robot, robot.config
        with host.warming_up():
            self._supervisor = Supervisor(robot)
            self._supervisor.warm_up()
        self._plans: Delay[Plan] = Delay(config.mpc.rate if host.is_in_lockstep else None)
        self._fields: Delay[DistanceField] = Delay(SCAN_RATE if host.is_in_lockstep else None)
        self._watchdog = Watchdog(_OVERDUE / config.wbc.rate, 1.0 / config.wbc.rate)
        self._joint_timeout = config.safety.joint_timeout
        self._time: float | None = None  # of the last tick
        self._stamp = self._plan_time = self._enable_until = -math.inf
        self._standing: tuple[Mode, str, StopStatus] | None = None  # as last sent, as is the next
        self._is_open: bool | None = None
        self._log = FindingLog(host.node.get_logger().warning)
        self._states = host.publisher(topics.STATE)
        if config.estimator.enabled:
            self._odometry = host.publisher(topics.ODOM)
            self._frames = TfPublisher(host, robot, _FRAME_RATE)
        self._senses = Senses(host, robot, self._supervisor.estimator.refuse_odometry)
        if host.is_on_simulated_time or host.is_in_lockstep:
            self._clock = host.subscribe(topics.CLOCK, self._watchdog.receive_clock, is_needed=True)
        host.chores.append(self._note_health)
        self._is_in_control = not options.estimate_only
        if self._is_in_control:
            self._take_control()

    def _take_control(self) -> None:
        host, robot = self._host, self._robot
        self._commands = host.publisher(topics.JOINT_COMMANDS)
        self._writer = JointWriter(robot.joint_names)
        self._gripper = host.publisher(topics.GRIPPER_COMMAND)
        self._statuses = host.publisher(topics.STATUS)
        gains = messages.joint_gains_message(FACTORY, 0.0, robot)
        host.publisher(topics.JOINT_GAINS).publish(gains)
        host.subscribe(topics.POLICY, self._receive_policy, is_needed=True)
        if robot.config.wbc.barriers.obstacles:
            host.subscribe(topics.FIELD, self._receive_field)
        host.subscribe(topics.RANGE_STATUS, self._receive_findings)
        host.subscribe(topics.COLLISION_MODEL, self._receive_model)
        host.subscribe(topics.PAYLOAD, self._receive_payload)
        for request in Request:
            host.serve(topics.service(request), partial(self._request, request))
        host.before_report.append(self._note_latencies)
        self._announce()

    def spin(self) -> NoReturn:
        host = self._host
        while True:
            if host.is_in_lockstep:
                host.spin_once(self._follow_clock, wakers=[self._clock])
            else:
                host.spin_once(self._follow_joints, self._watchdog.patience, self._senses.wakers)

    def _follow_joints(self) -> float | None:
        """The stamps are the clock. It stands still while they catch up with the watchdog's."""
        last = -math.inf if self._time is None else self._time
        if joints := self._senses.joints.take():
            stamp = joints.time or self._arrival()
            is_overtaken = self._stamp <= stamp < last < stamp + self._joint_timeout
            self._stamp = stamp
            self._watchdog.feed(stamp)
            if is_overtaken and joints.time:
                joints.time = last + _MOMENT
            return self._tick(last + _MOMENT if is_overtaken else stamp, joints, stamp)
        overdue = self._watchdog.take_tick()
        return None if overdue is None or overdue <= last else self._tick(overdue, None, overdue)

    def _arrival(self) -> float:
        """On simulated time it counts periods between two beats of `/clock`."""
        if not self._host.is_on_simulated_time:
            return time.time()
        return max(self._watchdog.clock or 0.0, self._stamp + 1.0 / self._robot.config.wbc.rate)

    def _follow_clock(self) -> float | None:
        """The simulator sends `/clock` after all else of a tick, whatever it leaves out."""
        now = self._watchdog.clock
        if now is None or now == self._time:
            return None
        return self._tick(now, self._senses.joints.take(waits=False), now)

    def _tick(self, now: float, joints: JointReading | None, stamp: float) -> float:
        """`stamp` is the command's."""
        supervisor = self._supervisor
        if self._time is None and time.monotonic() < self._enable_until:
            supervisor.request(Request.ENABLE)
        self._time = now
        if plan := self._plans.release(now):
            supervisor.set_plan(plan)
            self._plan_time = plan.times[0]
        command = supervisor.tick(now, self._senses.take(joints))
        if self._is_in_control:
            self._command_gripper(
                command, stamp
            )  # first, as a driver acts when the joints' command comes
            parts = command.position, command.velocity, command.effort
            self._commands.publish(self._writer.write(stamp, *parts))
            self._announce()  # before the state, as the MPC plans when that comes
        if supervisor.new_state:
            self._share_estimate(supervisor.new_state)
        if field := self._fields.release(now):
            supervisor.set_field(field)
        return now

    def _request(self, request: Request) -> str:
        if self._time is None:  # the robot must not rise by surprise when its driver starts
            is_enable = request is Request.ENABLE
            self._enable_until = time.monotonic() + _EARLY_ENABLE if is_enable else -math.inf
            if is_enable:
                return f"it takes effect if joint states begin within {_EARLY_ENABLE:g} s"
        if refusal := self._supervisor.request(request):
            raise InputError(refusal)
        self._announce()
        fault = self._supervisor.estimator.fault if request is Request.ENABLE else ""
        return f"accepted, but {fault}" if fault else f"accepted; see {topics.STATUS.name}"

    def _announce(self) -> None:
        supervisor = self._supervisor
        standing = supervisor.mode, supervisor.reason, supervisor.halt
        if standing != self._standing:
            self._standing = mode, reason, stop = standing
            self._statuses.publish(status_message(Status(self._time, mode, reason, *stop)))
            self._note_health()

    def _note_health(self) -> None:
        supervisor, health = self._supervisor, self._host.health
        findings = supervisor.estimator.findings() if self._time is not None else []
        self._log.note(findings)
        reason = supervisor.reason if self._is_in_control else ""
        if self._is_in_control:
            health.values.update(mode=supervisor.mode, reason=reason)
        troubles = [f"{supervisor.mode}: {reason}"] * bool(reason)
        troubles += [f"{f.input}: {f}" for f in findings if f.cause not in reason]
        is_error = supervisor.mode is Mode.DAMPING
        health.alarm = Alarm("; ".join(troubles), is_error) if troubles else None

    def _share_estimate(self, state: RobotState) -> None:
        self._states.publish(write_state(state))
        if self._robot.config.estimator.enabled:
            self._odometry.publish(write_odometry(state, self._robot.base_link))
            self._frames.publish(state, with_joints=False)

    def _command_gripper(self, command: JointCommand, stamp: float) -> None:
        if self._robot.hand and command.release != self._is_open:
            self._is_open = command.release
            self._gripper.publish(gripper_message(FACTORY, stamp, command.release))

    def _note_latencies(self) -> None:
        if self._time is None:
            return
        values = self._host.health.values
        values["plan_age_ms"] = 1e3 * float(self._time - self._plan_time)
        if not self._host.is_on_simulated_time:
            values["state_age_ms"] = 1e3 * (time.time() - self._time)

    def _receive_field(self, data: bytes) -> None:
        field = read_field(data)
        self._fields.add(field.time, field)

    def _receive_findings(self, message: messages.Message) -> None:
        self._supervisor.set_range_findings(read_findings(message))

    def _receive_model(self, message: messages.Message) -> None:
        model = from_json(message.data)
        check_links(model, self._robot)
        self._supervisor.controller.set_collision(model)

    def _receive_payload(self, message: messages.Message) -> None:
        payload = read_payload(message)
        validate_command(payload, self._robot.config)
        self._supervisor.controller.set_payload(payload.mass, payload.radius)

    def _receive_policy(self, data: bytes) -> None:
        plan = read_policy(data, self._robot.layout)
        self._plans.add(plan.times[0], plan)


def run(host: NodeBase) -> None:
    parameters: Parameters[WbcOptions] = Parameters(host)
    options = parameters.options(WbcOptions)
    uses = ["wbc", "safety", "estimator", "collision", "mpc.rate", "mpc.self_margin"]
    WbcNode(host, RobotModel(parameters.config(options, uses)), options).spin()
