"""Runs a scenario against the other four nodes, and writes the run's files."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("simulator"))

import time
from collections.abc import Callable
from pathlib import Path

from pydantic import Field

from cfmpc_ros.core.modes import ModeChange, Request
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.mapping.snapshot import MapSnapshot
from cfmpc_ros.nodes.conversions.command_messages import read_outcome
from cfmpc_ros.nodes.conversions.map_messages import read_map
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.status_message import read_status
from cfmpc_ros.nodes.harness.readiness import STAMP_ROUNDING, Readiness
from cfmpc_ros.nodes.harness.scripted_operator import ScriptedOperator
from cfmpc_ros.nodes.harness.simulated_driver import SimulatedDriver
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.deployment import (
    DEFAULT_SCENARIO,
    FINISHED,
    KILL_MPC,
    PROGRESS,
    START_MPC,
)
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.nodes.runtime.node_base import REPORT_PERIOD, NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.section import Positive
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.tools.run.outputs import RunOutputs

_PROGRESS_RATE = 1.0  # [Hz] of simulated time
_MOST_CATCH_UP = 0.1  # [s] a simulator that is later than this gives up the lost time
_DEATHLY_SILENCE = 2 * REPORT_PERIOD  # [s]


class SimulatorOptions(Options):
    robot: str = ""
    """A built-in robot's name, or the path of a robot's file. Empty for the scenario's own."""
    scenario: str = DEFAULT_SCENARIO
    """A built-in scenario's name, or the path of a scenario's file."""
    seed: int = Field(0, ge=0)
    """Of the sensors' noise."""
    out: str = "out"
    """The folder for the run's files."""
    real_time: bool = False
    """Whether to follow the wall clock, and not wait for the nodes' answers."""
    record: bool = True
    """Whether the bag gets every tick. Without that, the simulator takes far less of a core."""
    start_timeout: Positive = 600.0
    """How long a node may take to get ready, a first compile included [s]."""
    silence_timeout: float = Field(30.0, ge=_DEATHLY_SILENCE)
    """The run ends if a node is silent for this long [s]."""


class SimulatorNode:
    def __init__(self, host: NodeBase, simulation: Simulation, options: SimulatorOptions) -> None:
        self._host, self._simulation, self._options = host, simulation, options
        self._driver = SimulatedDriver(host, simulation, real_time=options.real_time)
        self._pilot = ScriptedOperator(host, simulation.operator)
        host.subscribe(topics.OUTCOME, self._receive_outcome)
        host.subscribe(topics.STATUS, self._receive_status)
        self.roster = Readiness(host)
        self._planning = Metronome(simulation.robot.config.mpc.rate)
        self._is_playing = self._is_mpc_lost = False
        self._tick_end = 0.0  # on the wall clock
        with host.warming_up():
            simulation.observe()

    def await_nodes(self) -> None:
        def lacking() -> list[str]:
            is_heard = self._driver.is_heard and self._pilot.is_heard
            self._host.waiting_for = self.roster.unready() or ["its subscribers"] * (not is_heard)
            return self._host.waiting_for

        self._await(lacking, "to get ready", self._options.start_timeout)
        self.roster.take_newcomers()

    def play(self, outputs: RunOutputs) -> None:
        simulation, driver, progress = self._simulation, self._driver, Metronome(_PROGRESS_RATE)
        self._is_playing = True
        while not simulation.finished:
            if progress.is_due(simulation.time):
                print(f"{PROGRESS} {simulation.time:g} s", flush=True)
                self._require_life()
            begun = time.perf_counter()
            observation = simulation.observe()
            self._prepare(observation)
            driver.publish_surroundings(observation)
            self._pilot.give(observation.commands, simulation.time)
            driver.publish_state(observation)
            sent = time.perf_counter()
            (self._await_tick_end if self._options.real_time else self._await_answers)(observation)
            waited = time.perf_counter() - sent
            estimate = driver.estimate if simulation.robot.config.estimator.enabled else None
            if estimate and (self._options.real_time or self._has_state(observation)):
                simulation.set_estimate(Odometry.of(estimate))
            command = driver.command(simulation.time)
            if self._options.record:
                outputs.record(observation, command)
            simulation.advance(command)
            self._host.health.add_work(time.perf_counter() - begun - waited)
            self._host.end_period(observation.state.time)

    def fetch_map(self) -> MapSnapshot:
        """Subscribing only now spares the ESDF builder this work during the run."""
        maps: list[MapSnapshot] = []
        self._host.subscribe(topics.MAP, lambda data: maps.append(read_map(data)))
        self._await(lambda: [] if maps else ["esdf_builder"], "to send the map")
        return maps[-1]

    def _prepare(self, observation: Observation) -> None:
        """Has the MPC killed or started as the faults say, and makes the tick's requests."""
        is_lost, is_waiting = "mpc" in observation.lost, not self._options.real_time
        if is_lost != self._is_mpc_lost:
            self._is_mpc_lost = is_lost
            print(KILL_MPC if is_lost else START_MPC, flush=True)
            if not is_lost:
                self.roster.expect("mpc")
            if is_waiting and is_lost:
                self._await(self._mpc_if_alive, "to be killed, as `cfmpc run` or a launch does")
            elif is_waiting:
                self._await(self.roster.unready, "to start again")
        self._welcome()
        self._request(observation.requests)
        self._pilot.insist()

    def _welcome(self) -> set[str]:
        """Gives nodes that have been restarted what they have missed, and returns them."""
        if newcomers := self.roster.take_newcomers():
            self._request([Request.ENABLE] * self._simulation.operator.wants_enabled)
            if "mpc" in newcomers:
                self._pilot.repeat(self._simulation.time, is_hand_empty=self._driver.has_let_go)
        return newcomers

    def _request(self, requests: list[Request]) -> None:
        self._pilot.request(requests)
        if requests and not (self._options.real_time and self._simulation.tick):
            self._await(lambda: ["wbc"] * self._pilot.insist(), f"to answer {requests[-1]}")

    def _await_answers(self, observation: Observation) -> None:
        """Time stands still while the nodes work; they hold back what would be early."""
        stamp = observation.state.time
        is_planning = self._planning.is_due(stamp) and not self._is_mpc_lost
        # A cloud with a spoiled stamp or frame is mapped at some other time, or never.
        links = self._simulation.robot.links
        is_mapping = any(s.time == stamp and s.frame in links for s in observation.scans)

        def lacking() -> list[str]:
            if newcomers := self._welcome():
                if "esdf_builder" in newcomers:
                    self._driver.publish_surroundings(observation)
                self._driver.publish_state(observation)
            if not (self.roster.has_answered("wbc", stamp) and self._driver.is_answered(stamp)):
                return ["wbc"]
            due = ["mpc"] * is_planning + ["esdf_builder"] * is_mapping
            late = [node for node in due if not self.roster.has_answered(node, stamp)]
            return late if self._has_state(observation) else []

        self._await(lacking, f"to answer at t = {stamp:.4f} s")

    def _await_tick_end(self, observation: Observation) -> None:
        """A simulator that is catching up still leaves the controller a period to answer in."""
        now, period, stamp = time.monotonic(), 1.0 / self._simulation.rate, observation.state.time
        self._tick_end = max(self._tick_end + period, now - _MOST_CATCH_UP)
        if self._tick_end > now:
            time.sleep(self._tick_end - now)
            self._host.spin_once(timeout=0.0)
        while not self._driver.is_answered(stamp):
            left = now + period - time.monotonic()
            self._host.spin_once(timeout=left, wakers=[self._driver.answers])
            if left <= 0.0:
                return

    def _has_state(self, observation: Observation) -> bool:
        """Whether the MPC and the ESDF builder get one in this tick."""
        estimate = self._driver.estimate
        return bool(estimate and abs(estimate.time - observation.state.time) < STAMP_ROUNDING)

    def _mpc_if_alive(self) -> list[str]:
        return [] if "mpc" in self.roster.silent(_DEATHLY_SILENCE) else ["mpc"]

    def _require_life(self) -> None:
        timeout = self._options.silence_timeout
        excused = {*self.roster.unready(), *["mpc"] * self._is_mpc_lost}
        if silent := [node for node in self.roster.silent(timeout) if node not in excused]:
            raise NodeError(f"nothing from {', '.join(silent)} for {timeout:g} s. Is it running?")

    def _await(self, lacking: Callable[[], list[str]], deed: str, timeout: float = 0.0) -> None:
        """A node that is starting has `start_timeout`, and any other `silence_timeout`."""
        begun, options = time.monotonic(), self._options
        while nodes := lacking():
            if set(nodes) & set(self.roster.unready()):
                timeout = options.start_timeout
            if time.monotonic() - begun > (limit := timeout or options.silence_timeout):
                raise NodeError(
                    f"waited {limit:g} s for {', '.join(nodes)} {deed}. "
                    "Check that it runs, in this namespace and with the same settings."
                )
            self._host.spin_once()

    def _receive_outcome(self, message: Message) -> None:
        if self._is_playing:  # what an MPC has latched before that is of an earlier run
            self._simulation.outcomes.append(read_outcome(message))

    def _receive_status(self, message: Message) -> None:
        status, changes = read_status(message), self._simulation.mode_changes
        is_same = changes and (changes[-1].mode, changes[-1].reason) == (status.mode, status.reason)
        if self._is_playing and status.time is not None and not is_same:
            changes.append(ModeChange(status.time, status.mode, status.reason))


def run(host: NodeBase) -> None:
    parameters: Parameters[SimulatorOptions] = Parameters(host)
    options = parameters.options(SimulatorOptions)
    scenario = load_scenario(options.scenario)
    base = configure(scenario, options.robot or None)
    uses = ["sim", "wbc.rate", "mpc.rate", "estimator.enabled"]
    robot = RobotModel(parameters.config(options, uses, base))
    simulation = Simulation(scenario, robot, options.seed)
    with RunOutputs(Path(options.out), simulation, scenario.file.stem) as outputs:
        node = SimulatorNode(host, simulation, options)
        node.await_nodes()
        node.play(outputs)
        snapshot = node.fetch_map()
        verdict = outputs.finish(node.roster.timings(), snapshot)
    print(f"{FINISHED}: {'passed' if verdict.passed else 'failed'}. See {outputs.folder}")
