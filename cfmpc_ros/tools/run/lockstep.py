"""The whole stack and the simulator in one process. A run repeats exactly."""

import time
from array import array
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.modes import ModeChange
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.process import settle_memory
from cfmpc_ros.core.progress import compile_progress, compiling_aside, run_bar
from cfmpc_ros.core.readings import Odometry, Readings
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import JointCommand, RobotState, Scan
from cfmpc_ros.mapping.field import DistanceField, empty_field, query
from cfmpc_ros.mapping.warm_up import warm_up as warm_up_mapper
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.faults import MPC
from cfmpc_ros.sim.scenario.schema import Scenario, configure
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.wbc.supervisor import Supervisor

_LOOK_RATE = 40.0  # [Hz] at the findings

Tick = tuple[Observation, JointCommand]


class TimedStack(Stack):
    """One that measures the work of its three loops on the wall clock."""

    def __init__(self, robot: RobotModel) -> None:
        super().__init__(robot)
        self._timings = {name: array("d") for name in ("mpc", "wbc", "esdf")}

    def timings(self) -> dict[str, Floats]:
        """For each loop, rows of (simulated time [s], the work of that period [ms])."""
        return {name: np.array(rows).reshape(-1, 2) for name, rows in self._timings.items()}

    def _control(self, time: float, readings: Readings) -> JointCommand:
        with self._timed("wbc", time):
            return super()._control(time, readings)

    def _map(self, time: float, scans: list[Scan]) -> DistanceField | None:
        if not scans:
            return super()._map(time, scans)
        with self._timed("esdf", time):
            return super()._map(time, scans)

    def _plan(self, state: RobotState) -> Plan | None:
        with self._timed("mpc", state.time):
            return super()._plan(state)

    @contextmanager
    def _timed(self, loop: str, stamp: float) -> Iterator[None]:
        begun = time.perf_counter()
        yield
        self._timings[loop].extend((stamp, 1e3 * (time.perf_counter() - begun)))


def respond(stack: Stack, observation: Observation) -> JointCommand:
    """The door comes before the commands, as one of them may be to open it."""
    for request in observation.requests:
        stack.request(request)
    if observation.door is not None:
        stack.set_door(observation.door)
    for command in observation.commands:
        stack.command(command)
    for scan in observation.scans:
        stack.add_scan(scan.time, scan.frame, scan.points, scan.offsets)
    stack.has_mpc = MPC not in observation.lost
    return stack.tick(observation.state.time, observation.readings)


def prepare_stack(robot: RobotModel) -> TimedStack:
    """A stack with everything compiled and loaded, so that its timings are a running robot's.

    For that it also has `settle_memory` change how the whole process frees memory.
    """

    def warm_all_but_the_planner() -> None:
        warm_up_mapper()
        Supervisor(robot).warm_up()

    with compile_progress() as compiled:
        query(empty_field(), np.zeros(3))  # a small kernel, to find out whether the cache is cold
        with compiling_aside(warm_all_but_the_planner, compiled):
            stack = TimedStack(robot)
            stack.planner.warm_up()
        stack.supervisor.warm_up()
        stack.builder.warm_up()
    settle_memory()
    return stack


def run_ticks(simulation: Simulation, stack: Stack) -> Iterator[Tick]:
    """Runs the scenario to its end, and yields each tick before the plant acts on it."""
    looks = Metronome(_LOOK_RATE)
    while not simulation.finished:
        observation = simulation.observe()
        command = respond(stack, observation)
        simulation.outcomes += stack.take_outcomes()
        if looks.is_due(simulation.time):
            for finding in stack.findings():
                if finding.cause:
                    simulation.findings.setdefault(finding, simulation.time)
        supervisor, changes = stack.supervisor, simulation.mode_changes
        if not changes or (changes[-1].mode, changes[-1].reason) != (
            supervisor.mode,
            supervisor.reason,
        ):
            changes.append(ModeChange(simulation.time, supervisor.mode, supervisor.reason))
        if supervisor.new_state and simulation.robot.config.estimator.enabled:
            simulation.set_estimate(Odometry.of(supervisor.new_state))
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
