"""Runs a scenario against the other four nodes, and writes the run's files."""

import time
from collections.abc import Callable
from pathlib import Path

from pydantic import Field

from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.mapping.mapper import MapSnapshot
from cfmpc_ros.nodes import topics
from cfmpc_ros.nodes.deployment import DEFAULT_SCENARIO, FINISHED, PROGRESS
from cfmpc_ros.nodes.driver import Driver
from cfmpc_ros.nodes.entry import NodeError
from cfmpc_ros.nodes.host import REPORT_PERIOD, Host
from cfmpc_ros.nodes.map_messages import read_map
from cfmpc_ros.nodes.parameters import Options, Parameters
from cfmpc_ros.nodes.roster import Roster
from cfmpc_ros.recording.command_messages import read_outcome
from cfmpc_ros.recording.messages import Message
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.runs.outputs import RunOutputs
from cfmpc_ros.settings.section import Positive
from cfmpc_ros.sim.scenario import configure, load_scenario
from cfmpc_ros.sim.simulation import Observation, Simulation

_PROGRESS_RATE = 1.0  # [Hz] of simulated time
_MOST_CATCH_UP = 0.1  # [s] a simulator that is later than this gives up the lost time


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
    """How long the nodes may take to get ready, a first compile included [s]."""
    silence_timeout: float = Field(30.0, ge=2 * REPORT_PERIOD)
    """The run ends if a node is silent for this long [s]."""


class SimulatorNode:
    def __init__(self, host: Host, simulation: Simulation, options: SimulatorOptions) -> None:
        self._host, self._simulation, self._options = host, simulation, options
        self._driver = Driver(host, simulation.robot)
        host.subscribe(topics.OUTCOME, self._receive_outcome)
        self.roster = Roster(host)
        self._planning = Metronome(simulation.robot.config.mpc.rate)
        self._is_playing = False
        self._tick_end = 0.0  # on the wall clock
        with host.warming_up():
            simulation.observe()

    def await_nodes(self) -> None:
        def lacking() -> list[str]:
            unheard = [] if self._driver.is_heard else ["its topics' subscribers"]
            self._host.waiting_for = self.roster.unready() or unheard
            return self._host.waiting_for

        self._await(lacking, self._options.start_timeout, "to get ready")

    def play(self, outputs: RunOutputs) -> None:
        simulation, progress = self._simulation, Metronome(_PROGRESS_RATE)
        self._is_playing = True
        while not simulation.finished:
            if progress.is_due(simulation.time):
                print(f"{PROGRESS} {simulation.time:g} s", flush=True)
                self._require_life()
            begun = time.perf_counter()
            observation = simulation.observe()
            self._driver.publish(observation)
            waited = self._let_nodes_answer(observation)
            if self._options.record:
                outputs.record(observation, self._driver.command)
            simulation.advance(self._driver.command)
            self._host.health.add_work(time.perf_counter() - begun - waited)
            self._host.end_period(observation.state.time)

    def fetch_map(self) -> MapSnapshot:
        """Subscribing only now spares the ESDF builder this work during the run."""
        maps: list[MapSnapshot] = []
        self._host.subscribe(topics.MAP, lambda message: maps.append(read_map(message)))
        timeout = self._options.silence_timeout
        self._await(lambda: [] if maps else ["esdf_builder"], timeout, "to send the map")
        return maps[-1]

    def _receive_outcome(self, message: Message) -> None:
        if self._is_playing:  # what an MPC has latched before that is of an earlier run
            self._simulation.outcomes.append(read_outcome(message))

    def _let_nodes_answer(self, observation: Observation) -> float:
        """Returns how long that took [s]."""
        begun = time.perf_counter()
        if self._options.real_time:
            self._await_tick_end(observation.state.time)
        else:
            self._await_answers(observation)
        return time.perf_counter() - begun

    def _await_answers(self, observation: Observation) -> None:
        """Time stands still while the nodes work; they hold back what would be early."""
        stamp = observation.state.time
        is_due = {
            "wbc": True,
            "mpc": self._planning.is_due(stamp),
            "esdf_builder": bool(observation.scans),
        }

        def lacking() -> list[str]:
            late = [n for n in is_due if is_due[n] and not self.roster.has_answered(n, stamp)]
            return late or ([] if self._driver.is_answered(stamp) else ["wbc"])

        self._await(lacking, self._options.silence_timeout, f"to answer at t = {stamp:.4f} s")

    def _await_tick_end(self, stamp: float) -> None:
        """A simulator that is catching up still leaves the controller a period to answer in."""
        now, period = time.monotonic(), 1.0 / self._simulation.rate
        self._tick_end = max(self._tick_end + period, now - _MOST_CATCH_UP)
        time.sleep(max(self._tick_end - now, 0.0))
        self._host.spin_once(timeout=0.0)
        while not self._driver.is_answered(stamp) and (left := now + period - time.monotonic()) > 0:
            self._host.spin_once(timeout=left)

    def _require_life(self) -> None:
        timeout = self._options.silence_timeout
        if silent := self.roster.silent(timeout):
            raise NodeError(f"nothing from {', '.join(silent)} for {timeout:g} s. Is it running?")

    def _await(self, lacking: Callable[[], list[str]], timeout: float, deed: str) -> None:
        deadline = time.monotonic() + timeout
        while nodes := lacking():
            if time.monotonic() > deadline:
                raise NodeError(
                    f"waited {timeout:g} s for {', '.join(nodes)} {deed}. "
                    "Check that it runs, in this namespace and with the same settings."
                )
            self._host.spin_once()


def run(host: Host) -> None:
    parameters: Parameters[SimulatorOptions] = Parameters(host)
    options = parameters.options(SimulatorOptions)
    scenario = load_scenario(options.scenario)
    base = configure(scenario, options.robot or None)
    robot = RobotModel(parameters.config(options, ["wbc.rate", "mpc.rate"], base))
    simulation = Simulation(scenario, robot, options.seed)
    with RunOutputs(Path(options.out), simulation, scenario.file.stem) as outputs:
        node = SimulatorNode(host, simulation, options)
        node.await_nodes()
        node.play(outputs)
        snapshot = node.fetch_map()
        verdict = outputs.finish(node.roster.timings(), snapshot)
    print(f"{FINISHED}: {'passed' if verdict.passed else 'failed'}. See {outputs.folder}")
