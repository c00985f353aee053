"""The whole stack and the simulator in one process, with the real system's delays.

A plan arrives one MPC period after the state that it started from, and a map one scan late. Nothing
depends on the machine's speed, so a run repeats exactly.
"""

import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry
from cfmpc_ros.core.modes import ModeChange
from cfmpc_ros.core.process import settle_memory
from cfmpc_ros.core.progress import compile_progress, compiling_aside, run_bar
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import JointCommand, RobotState, Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import DistanceField, empty_field, query
from cfmpc_ros.mapping.rehearsal import warm_up as warm_up_mapper
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.mpc.planner import Planner
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim import lidar
from cfmpc_ros.sim.scenario import Scenario, configure
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.wbc.supervisor import Supervisor

Tick = tuple[Observation, JointCommand]


class Stack:
    """The four nodes' cores, wired as their topics wire them."""

    def __init__(self, robot: RobotModel) -> None:
        self.collision = collision = build_collision_model(robot)
        self.planner = Planner(robot, collision)
        self.supervisor = Supervisor(robot)
        self.builder = EsdfBuilder(robot, collision.body, robot.config.map)
        self._beat, self._scan_beat = Metronome(robot.config.mpc.rate), Metronome(lidar.RATE)
        self._is_estimating = robot.config.estimator.enabled
        self._plan_on_the_way: Plan | None = None
        self._field_on_the_way: DistanceField | None = None
        self.plan: Plan | None = None  # the one that the controller has
        self.field: DistanceField | None = None  # the one that the planner has
        self._is_hand_open = False
        self._timings = {name: array("d") for name in ("mpc", "wbc", "esdf")}

    def respond(self, observation: Observation) -> JointCommand:
        """The MPC hears of a halt one tick late, as it would over a topic."""
        time, readings = observation.state.time, observation.readings
        self._pass_on_orders(observation)
        self.planner.set_halt(self.supervisor.halt)
        for request in observation.requests:
            self.supervisor.request(request)
        is_planning = self._beat.is_due(time)
        if is_planning and self._plan_on_the_way:
            self.plan, self._plan_on_the_way = self._plan_on_the_way, None
            self.supervisor.set_plan(self.plan)
        with self._timed("wbc", time):
            command = self.supervisor.tick(time, readings)
        state = self.supervisor.state if self._is_estimating or readings.odometry else None
        self._map(time, state, observation.scans)
        if is_planning and state and "mpc" not in observation.lost:
            with self._timed("mpc", time):
                self._plan_on_the_way = self.planner.plan(state)
        if command.release and not self._is_hand_open:
            self.builder.set_payload(0.0)
        self._is_hand_open = command.release
        return command

    def timings(self) -> dict[str, Floats]:
        """For each loop, rows of (simulated time [s], the work of that period [ms])."""
        return {name: np.array(rows).reshape(-1, 2) for name, rows in self._timings.items()}

    def _map(self, time: float, state: RobotState | None, scans: list[Scan]) -> None:
        if state:
            self.builder.add_state(state)
        if self._scan_beat.is_due(time) and self._field_on_the_way:
            self.field, self._field_on_the_way = self._field_on_the_way, None
            self.planner.set_field(self.field)
            self.supervisor.set_field(self.field)
        if scans:
            with self._timed("esdf", time):
                for scan in scans:
                    self.builder.add_scan(scan)
                self._field_on_the_way = self.builder.update() or self._field_on_the_way

    def _pass_on_orders(self, observation: Observation) -> None:
        """The door comes first, as a command of the same tick may be to open it."""
        if observation.door is not None:
            self.planner.set_door(observation.door)
            self.builder.set_door(observation.door)
        for command in observation.commands:
            self.planner.command(command)
            if isinstance(command, Carry):
                self.builder.set_payload(command.radius)
                self.supervisor.controller.set_payload(command.mass, command.radius)

    @contextmanager
    def _timed(self, loop: str, stamp: float) -> Iterator[None]:
        begun = time.perf_counter()
        yield
        self._timings[loop].extend((stamp, 1e3 * (time.perf_counter() - begun)))


def prepare_stack(robot: RobotModel) -> Stack:
    """A stack with everything compiled and loaded, so that its timings are a running robot's.

    For that it also has `settle_memory` change how the whole process frees memory.
    """

    def warm_all_but_the_planner() -> None:
        warm_up_mapper()
        Supervisor(robot).warm_up()

    with compile_progress() as compiled:
        query(empty_field(), np.zeros(3))  # a small kernel, to find out whether the cache is cold
        with compiling_aside(warm_all_but_the_planner, compiled):
            stack = Stack(robot)
            stack.planner.warm_up()
        stack.supervisor.warm_up()
        stack.builder.warm_up()
    settle_memory()
    return stack


def run_ticks(simulation: Simulation, stack: Stack) -> Iterator[Tick]:
    """Runs the scenario to its end, and yields each tick before the plant acts on it."""
    while not simulation.finished:
        observation = simulation.observe()
        command = stack.respond(observation)
        simulation.outcomes += stack.planner.take_outcomes()
        supervisor, changes = stack.supervisor, simulation.mode_changes
        if not changes or (changes[-1].mode, changes[-1].reason) != (
            supervisor.mode,
            supervisor.reason,
        ):
            changes.append(ModeChange(simulation.time, supervisor.mode, supervisor.reason))
        if supervisor.state and simulation.robot.config.estimator.enabled:
            simulation.set_estimate(Odometry.of(supervisor.state))
        yield observation, command
        simulation.advance(command)


def run_with_progress(simulation: Simulation, stack: Stack, title: str) -> Iterator[Tick]:
    """`run_ticks`, with a progress bar."""
    with run_bar(title, simulation.scenario.duration) as bar:
        for tick in run_ticks(simulation, stack):
            bar.update(simulation.time - bar.n)
            yield tick
        bar.update(bar.total - bar.n)


def simulate(scenario: Scenario, seed: int = 0) -> Simulation:
    """The finished simulation of a scenario. It writes no files."""
    robot = RobotModel(configure(scenario))
    simulation = Simulation(scenario, robot, seed)
    for _ in run_ticks(simulation, Stack(robot)):
        pass
    return simulation
