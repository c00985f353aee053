"""The estimator, the mapper, the MPC and the controller, wired as the nodes' topics wire them."""

import logging

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.commands import Carry, Command, Outcome
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.findings import Finding, FindingLog
from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import Readings
from cfmpc_ros.core.schedule import SCAN_RATE, Metronome
from cfmpc_ros.core.signals import JointCommand, RobotState, Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.supervisor import Supervisor


class Stack:
    """It has the real system's delays: a plan arrives one period of the MPC after the state that it
    started from, and a field one scan late. It reads no clock, so a run repeats exactly.
    """

    def __init__(self, robot: RobotModel) -> None:
        self.collision = collision = build_collision_model(robot)
        self.planner = Planner(robot, collision)
        self.supervisor = Supervisor(robot)
        self.planner.set_halt(self.supervisor.halt)
        self.builder = EsdfBuilder(robot, collision.body, robot.config.map)
        self.plan: Plan | None = None  # the one that the controller has
        self.field: DistanceField | None = None  # the one that the planner has
        self.has_mpc = True  # turned off to rehearse its loss
        self._beat, self._scan_beat = Metronome(robot.config.mpc.rate), Metronome(SCAN_RATE)
        self._plan_on_the_way: Plan | None = None
        self._field_on_the_way: DistanceField | None = None
        self._scans: list[Scan] = []
        self._is_hand_open = False
        self._log = FindingLog(logging.getLogger(__name__).warning)

    @property
    def mode(self) -> Mode:
        return self.supervisor.mode

    @property
    def state(self) -> RobotState | None:
        """The newest estimate, in every mode. It is None until joint states have come."""
        return self.supervisor.state

    @property
    def reason(self) -> str:
        """Why it is not doing as it was told, with what is wrong with its inputs, or else empty."""
        if self.mode is not Mode.ACTIVE:
            return self.supervisor.reason
        if reason := self.supervisor.fault or self.planner.reason:
            unnamed = [f for f in self.findings() if f.cause and f.cause not in reason]
            return "; ".join([reason, *map(str, unnamed)])
        return ""

    def findings(self) -> list[Finding]:
        """One for each input: whether it is sound, and if not, the cause and a cure."""
        return self.supervisor.findings()

    def warm_up(self) -> None:
        """Compiles or loads every kernel, so that no later call pauses."""
        self.planner.warm_up()
        self.supervisor.warm_up()
        self.builder.warm_up()

    def request(self, request: Request) -> str:
        """Returns why it is refused, or else nothing. A stop cancels the goals given so far."""
        refusal = self.supervisor.request(request)
        self.planner.set_halt(self.supervisor.halt)
        return refusal

    def command(self, command: Command) -> None:
        """A bad one raises an `InputError` and changes nothing."""
        self.planner.command(command)
        if isinstance(command, Carry):
            radius = command.radius if command.mass else 0.0
            self.builder.set_payload(radius)
            self.supervisor.controller.set_payload(command.mass, radius)

    def set_door(self, door: DoorState) -> None:
        self.planner.set_door(door)
        self.builder.set_door(door)

    def add_scan(
        self, time: float, link: str, points: ArrayLike, offsets: ArrayLike | None = None
    ) -> None:
        """`points` (n, 3) are in the frame of the LiDAR's or a camera's link [m].

        `offsets` (n,) tell when each was taken, from `time` [s]. They are mapped in the next tick.
        """
        times = None if offsets is None else np.array(offsets, np.float32)
        self._scans.append(Scan(time, link, np.array(points, np.float32), times))

    def tick(self, time: float, readings: Readings) -> JointCommand:
        """To be called once in each period of `wbc.rate`, with all that has come since the last."""
        supervisor, is_planning = self.supervisor, self._beat.is_due(time)
        if is_planning and self._plan_on_the_way:
            self.plan, self._plan_on_the_way = self._plan_on_the_way, None
            supervisor.set_plan(self.plan)
        command = self._control(time, readings)
        self.planner.set_halt(supervisor.halt)
        if state := supervisor.new_state:
            self.builder.add_state(state)
        is_scan_due = self._scan_beat.is_due(time)
        if is_scan_due:
            self._deliver_field()
        if self._scans or is_scan_due:
            scans, self._scans = self._scans, []
            self._field_on_the_way = self._map(time, scans) or self._field_on_the_way
        if is_planning and state and self.has_mpc:
            self._plan_on_the_way = self._plan(state)
        if command.release and not self._is_hand_open:
            self.builder.set_payload(0.0)
        self._is_hand_open = command.release
        return command

    def take_outcomes(self) -> list[Outcome]:
        """Of the goals that have ended since the last call."""
        return self.planner.take_outcomes()

    def _deliver_field(self) -> None:
        self.supervisor.set_range_findings(self.builder.findings())
        self._log.note(self.findings())
        if self._field_on_the_way:
            self.field, self._field_on_the_way = self._field_on_the_way, None
            self.planner.set_field(self.field)
            self.supervisor.set_field(self.field)

    def _control(self, time: float, readings: Readings) -> JointCommand:
        return self.supervisor.tick(time, readings)

    def _map(self, time: float, scans: list[Scan]) -> DistanceField | None:
        for scan in scans:
            self.builder.add_scan(scan)
        return self.builder.update()

    def _plan(self, state: RobotState) -> Plan | None:
        return self.planner.plan(state)
