"""The `mpc` node plans from the newest state once in each period, and publishes the policy."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("mpc"))

import time
from dataclasses import astuple
from functools import partial
from typing import NoReturn

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.commands import Carry, PlaceBase, SetGait, Walk
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.nodes.conversions.array_messages import policy_message, read_field
from cfmpc_ros.nodes.conversions.command_messages import outcome_message, read_command
from cfmpc_ros.nodes.conversions.messages import Message, time_of
from cfmpc_ros.nodes.conversions.object_messages import read_door
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.conversions.status_message import Status, read_status
from cfmpc_ros.nodes.conversions.targets import TARGET_TOPICS, read_target
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.command_mux import CommandMux, require_fresh
from cfmpc_ros.nodes.runtime.diagnostics import Alarm
from cfmpc_ros.nodes.runtime.graph import find_navigator
from cfmpc_ros.nodes.runtime.inputs import CollisionModelInput, StateInput
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.nodes.runtime.tf.lookup import TfLookup
from cfmpc_ros.nodes.rviz.display import Display
from cfmpc_ros.nodes.rviz.plan import base_path, contact_markers
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.gaits import STANCE
from cfmpc_ros.skills.validation import validate_command

_DISPLAY_RATE = 10.0  # [Hz]
_SETTINGS = ("mpc", "safety.map_timeout", "safety.needs_map", "map.reach", "map.max_range")


class MpcOptions(Options):
    gait: str = STANCE
    """The gait in use, a key of `mpc.gaits`. The topic `gait` sets it too."""


class MpcNode:
    def __init__(self, node: NodeBase, schema: type[MpcOptions] = MpcOptions) -> None:
        self._node, self._diagnostics = node, node.diagnostics
        self._parameters = Parameters(node, schema, live=["gait"])
        self._options, self._first_gait = self._parameters.options, self._parameters.options.gait
        config = self._parameters.config(_SETTINGS, is_live=_is_live)
        validate_command(SetGait(self._first_gait), config)
        self._robot = RobotModel(config)
        self._models = CollisionModelInput(node, self._robot)
        self._schedule = Metronome(config.mpc.rate)
        self._next_period = 0.0  # when it begins, on the wall clock [s]
        self._diagnostics.counts["failed_solves"] = 0
        self._state: RobotState | None = None
        self._last_plan: Plan | None = None
        self._new_field: DistanceField | None = None  # if one has come since the last plan
        self._new_payload: Carry | None = None  # if one has come since the last state
        self._controller: Status | None = None  # the controller's last status
        self._policies = node.publisher(topics.POLICY)
        self._outcomes = node.publisher(topics.OUTCOME)
        self._displays = {
            base_path: Display(node, topics.BASE_PATH, _DISPLAY_RATE),
            contact_markers: Display(node, topics.CONTACTS, _DISPLAY_RATE),
        }
        self._subscribe()
        node.periodic_tasks.append(self._show)
        node.before_report.append(self._update_diagnostics)
        self._models.on_change = self._change_model
        self._parameters.on_change = self._change_settings
        with node.warming_up():
            self._reset()
            self._planner.warm_up()

    def spin(self) -> NoReturn:
        """On the wall clock it sleeps through the states that come within a period."""
        node, may_sleep = self._node, not self._node.is_on_simulated_time
        while True:
            time_left = self._next_period - time.monotonic()
            if may_sleep and time_left > 0:
                node.spin_once(self._step, time_left, wake_on=())
            else:
                node.spin_once(self._step, wake_on=[self._states.subscriber])

    def _step(self) -> float | None:
        state, now = self._states.take(), time.monotonic()
        stamp = self._follow(state) if state else None
        if stamp is not None:
            self._next_period = now + self._schedule.time_left(stamp)
        self._publish_outcomes()
        return stamp

    def _follow(self, state: RobotState) -> float | None:
        """Plans if a period begins with this state, and in that case returns its stamp."""
        if self._state and state.time < self._state.time:
            self._planner.cancel("the clock has gone back")
            self._publish_outcomes()
            self._reset()
        self._state, self._new_payload = state, None
        self._commands.expire(state.time)
        if not self._schedule.is_due(state.time):
            return None
        self._plan(state)
        return state.time

    def _plan(self, state: RobotState) -> None:
        if field := self._new_field:
            self._planner.set_field(field)
            self._diagnostics.values["field_age_ms"] = 1e3 * (state.time - field.time)
            self._new_field = None
        if plan := self._planner.plan(state):
            self._policies.publish(policy_message(plan))
            self._last_plan = plan
        else:
            self._diagnostics.counts["failed_solves"] += 1

    def _reset(self) -> None:
        """Makes a new planner, which has no commands and the gait that the node started with."""
        self._planner = Planner(self._robot, self._models.newest)
        if self._controller:
            self._planner.set_halt(self._controller.stop)
        validate = partial(validate_command, config=self._robot.config)
        self._commands = CommandMux(self._planner.command, validate)
        self._tf.forget_motion()
        self._diagnostics.values.update(target="", spheres=len(self._models.newest.spheres))
        self._parameters.set_option("gait", self._first_gait)
        if self._new_payload:  # a simulator that restarts sends it just before its first state
            self._commands.give(self._new_payload)

    def _subscribe(self) -> None:
        node, needs_field = self._node, self._robot.config.mpc.avoid_obstacles
        self._tf, self._states = TfLookup(node, self._robot), StateInput(node, self._robot)
        node.subscribe(
            topics.FIELD, lambda data: self._set_field(read_field(data)), is_needed=needs_field
        )
        node.subscribe(topics.STATUS, self._receive_status)
        node.subscribe(topics.DOOR, lambda message: self._planner.set_door(read_door(message)))
        node.subscribe(topics.GOAL_POSE, self._receive_goal)
        for topic in (topics.CLICKED_POINT, *topics.COMMANDS):
            receive = self._receive_target if topic.name in TARGET_TOPICS else self._receive_command
            node.subscribe(topic, partial(receive, topic.name))

    def _set_field(self, field: DistanceField) -> None:
        self._new_field = field

    def _receive_status(self, message: Message) -> None:
        """It acts at once, as a stop must cancel only the goals that came before it."""
        last, self._controller = self._controller, read_status(message)
        if has_restarted := last and last.time is not None and self._controller.time is None:
            self._planner.cancel("the controller has started again")
        if self._planner.set_halt(self._controller.stop) or has_restarted:
            self._commands.forget_walk()

    def _receive_goal(self, message: Message) -> None:
        """To follow a goal of Nav2's could take the robot where Nav2 refuses to go."""
        if navigator := find_navigator(self._node.ros_node):
            left = f"{topics.GOAL_POSE.name} is left to Nav2's {navigator}"
            self._node.logger.info(f"{left}, so the robot follows {topics.VELOCITY.name}")
            self._diagnostics.values["target"] = left
        else:
            self._receive_target(topics.GOAL_POSE.name, message)

    def _receive_target(self, topic: str, message: Message) -> None:
        try:
            pose = self._tf.in_world(message.header.frame_id, time_of(message), self._state)
        except InputError as error:
            raise InputError(f"{topic}: {error}") from None
        target = read_target(topic, message, pose)
        if isinstance(target, PlaceBase):
            self._commands.go_to(target)
        else:
            self._commands.give(target)
        numbers = np.hstack([value for value in astuple(target) if value is not None])
        self._diagnostics.values["target"] = " ".join([topic, *(f"{n:.3f}" for n in numbers)])

    def _receive_command(self, topic: str, message: Message) -> None:
        command = read_command(topic, message)
        if isinstance(command, SetGait):
            self._parameters.set_option("gait", command.name)
            return
        if isinstance(command, Walk) and hasattr(message, "header") and self._state:
            require_fresh(command, time_of(message), (self._state.time, time.time()))
        self._commands.give(command)
        if isinstance(command, Carry):
            self._new_payload = command

    def _change_settings(self, options: MpcOptions, config: Config) -> None:
        validate_command(SetGait(options.gait), config)
        if config is not self._robot.config:
            robot = RobotModel(config)
            self._planner.reconfigure(robot, self._models.newest)
            self._robot = robot
        if options is not self._options:
            self._options = options
            self._commands.give(SetGait(options.gait))

    def _change_model(self, model: CollisionModel) -> None:
        self._planner.reconfigure(self._robot, model)
        self._diagnostics.values["spheres"] = len(model.spheres)

    def _publish_outcomes(self) -> None:
        for outcome in self._planner.take_outcomes():
            self._outcomes.publish(outcome_message(FACTORY, outcome))
            if outcome.task == "walk" and outcome.result != "abandoned":
                self._commands.forget_walk()

    def _update_diagnostics(self) -> None:
        if self._last_plan:
            reason, clearance, self_clearance = self._planner.status
            self._diagnostics.alarm = Alarm(f"it plans to stand, as {reason}") if reason else None
            for key, value in (("clearance_m", clearance), ("self_clearance_m", self_clearance)):
                self._diagnostics.values[key] = "" if value is None else value

    def _show(self) -> None:
        for draw, display in self._displays.items():
            if self._last_plan and display.is_due:
                display.publish(draw(self._last_plan, self._robot.layout))


def _is_live(setting: str) -> bool:
    """The controller counts on the rate. No other section, and so never `extensions`, is live."""
    return setting.startswith("mpc.") and setting != "mpc.rate"


def run(node: NodeBase) -> None:
    MpcNode(node).spin()
