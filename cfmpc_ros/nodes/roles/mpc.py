"""Plans from the newest state once a period, for the commands and in the field."""

import math
from functools import partial

from cfmpc_ros.core.commands import Carry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.planner import Planner
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.delay import Delay
from cfmpc_ros.nodes.factory import FACTORY
from cfmpc_ros.nodes.host import Host
from cfmpc_ros.nodes.inputs import await_collision_model, subscribe_to_state
from cfmpc_ros.nodes.map_messages import read_field
from cfmpc_ros.nodes.orders import Orders, read_goal_pose
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.nodes.policy_message import policy_message
from cfmpc_ros.recording.command_messages import outcome_message, read_command
from cfmpc_ros.recording.messages import Message
from cfmpc_ros.recording.object_messages import read_door
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.section import Positive


class MpcOptions(Options):
    scan_rate: Positive = 15.0
    """The LiDAR's rate. On simulated time a field is held back for one period of it [Hz]."""


class MpcNode:
    def __init__(self, host: Host, robot: RobotModel, options: MpcOptions) -> None:
        self._robot, self._counts = robot, host.health.counts
        self._collision = await_collision_model(host, robot)
        self._beat, self._time = Metronome(robot.config.mpc.rate), -math.inf
        self._fields: Delay[DistanceField] = Delay(
            options.scan_rate if host.is_on_simulated_time else None
        )
        self._counts["failed_solves"] = 0
        self._new_payload: Carry | None = None  # one that has come since the last state
        self._policies, self._outcomes = (
            host.publisher(topics.POLICY),
            host.publisher(topics.OUTCOME),
        )
        self._states = subscribe_to_state(host, robot)
        host.subscribe(
            topics.FIELD, self._receive_field, is_needed=robot.config.mpc.avoid_obstacles
        )
        host.subscribe(topics.DOOR, lambda message: self._planner.set_door(read_door(message)))
        host.subscribe(topics.GOAL_POSE, self._receive_goal)
        for topic in topics.COMMANDS:
            host.subscribe(topic, partial(self._receive_command, topic.name))
        with host.warming_up():
            self._start_afresh()
            self._planner.warm_up()

    def step(self) -> float | None:
        state = self._states.take()
        stamp = self._follow(state) if state else None
        for outcome in self._planner.take_outcomes():
            self._outcomes.publish(outcome_message(FACTORY, outcome))
        return stamp

    def _follow(self, state: RobotState) -> float | None:
        """Plans if a period begins with this state, and then returns its stamp."""
        if state.time < self._time:
            self._start_afresh()
        self._time, self._new_payload = state.time, None
        self._orders.expire(state.time)
        if not self._beat.is_due(state.time):
            return None
        if field := self._fields.release(state.time):
            self._planner.set_field(field)
        if plan := self._planner.plan(state):
            self._policies.publish(policy_message(plan))
        else:
            self._counts["failed_solves"] += 1
        return state.time

    def _start_afresh(self) -> None:
        """With no commands and no gait, which also suits a clock that has gone back."""
        self._planner = Planner(self._robot, self._collision)
        self._orders = Orders(self._planner.command)
        if self._new_payload:  # a simulator that restarts sends it just before its first state
            self._orders.give(self._new_payload)

    def _receive_field(self, message: Message) -> None:
        field = read_field(message)
        self._fields.add(field.time, field)

    def _receive_goal(self, message: Message) -> None:
        self._orders.go_to(read_goal_pose(message))

    def _receive_command(self, topic: str, message: Message) -> None:
        command = read_command(topic, message)
        self._orders.give(command)
        if isinstance(command, Carry):
            self._new_payload = command


def run(host: Host) -> None:
    parameters = Parameters(host.node)
    options = parameters.options(MpcOptions)
    robot = RobotModel(parameters.config(options, uses=["mpc"]))
    host.spin(MpcNode(host, robot, options).step)
