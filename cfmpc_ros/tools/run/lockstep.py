"""The whole stack and the simulator in one process. A run repeats exactly."""

from collections.abc import Iterator

import numpy as np

from cfmpc_ros.core.modes import ModeChange
from cfmpc_ros.core.process import settle_memory
from cfmpc_ros.core.progress import compile_progress, compiling_aside, run_bar
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.core.signals import JointCommand
from cfmpc_ros.mapping.field import empty_field, query
from cfmpc_ros.mapping.warm_up import warm_up as warm_up_mapper
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.faults import MPC
from cfmpc_ros.sim.scenario.schema import Scenario, configure
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.stopwatch import Stopwatch
from cfmpc_ros.wbc.supervisor import Supervisor

_FINDINGS_RATE = 40.0  # [Hz] at which the findings are collected

Tick = tuple[Observation, JointCommand]


class TimedStack(Stack):
    """A stack whose three loops are timed on the wall clock."""

    def __init__(self, robot: RobotModel) -> None:
        stopwatch = Stopwatch()
        super().__init__(robot, stopwatch.measure)
        self.timings = stopwatch.timings


def respond(stack: Stack, observation: Observation) -> JointCommand:
    """Gives the stack one tick's inputs. The door goes before any command to open it."""
    for request in observation.requests:
        stack.request(request)
    if observation.door is not None:
        stack.set_door(observation.door)
    for command in observation.commands:
        stack.command(command)
    for scan in observation.scans:
        stack.add_scan(scan.time, scan.frame, scan.points, scan.offsets)
    time, is_mpc_lost = observation.state.time, MPC in observation.lost
    return stack.tick(time, observation.readings, skip_plan=is_mpc_lost)


def prepare_stack(robot: RobotModel) -> TimedStack:
    """Returns a stack with all compiled and loaded, so that its timings are a running robot's.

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
    collecting = Metronome(_FINDINGS_RATE)
    while not simulation.finished:
        observation = simulation.observe()
        command = respond(stack, observation)
        simulation.outcomes += stack.take_outcomes()
        if collecting.is_due(simulation.time):
            for finding in stack.findings():
                if finding.cause:
                    simulation.findings.setdefault(finding, simulation.time)
        supervisor, changes = stack.supervisor, simulation.mode_changes
        present = supervisor.mode, supervisor.reason
        if not changes or (changes[-1].mode, changes[-1].reason) != present:
            changes.append(ModeChange(simulation.time, *present))
        if supervisor.new_state and simulation.robot.config.estimator.enabled:
            simulation.set_estimate(Odometry.of(supervisor.new_state))
        yield observation, command
        simulation.advance(command)


def run_with_progress(simulation: Simulation, stack: Stack, title: str) -> Iterator[Tick]:
    """Works as `run_ticks` does, with a progress bar."""
    with run_bar(title, simulation.scenario.duration) as bar:
        for tick in run_ticks(simulation, stack):
            bar.update(simulation.time - bar.n)
            yield tick
        bar.update(bar.total - bar.n)


def simulate(scenario: Scenario, seed: int = 0) -> Simulation:
    """Runs a scenario, and returns the finished simulation. It writes no files."""
    robot = RobotModel(configure(scenario))
    simulation = Simulation(scenario, robot, seed)
    for _ in run_ticks(simulation, Stack(robot)):
        pass
    return simulation
