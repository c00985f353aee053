"""Answers each state with a joint command, by way of the state machine that keeps it safe."""

import math
import time
from functools import partial
from typing import NoReturn

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Halt, Mode, Request
from cfmpc_ros.core.readings import JointReading
from cfmpc_ros.core.signals import JointCommand, RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.base_wire import write_odometry
from cfmpc_ros.nodes.delay import SCAN_RATE, Delay
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.frame_publisher import FramePublisher
from cfmpc_ros.nodes.health import Alarm
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.joint_wire import JointWriter
from cfmpc_ros.nodes.map_messages import read_field
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.nodes.policy_message import read_policy
from cfmpc_ros.nodes.senses import Senses
from cfmpc_ros.nodes.status_message import Status, status_message
from cfmpc_ros.nodes.watchdog import Watchdog
from cfmpc_ros.recording import messages
from cfmpc_ros.recording.object_messages import gripper_message
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.supervisor import Supervisor

_FRAME_RATE = 50.0  # [Hz] of the estimate on TF
_EARLY_ENABLE = 3.0  # [s] on the wall clock, that an enable waits for the first joint state


class WbcNode:
    """It sends nothing before the first joint state, and has no services before it is warm."""

    def __init__(self, host: Host, robot: RobotModel) -> None:
        self._host, self._robot, config = host, robot, robot.config
        with host.warming_up():
            self._supervisor = Supervisor(robot)
            self._supervisor.warm_up()
        self._plans: Delay[Plan] = Delay(config.mpc.rate if host.is_in_lockstep else None)
        self._fields: Delay[DistanceField] = Delay(SCAN_RATE if host.is_in_lockstep else None)
        self._watchdog = Watchdog(config.safety.joint_timeout, 1.0 / config.wbc.rate)
        self._time: float | None = None  # of the last tick
        self._plan_time = self._enable_until = -math.inf
        self._standing: tuple[Mode, str, Halt] | None = None  # as last sent, as is the next
        self._is_open: bool | None = None
        self._commands = host.publisher(topics.JOINT_COMMANDS)
        self._writer = JointWriter(robot.joint_names)
        self._gripper = host.publisher(topics.GRIPPER_COMMAND)
        self._statuses = host.publisher(topics.STATUS)
        if config.estimator.enabled:
            self._odometry = host.publisher(topics.ODOM)
            self._frames = FramePublisher(host, robot, _FRAME_RATE)
        gains = messages.joint_gains_message(FACTORY, 0.0, robot)
        host.publisher(topics.JOINT_GAINS).publish(gains)
        self._senses = Senses(host, robot)
        host.subscribe(topics.POLICY, self._receive_policy, is_needed=True)
        if config.wbc.barriers.obstacles:
            host.subscribe(topics.FIELD, self._receive_field)
        if host.is_on_simulated_time or host.is_in_lockstep:
            self._clock = host.subscribe(topics.CLOCK, self._watchdog.receive_clock, is_needed=True)
        for request in Request:
            host.serve(topics.service(request), partial(self._request, request))
        host.before_report.append(self._note_latencies)
        self._announce()

    def spin(self) -> NoReturn:
        host, states = self._host, self._senses.states
        while True:
            if host.is_in_lockstep:
                host.spin_once(self._follow_clock, wakers=[self._clock])
            else:
                host.spin_once(self._follow_joints, self._watchdog.patience, states.wakers)

    def _follow_joints(self) -> float | None:
        if joints := self._senses.states.take_joints():
            self._watchdog.feed(joints.time)
            return self._tick(joints.time, joints)
        now = self._watchdog.take_tick()
        return None if now is None else self._tick(now, None)

    def _follow_clock(self) -> float | None:
        """The simulator sends `/clock` after all else of a tick, whatever it leaves out."""
        now = self._watchdog.clock
        if now is None or now == self._time:
            return None
        return self._tick(now, self._senses.states.take_joints(waits=False))

    def _tick(self, now: float, joints: JointReading | None) -> float:
        supervisor = self._supervisor
        if self._time is None and time.monotonic() < self._enable_until:
            supervisor.request(Request.ENABLE)
        self._time = now
        if plan := self._plans.release(now):
            supervisor.set_plan(plan)
            self._plan_time = plan.times[0]
        command = supervisor.tick(now, self._senses.take(now, joints))
        self._command_gripper(command)  # first, as a driver acts when the joints' command comes
        parts = command.position, command.velocity, command.effort
        self._commands.publish(self._writer.write(command.time, *parts))
        if supervisor.state and self._robot.config.estimator.enabled:
            self._share_estimate(supervisor.state)
        self._announce()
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
        return f"accepted; see {topics.STATUS.name}"

    def _announce(self) -> None:
        supervisor, health = self._supervisor, self._host.health
        standing = supervisor.mode, supervisor.reason, supervisor.halt
        if standing != self._standing:
            status = Status(self._time, *standing)
            self._standing, health.values["mode"] = standing, status.mode
            self._statuses.publish(status_message(status))
            alarm = Alarm(f"{status.mode}: {status.reason}", status.mode is Mode.DAMPING)
            health.alarm = alarm if status.reason else None
            health.values["reason"] = status.reason

    def _share_estimate(self, state: RobotState) -> None:
        self._odometry.publish(write_odometry(state, self._robot.base_link))
        self._frames.publish(state, with_joints=False)

    def _command_gripper(self, command: JointCommand) -> None:
        if self._robot.hand and command.release != self._is_open:
            self._is_open = command.release
            self._gripper.publish(gripper_message(FACTORY, command.time, command.release))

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

    def _receive_policy(self, data: bytes) -> None:
        plan = read_policy(data, self._robot.layout)
        self._plans.add(plan.times[0], plan)


def run(host: Host) -> None:
    parameters: Parameters[Options] = Parameters(host)
    uses = ["wbc", "safety", "estimator", "collision", "mpc.rate", "mpc.self_margin"]
    WbcNode(host, RobotModel(parameters.config(parameters.options(Options), uses))).spin()
