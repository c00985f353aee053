"""The one wiring of the estimator, the mapper, the planner and the controller.

`Stack` drives a robot, in a scenario or in a user's own loop. Its base, `OpenLoopStack`, is the
same wiring without the controller, and follows a robot that was recorded in a bag.
"""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry, Command, Outcome
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.findings import Finding, FindingLog
from cfmpc_ros.core.modes import Mode, Request
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.readings import Readings
from cfmpc_ros.core.schedule import SCAN_RATE, Metronome
from cfmpc_ros.core.signals import WORLD_FRAME, JointCommand, RobotState, Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mapping.sensors.depth.image import depth_scan, given_depths
from cfmpc_ros.mapping.sensors.placing import Placer
from cfmpc_ros.mapping.sensors.scans import check_points
from cfmpc_ros.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.wbc.supervisor import Supervisor

# Given a loop's name ("wbc", "esdf" or "mpc") and the time, it encloses that period's work.
Timer = Callable[[str, float], AbstractContextManager[None]]


def _untimed(loop: str, time: float) -> AbstractContextManager[None]:
    return nullcontext()


class StateSource(Protocol):
    """The estimator, or something that makes states of readings in its place."""

    def update(self, time: float, readings: Readings) -> RobotState | None: ...

    def findings(self) -> list[Finding]: ...


class Observed(NamedTuple):
    state: RobotState | None  # None if the readings gave no new one
    has_planned: bool  # whether the MPC ran on it, so that `newest_plan` is its result


class OpenLoopStack:
    """The stack without its controller. It estimates, maps and plans, but no plan moves the robot.

    `frame` is the world's name in maps. As on a robot, the planner gets each field one scan late.
    """

    def __init__(
        self,
        robot: RobotModel,
        estimator: StateSource,
        timer: Timer = _untimed,
        *,
        frame: str = WORLD_FRAME,
        with_planner: bool = True,
    ) -> None:
        self.collision = collision = build_collision_model(robot)
        self.estimator, self._timer = estimator, timer
        self._map_settings, self._placer = robot.config.map, Placer(robot)
        self.builder = EsdfBuilder(robot, collision.body, robot.config.map, frame)
        self.planner = Planner(robot, collision) if with_planner else None
        self.field: DistanceField | None = None  # the one that the planner has
        self.newest_field: DistanceField | None = None  # which may still be on its way there
        self.newest_plan: Plan | None = None  # None after the solver has failed
        self._mpc_beat, self._scan_beat = Metronome(robot.config.mpc.rate), Metronome(SCAN_RATE)
        self._scans: list[tuple[Scan, Floats | None]] = []
        self._range_findings: list[Finding] = []
        self._is_hand_open = False

    def findings(self) -> list[Finding]:
        """Returns one for each input: whether it is sound, and if not, the cause and a cure."""
        return self.estimator.findings() + self._range_findings

    def warm_up(self) -> None:
        """Compiles or loads every kernel, so that no later call pauses."""
        if self.planner:
            self.planner.warm_up()
        self.builder.warm_up()

    def command(self, command: Command) -> None:
        """Gives the robot a command. A bad one raises an `InputError` and changes nothing."""
        if self.planner:
            self.planner.command(command)
        if isinstance(command, Carry):
            self._set_payload(command.mass, command.radius if command.mass else 0.0)

    def set_door(self, door: DoorState) -> None:
        if self.planner:
            self.planner.set_door(door)
        self.builder.set_door(door)

    def set_hand_open(self, is_open: bool) -> None:
        """Once the hand opens, its payload is no longer filtered out of the scans."""
        if is_open and not self._is_hand_open:
            self.builder.set_payload(0.0)
        self._is_hand_open = is_open

    def add_scan(
        self, time: float, link: str, points: ArrayLike, offsets: ArrayLike | None = None
    ) -> None:
        """Queues (n, 3) `points` in the frame of the LiDAR's or a camera's link [m].

        `offsets` (n,) tell when each was taken, from `time` [s]. They are mapped in the next tick.
        """
        check_points(points, offsets)  # or a bad scan would cost the robot that tick
        times = None if offsets is None else np.array(offsets, np.float32)
        self.queue_scan(Scan(time, link, np.array(points, np.float32), times))

    def add_depth_image(self, time: float, link: str, depths: ArrayLike, intrinsics: Any) -> None:
        """Queues a camera's (height, width) `depths`, as uint16 [mm] or floats [m].

        `intrinsics` is the (3, 3) camera matrix or a `CameraInfo`. Bad ones raise an `InputError`.
        """
        image, camera = given_depths(depths, intrinsics), self._placer.camera_of(link)
        scan = depth_scan(time, link, *image, self._map_settings, camera)
        self.queue_scan(*self._placer.place(scan))

    def queue_scan(self, scan: Scan, mount: Floats | None = None) -> None:
        """Queues a scan without copying it. `mount` is as for `EsdfBuilder.add_scan`."""
        self._scans.append((scan, mount))

    def update_map(self, time: float) -> DistanceField | None:
        """Maps the queued scans now, and returns the new field if there is one."""
        scans, self._scans = self._scans, []
        with self._timer("esdf", time) if scans else nullcontext():
            for scan, mount in scans:
                self.builder.add_scan(scan, mount)
            field = self.builder.update()
        self.newest_field = field or self.newest_field
        return field

    def observe(self, time: float, readings: Readings) -> Observed:
        """Takes the readings of a robot that something else drives, in place of `Stack.tick`."""
        state = self.estimator.update(time, readings)
        is_planning = bool(state and self.planner) and self._mpc_beat.is_due(time)
        self._map_and_plan(time, state, is_planning=is_planning)
        return Observed(state, is_planning)

    def take_outcomes(self) -> list[Outcome]:
        """Returns the outcomes of the goals that have ended since the last call."""
        return self.planner.take_outcomes() if self.planner else []

    def _map_and_plan(self, time: float, state: RobotState | None, *, is_planning: bool) -> None:
        if state:
            self.builder.add_state(state)
        if is_scan_due := self._scan_beat.is_due(time):
            self._deliver_map()
        if self._scans or is_scan_due:
            self.update_map(time)
        if is_planning and state and self.planner:
            with self._timer("mpc", state.time):
                self.newest_plan = self.planner.plan(state)

    def _deliver_map(self) -> DistanceField | None:
        """Passes on what the mapper has made since the last scan. Returns the field, if any."""
        self._range_findings = self.builder.findings()
        field = self.newest_field if self.newest_field is not self.field else None
        self.field = self.newest_field
        if field and self.planner:
            self.planner.set_field(field)
        return field

    def _set_payload(self, mass: float, radius: float) -> None:
        self.builder.set_payload(radius)


class Stack(OpenLoopStack):
    """The whole stack, with a robot's delays. It reads no clock, so a run repeats exactly.

    The controller gets each plan one period of the MPC after the state that the plan began from.
    """

    planner: Planner

    def __init__(self, robot: RobotModel, timer: Timer = _untimed) -> None:
        self.supervisor = Supervisor(robot)
        super().__init__(robot, self.supervisor.estimator, timer)
        self.planner.set_halt(self.supervisor.halt)
        self.plan: Plan | None = None  # the one that the controller has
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

    def warm_up(self) -> None:
        super().warm_up()
        self.supervisor.warm_up()

    def request(self, request: Request) -> str:
        """Returns why it is refused, or else nothing. A stop cancels the goals given so far."""
        refusal = self.supervisor.request(request)
        self.planner.set_halt(self.supervisor.halt)
        return refusal

    def tick(self, time: float, readings: Readings, *, skip_plan: bool = False) -> JointCommand:
        """Call this once in each period of `wbc.rate`, with all that has come since the last call.

        With `skip_plan`, the MPC misses its turn if it has one in this period.
        """
        supervisor, is_plan_due = self.supervisor, self._mpc_beat.is_due(time)
        if is_plan_due and self.newest_plan and self.newest_plan is not self.plan:
            self.plan = self.newest_plan
            supervisor.set_plan(self.plan)
        with self._timer("wbc", time):
            command = supervisor.tick(time, readings)
        self.planner.set_halt(supervisor.halt)
        self._map_and_plan(time, supervisor.new_state, is_planning=is_plan_due and not skip_plan)
        self.set_hand_open(command.release)
        return command

    def _deliver_map(self) -> DistanceField | None:
        if field := super()._deliver_map():
            self.supervisor.set_field(field)
        self.supervisor.set_range_findings(self._range_findings)
        self._log.note(self.findings())
        return field

    def _set_payload(self, mass: float, radius: float) -> None:
        super()._set_payload(mass, radius)
        self.supervisor.controller.set_payload(mass, radius)
