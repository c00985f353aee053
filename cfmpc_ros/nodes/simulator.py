"""The `simulator` node runs a scenario against the four control nodes, and writes its files."""

if __name__ == "__main__":  # the process must be set up before the imports below
    from cfmpc_ros.nodes.runtime.entry import run_node

    raise SystemExit(run_node("simulator"))

import time
from pathlib import Path

from pydantic import Field

from cfmpc_ros.core.modes import ModeChange, Request
from cfmpc_ros.core.readings import Odometry
from cfmpc_ros.core.schedule import Metronome
from cfmpc_ros.nodes.conversions.command_messages import read_outcome
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.nodes.conversions.status_message import read_status
from cfmpc_ros.nodes.harness.readiness import Readiness, is_same_stamp
from cfmpc_ros.nodes.harness.scripted_operator import ScriptedOperator
from cfmpc_ros.nodes.harness.simulated_driver import SimulatedDriver
from cfmpc_ros.nodes.runtime import deployment, topics
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.nodes.runtime.node_base import REPORT_PERIOD, NodeBase
from cfmpc_ros.nodes.runtime.parameters import Options, Parameters
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.section import Positive
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.sim.simulation import Observation, Simulation
from cfmpc_ros.tools.run.outputs import RunOutputs

_PROGRESS_RATE = 1.0  # [Hz] of simulated time
_MAX_CATCH_UP = 0.1  # [s] a simulator that is later than this gives up the lost time
_DEAD_AFTER = 2 * REPORT_PERIOD  # [s] with no diagnostics from a node that was to be killed
_SETTINGS = ("sim", "wbc.rate", "mpc.rate", "estimator.enabled")
_LOOPS = {"mpc": "mpc", "wbc": "wbc", "esdf_builder": "esdf"}  # each node's name in the summary


class SimulatorOptions(Options):
    robot: str = ""
    """A built-in robot's name, or the path of a robot's file. Empty for the scenario's own."""
    scenario: str = deployment.DEFAULT_SCENARIO
    """A built-in scenario's name, or the path of a scenario's file."""
    seed: int = Field(0, ge=0)
    """The seed of the sensors' noise."""
    out: str = "out"
    """The folder for the run's files."""
    real_time: bool = False
    """Whether to follow the wall clock, and not wait for the nodes' answers."""
    record: bool = True
    """Whether the bag gets every tick. Without that, the simulator takes far less of a core."""
    start_timeout: Positive = 600.0
    """How long a node may take to get ready, a first compile included [s]."""
    silence_timeout: float = Field(30.0, ge=_DEAD_AFTER)
    """The run ends if a node is silent for this long [s]."""


class SimulatorNode:
    def __init__(self, node: NodeBase, simulation: Simulation, options: SimulatorOptions) -> None:
        self._node, self._simulation, self._options = node, simulation, options
        node.is_in_lockstep = not options.real_time
        self._driver = SimulatedDriver(node, simulation, real_time=options.real_time)
        self._operator = ScriptedOperator(node, simulation.operator)
        node.subscribe(topics.OUTCOME, self._receive_outcome)
        node.subscribe(topics.STATUS, self._receive_status)
        timeouts = options.start_timeout, options.silence_timeout
        self._readiness = Readiness(node, deployment.CONTROL_NODES, *timeouts)
        self._mpc_schedule = Metronome(simulation.robot.config.mpc.rate)
        self._is_playing = self._is_mpc_lost = False
        self._tick_end = 0.0  # on the wall clock [s]
        with node.warming_up():
            simulation.observe()

    def play(self, outputs: RunOutputs) -> bool:
        """Runs the scenario, writes its files, and returns whether it has passed."""
        simulation, driver, operator = self._simulation, self._driver, self._operator
        self._readiness.await_nodes(driver.needed | operator.needed, operator.clients.values())
        self._is_playing, progress = True, Metronome(_PROGRESS_RATE)
        while not simulation.finished:
            if progress.is_due(simulation.time):
                print(f"{deployment.PROGRESS} {simulation.time:g} s", flush=True)
                self._check_nodes_alive()
            begun = time.perf_counter()
            observation = simulation.observe()
            self._apply_mpc_fault("mpc" in observation.lost)
            self._restore_restarted_nodes()
            self._request(observation.requests)
            operator.poll_requests()
            driver.publish_surroundings(observation)
            operator.give(observation.commands, simulation.time)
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
            self._node.diagnostics.add_work(time.perf_counter() - begun - waited)
            self._node.end_period(observation.state.time)
        snapshot = self._readiness.fetch_map()
        timings = {loop: self._readiness.timings(name) for name, loop in _LOOPS.items()}
        return outputs.finish(timings, snapshot).passed

    def _apply_mpc_fault(self, is_lost: bool) -> None:
        """Asks whatever started the nodes to kill the MPC's process, or to start it again."""
        if is_lost == self._is_mpc_lost:
            return
        self._is_mpc_lost, waits = is_lost, not self._options.real_time
        silent = self._readiness.silent
        print(deployment.KILL_MPC if is_lost else deployment.START_MPC, flush=True)
        if not is_lost:
            self._readiness.expect_restart("mpc")
        if waits and is_lost:
            expected = "to be killed, as `cfmpc run` or a launch does"
            self._readiness.wait_for("mpc", expected, lambda: "mpc" in silent(_DEAD_AFTER))
        elif waits:
            self._readiness.wait(self._readiness.unready, "to start again")

    def _restore_restarted_nodes(self) -> set[str]:
        """Gives the nodes that have restarted what they have missed, and returns their names."""
        if restarted := self._readiness.take_newly_ready():
            self._request([Request.ENABLE] * self._simulation.operator.wants_enabled)
            if "mpc" in restarted:
                self._operator.repeat(self._simulation.time, is_hand_empty=self._driver.has_let_go)
        return restarted

    def _request(self, requests: list[Request]) -> None:
        self._operator.request(requests)
        if requests and not (self._options.real_time and self._simulation.tick):
            expected = f"to answer {requests[-1]}"
            self._readiness.wait_for("wbc", expected, lambda: not self._operator.poll_requests())

    def _await_answers(self, observation: Observation) -> None:
        """In lockstep, simulated time stands still until each node has done this tick's work."""
        stamp, has_answered = observation.state.time, self._readiness.has_answered
        is_planning = self._mpc_schedule.is_due(stamp) and not self._is_mpc_lost
        # A cloud with a spoiled stamp or frame is mapped at some other time, or never.
        links = self._simulation.robot.links
        is_mapping = any(s.time == stamp and s.frame in links for s in observation.scans)

        def pending() -> list[str]:
            if restarted := self._restore_restarted_nodes():
                if "esdf_builder" in restarted:
                    self._driver.publish_surroundings(observation)
                self._driver.publish_state(observation)
            if not (has_answered("wbc", stamp) and self._driver.has_command(stamp)):
                return ["wbc"]
            due = ["mpc"] * is_planning + ["esdf_builder"] * is_mapping
            late = [name for name in due if not has_answered(name, stamp)]
            return late if self._has_state(observation) else []

        self._readiness.wait(pending, f"to answer at t = {stamp:.4f} s")

    def _await_tick_end(self, observation: Observation) -> None:
        """A simulator that is catching up still leaves the controller a period to answer in."""
        now, period, stamp = time.monotonic(), 1.0 / self._simulation.rate, observation.state.time
        self._tick_end = max(self._tick_end + period, now - _MAX_CATCH_UP)
        if self._tick_end > now:
            time.sleep(self._tick_end - now)
            self._node.spin_once(timeout=0.0)
        while not self._driver.has_command(stamp):
            left = now + period - time.monotonic()
            self._node.spin_once(timeout=left, wake_on=[self._driver.command_subscriber])
            if left <= 0.0:
                return

    def _has_state(self, observation: Observation) -> bool:
        """Returns whether the controller has published a state in this tick."""
        estimate = self._driver.estimate
        return estimate is not None and is_same_stamp(estimate.time, observation.state.time)

    def _check_nodes_alive(self) -> None:
        timeout = self._options.silence_timeout
        excused = {*self._readiness.unready(), *["mpc"] * self._is_mpc_lost}
        if silent := [name for name in self._readiness.silent(timeout) if name not in excused]:
            raise NodeError(f"nothing from {', '.join(silent)} for {timeout:g} s. Is it running?")

    def _receive_outcome(self, message: Message) -> None:
        if self._is_playing:  # an outcome that was latched before that is from an earlier run
            self._simulation.outcomes.append(read_outcome(message))

    def _receive_status(self, message: Message) -> None:
        status, changes = read_status(message), self._simulation.mode_changes
        is_same = changes and (changes[-1].mode, changes[-1].reason) == (status.mode, status.reason)
        if self._is_playing and status.time is not None and not is_same:
            changes.append(ModeChange(status.time, status.mode, status.reason))


def run(node: NodeBase) -> None:
    parameters = Parameters(node, SimulatorOptions)
    options = parameters.options
    scenario = load_scenario(options.scenario)
    robot = RobotModel(parameters.config(_SETTINGS, configure(scenario, options.robot or None)))
    simulation = Simulation(scenario, robot, options.seed)
    with RunOutputs(Path(options.out), simulation, scenario.file.stem) as outputs:
        passed = SimulatorNode(node, simulation, options).play(outputs)
    print(f"{deployment.FINISHED}: {'passed' if passed else 'failed'}. See {outputs.folder}")
