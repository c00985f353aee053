"""Plans from the newest state once a period, for the commands and in the field."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("mpc"))

import time
from dataclasses import astuple
from functools import partial
from typing import NoReturn

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.commands import Carry, PlaceBase, SetGait
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import StopStatus
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.schedule import SCAN_RATE, Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.conversions.command_messages import outcome_message, read_command
from cfmpc_ros.nodes.conversions.map_messages import read_field
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.object_messages import read_door
from cfmpc_ros.nodes.conversions.policy_message import policy_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.status_message import read_status
from cfmpc_ros.nodes.conversions.targets import TARGET_TOPICS, read_target
from cfmpc_ros.nodes.harness.lockstep.delay import Delay
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.command_mux import CommandMux
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.inputs import CollisionModels, StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.tf.lookup import TfLookup
from cfmpc_ros.nodes.rviz.display import Display
from cfmpc_ros.nodes.rviz.plan import base_path, contact_markers
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.gaits import STANCE
from cfmpc_ros.settings.section import Positive
from cfmpc_ros.skills.validation import validate_command

_DISPLAY_RATE = 10.0  # [Hz]


class MpcOptions(Options):
    gait: str = STANCE
    """The gait in use, a key of `mpc.gaits`. The topic `gait` sets it too."""
    scan_rate: Positive = SCAN_RATE
    """The LiDAR's rate. In lockstep a field is held back for one period of it [Hz]."""


class MpcNode:
    def __init__(
        self,
        host: NodeBase,
        robot: RobotModel,
        options: MpcOptions,
        parameters: Parameters[MpcOptions],
    ) -> None:
        self._robot, self._health, self._parameters = robot, host.health, parameters
        self._options, self._first_gait = options, options.gait
        self._models = CollisionModels(host, robot)
        self._beat = Metronome(robot.config.mpc.rate)
        self._due_at = 0.0  # the next beat, on the wall clock
        self._fields: Delay[DistanceField] = Delay(options.scan_rate if options.lockstep else None)
        self._health.counts["failed_solves"] = 0
        self._state: RobotState | None = None
        self._plan: Plan | None = None  # the newest
        self._new_payload: Carry | None = None  # one that has come since the last state
        self._stop: StopStatus | None = None  # as the controller last sent it
        self._has_controller = False  # one that has had joint states
        self._policies = host.publisher(topics.POLICY)
        self._outcomes = host.publisher(topics.OUTCOME)
        self._displays = {
            base_path: Display(host, topics.BASE_PATH, _DISPLAY_RATE),
            contact_markers: Display(host, topics.CONTACTS, _DISPLAY_RATE),
        }
        self._subscribe(host)
        host.chores.append(self._show)
        host.before_report.append(self._note_status)
        self._models.on_change = self._change_model
        parameters.on_change(self._change_settings)
        with host.warming_up():
            self._start_afresh()
            self._planner.warm_up()

    def spin(self, host: NodeBase) -> NoReturn:
        """On the wall clock it sleeps through the states that come within a period."""
        can_rest = not (self._options.lockstep or host.is_on_simulated_time)
        while True:
            rest = self._due_at - time.monotonic()
            if can_rest and rest > 0:
                host.spin_once(self._step, rest, wakers=())
            else:
                host.spin_once(self._step, wakers=[self._states.listener])

    def _step(self) -> float | None:
        state, now = self._states.take(), time.monotonic()
        stamp = self._follow(state) if state else None
        if stamp is not None:
            self._due_at = now + self._beat.time_left(stamp)
        self._send_outcomes()
        return stamp

    def _send_outcomes(self) -> None:
        for outcome in self._planner.take_outcomes():
            self._outcomes.publish(outcome_message(FACTORY, outcome))
            if outcome.task == "walk" and outcome.result != "abandoned":
                self._orders.forget_walk()

    def _subscribe(self, host: NodeBase) -> None:
        self._locator = TfLookup(host, self._robot)
        self._states = StateInput(host, self._robot)
        needs_field = self._robot.config.mpc.avoid_obstacles
        host.subscribe(topics.FIELD, self._receive_field, is_needed=needs_field)
        host.subscribe(topics.STATUS, self._receive_status)
        host.subscribe(topics.DOOR, lambda message: self._planner.set_door(read_door(message)))
        for topic in (topics.GOAL_POSE, topics.CLICKED_POINT, *topics.COMMANDS):
            receive = self._receive_target if topic.name in TARGET_TOPICS else self._receive_command
            host.subscribe(topic, partial(receive, topic.name))

    def _follow(self, state: RobotState) -> float | None:
        """Plans if a period begins with this state, and then returns its stamp."""
        if self._state and state.time < self._state.time:
            self._planner.cancel("the clock has gone back")
            self._send_outcomes()
            self._start_afresh()
        self._state, self._new_payload = state, None
        self._orders.expire(state.time)
        if self._options.lockstep:  # a period whose first state is lost gets no plan
            self._beat.is_due(state.time - 1.0 / self._robot.config.wbc.rate)
        if not self._beat.is_due(state.time):
            return None
        if field := self._fields.release(state.time):
            self._planner.set_field(field)
            self._health.values["field_age_ms"] = 1e3 * (state.time - field.time)
        if plan := self._planner.plan(state):
            self._policies.publish(policy_message(plan))
            self._plan = plan
        else:
            self._health.counts["failed_solves"] += 1
        return state.time

    def _receive_status(self, message: Message) -> None:
        """It acts at once, as a stop cancels just the goals that came before it."""
        status = read_status(message)
        is_restarted = status.time is None and self._has_controller
        has_stopped = self._stop is not None and status.stops != self._stop.stops
        if is_restarted:
            self._planner.cancel("the controller has started again")
        if is_restarted or has_stopped:
            self._orders.forget_walk()
        self._stop, self._has_controller = status.stop, status.time is not None
        self._planner.set_halt(self._stop)

    def _note_status(self) -> None:
        if self._plan:
            reason, outer, inner = self._planner.status
            self._health.alarm = Alarm(f"it plans to stand, as {reason}") if reason else None
            for key, value in (("clearance_m", outer), ("self_clearance_m", inner)):
                self._health.values[key] = "" if value is None else value

    def _start_afresh(self) -> None:
        """With no commands and the first gait, which also suits a clock that has gone back."""
        self._planner = Planner(self._robot, self._models.newest)
        if self._stop:
            self._planner.set_halt(self._stop)
        self._orders = CommandMux(
            self._planner.command, partial(validate_command, config=self._robot.config)
        )
        self._locator.forget_motion()
        self._health.values.update(target="", spheres=len(self._models.newest.spheres))
        self._parameters.set_option("gait", self._first_gait)
        if self._new_payload:  # a simulator that restarts sends it just before its first state
            self._orders.give(self._new_payload)

    def _show(self) -> None:
        for draw, display in self._displays.items():
            if self._plan and display.is_due:
                display.publish(draw(self._plan, self._robot.layout))

    def _change_settings(self, options: MpcOptions, config: Config) -> None:
        validate_command(SetGait(options.gait), config)
        if config is not self._robot.config:
            robot = RobotModel(config)
            self._planner.reconfigure(robot, self._models.newest)
            self._robot = robot
        if options is not self._options:
            self._options = options
            self._orders.give(SetGait(options.gait))

    def _change_model(self, model: CollisionModel) -> None:
        self._planner.reconfigure(self._robot, model)
        self._health.values["spheres"] = len(model.spheres)

    def _receive_field(self, data: bytes) -> None:
        field = read_field(data)
        self._fields.add(field.time, field)

    def _receive_target(self, topic: str, message: Message) -> None:
        try:
            pose = self._locator.in_world(message.header.frame_id, time_of(message), self._state)
        except InputError as error:
            raise InputError(f"{topic}: {error}") from None
        target = read_target(topic, message, pose)
        if isinstance(target, PlaceBase):
            self._orders.go_to(target)
        else:
            self._orders.give(target)
        numbers = np.hstack([value for value in astuple(target) if value is not None])
        self._health.values["target"] = " ".join([topic, *(f"{n:.3f}" for n in numbers)])

    def _receive_command(self, topic: str, message: Message) -> None:
        command = read_command(topic, message)
        if isinstance(command, SetGait):
            self._parameters.set_option("gait", command.name)
            return
        self._orders.give(command)
        if isinstance(command, Carry):
            self._new_payload = command


def _is_live(name: str) -> bool:
    return name.startswith("mpc.") and name != "mpc.rate"  # the controller counts on the rate


def run(host: NodeBase) -> None:
    parameters: Parameters[MpcOptions] = Parameters(host)
    options = parameters.options(MpcOptions, live=["gait"])
    uses = ["mpc", "safety.map_timeout", "safety.needs_map"]
    uses += ["map.reach", "map.max_range"]
    config = parameters.config(options, uses, is_live=_is_live)
    validate_command(SetGait(options.gait), config)
    MpcNode(host, RobotModel(config), options, parameters).spin(host)
