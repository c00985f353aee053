"""Whole runs through the five processes."""

import json
import signal
import sys
from dataclasses import asdict

import numpy as np
import pytest
from processes import PATIENCE

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.harness.domain import SHARED_MEMORY, private_domain
from cfmpc_ros.nodes.harness.processes import NodeProcess, NodeProcesses
from cfmpc_ros.nodes.harness.scenario_run import _Progress, run_with_nodes
from cfmpc_ros.nodes.runtime.entry import NodeError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.stack import Stack
from cfmpc_ros.tools.run.lockstep import prepare_stack, run_ticks

pytestmark = pytest.mark.slow
WALK = """
duration: 2.0
obstacles: [{box: [0.6, 0.8, 1.0], position: [1.5, 0.1, 0.5]}]
settings: {mpc.rate: 60, mpc.swing.height: 0.08}
commands:
  - {at: 0.1, gait: trot}
  - {at: 0.2, velocity: [0.4, 0.0, 0.0], base: {y: 0.1}}
"""
LOST_ODOMETRY = """
faults: [{at: 0.9, lose: odom, duration: 0.31}, {at: 1.4, lose: points, duration: 0.2}]
"""
LOST_JOINTS = """
faults: [{at: 1.8, lose: joint_states, duration: 0.09}]
"""
LOST_MPC = """
duration: 6.0
commands: [{at: 0.1, gait: trot}, {at: 0.2, reach: [1.4, 0.0, 0.9]}]
faults: [{at: 1.2, lose: mpc, duration: 0.8}]
"""
THROW_THEN_DOOR = """
duration: 2.6
payload: {mass: 1.0}
door: {hinge: [1.2, 0.8]}
commands:
  - {at: 0.1, throw: {target: [0.3, -1.6, 0.0], release_after: 1.0}}
  - {at: 1.5, gait: trot, open_door: {angle: 1.745}}
"""
OWN_CODE = """
from cfmpc_ros import api

class Nod(api.Skill):
    name = "nod"

    def step(self, world):
        return api.Targets(), api.Status.done("it has nodded") if world.time > 0.3 else api.Status()

def make(robot):
    return Nod
"""
# Runs a node that waits at 1 s of simulated time until a file exists, however late the test is.
PAUSING = """
import builtins, os, runpy, sys, time
file, write, sys.argv = sys.argv[1], print, sys.argv[5:]
def pausing(*text, **options):
    write(*text, **options)
    while text == ("simulated 1 s",) and not os.path.exists(file):
        time.sleep(0.05)
builtins.print = pausing
runpy.run_module(sys.argv[0], run_name="__main__")
"""


@pytest.fixture
def walk(tmp_path):
    """It never ends by itself, however late the test steps in."""
    (tmp_path / "walk.yaml").write_text(WALK.replace("duration: 2.0", "duration: 600.0"))
    return str(tmp_path / "walk.yaml")


@pytest.fixture
def processes(monkeypatch):
    """The processes that a run starts, in order. Each keeps the `lines` that it has written."""
    started, start, read = [], NodeProcesses.start, NodeProcess.new_lines

    def start_and_note(self, name, parameters):
        started.append(start(self, name, parameters))
        started[-1].lines = []
        return started[-1]

    def read_and_note(self):
        self.lines += (lines := read(self))
        return lines

    monkeypatch.setattr(NodeProcesses, "start", start_and_note)
    monkeypatch.setattr(NodeProcess, "new_lines", read_and_note)
    return started


def assert_nothing_is_left(processes, *, in_lockstep=True):
    assert len(processes) >= 5
    for child in processes:
        assert child.process.returncode is not None
        # The other ports' numbers are shared with whatever else runs on the machine.
        names = [lock.name.rpartition("_")[0] for lock in child.locks if "port70" not in lock.name]
        assert bool(names) == in_lockstep
        assert not [file for name in names for file in SHARED_MEMORY.glob(f"*{name}*")]


def test_hand_reaches_behind_the_obstacle(robot, tmp_path):
    prepare_stack(robot)  # a node that had to compile would keep the compiler's memory
    demo = load_scenario("reach_behind_obstacle").model_dump(exclude_none=True, mode="json")
    (tmp_path / "sooner.yaml").write_text(json.dumps(demo | {"duration": 13.0}))
    result = run_with_nodes(str(tmp_path / "sooner.yaml"), None, [], 0, tmp_path)
    summary = result.summary
    assert summary["end_effector_error"] < 0.03
    assert summary["contacts"] == 0 and not summary["fell"] and result.passed
    assert all(summary[f"{loop}_ms"]["median"] > 0 for loop in ("mpc", "wbc", "esdf"))
    assert len(result.memory) == 5
    assert all(0 < samples[:, 1].max() < 600 for samples in result.memory.values())
    with np.load(tmp_path / "map.npz") as saved:
        assert saved["unknown"].any() and not saved["unknown"].all()
        assert saved["distance"].min() <= 0
    assert (tmp_path / "report.html").is_file() and (tmp_path / "bag/metadata.yaml").is_file()


def run_both_ways(file, assignments, out):
    """The simulation of a run in one process, and the summary of one through the nodes."""
    scenario = load_scenario(file)
    robot = RobotModel(configure(scenario, None, assignments))
    simulation = Simulation(scenario, robot, seed=3)
    for _ in run_ticks(simulation, Stack(robot)):
        pass
    return simulation, run_with_nodes(file, None, assignments, 3, out).summary


def test_nodes_do_what_one_process_does(tmp_path):
    file = tmp_path / "walk.yaml"
    file.write_text(WALK + LOST_ODOMETRY)
    simulation, summary = run_both_ways(str(file), ["mpc.rate=50"], tmp_path / "out")
    assert [change.mode for change in simulation.mode_changes] == ["active"]
    assert summary["min_clearance"] == pytest.approx(simulation.verdict().min_clearance, abs=1e-7)


def test_nodes_throw_and_go_for_a_door_as_one_process_does(tmp_path):
    file = tmp_path / "both.yaml"
    file.write_text(THROW_THEN_DOOR)
    simulation, summary = run_both_ways(str(file), [], tmp_path / "out")
    assert simulation.trace().payload.landed_at is not None
    errors = [goal.error for goal in simulation.verdict().goals]
    assert [goal["error"] for goal in summary["goals"]] == pytest.approx(errors, abs=1e-6)
    assert summary["outcomes"] == [asdict(outcome) for outcome in simulation.outcomes] != []


def test_users_skill_runs_on_the_nodes_as_in_one_process(monkeypatch, tmp_path):
    (tmp_path / "own_nod.py").write_text(OWN_CODE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    file = tmp_path / "nod.yaml"
    file.write_text("{duration: 0.6, commands: [{at: 0.1, skill: nod}]}")
    simulation, summary = run_both_ways(str(file), ["extensions=[own_nod:make]"], tmp_path / "out")
    assert [(outcome.task, outcome.result) for outcome in simulation.outcomes] == [("nod", "done")]
    assert summary["outcomes"] == [asdict(outcome) for outcome in simulation.outcomes]
    assert "/skill" in (tmp_path / "out/bag/metadata.yaml").read_text()


def test_nodes_estimate_and_damp_as_one_process_does(tmp_path):
    file = tmp_path / "faults.yaml"
    file.write_text(WALK + LOST_JOINTS)
    assignments = ["estimator.enabled=true", "sim.realistic=true"]
    simulation, summary = run_both_ways(str(file), assignments, tmp_path / "out")
    assert "damping" in [change.mode for change in simulation.mode_changes]
    errors = [goal.error for goal in simulation.verdict().goals]
    assert [goal["error"] for goal in summary["goals"]] == pytest.approx(errors, abs=1e-5)


def test_lost_mpc_is_killed_and_a_new_one_walks_on(processes, tmp_path):
    file = tmp_path / "lost.yaml"
    file.write_text(LOST_MPC)
    summary = run_with_nodes(str(file), None, [], 0, tmp_path / "out").summary
    first, _ = [child for child in processes if child.name == "mpc"]
    assert first.process.returncode == -signal.SIGKILL
    assert summary["passed"], summary["reason"]
    log = "\n".join(next(child for child in processes if child.name == "wbc").lines)
    assert "safe_stop: there is no plan" in log


def test_nodes_that_die_are_restarted_and_the_run_goes_on(processes, monkeypatch, tmp_path):
    def kill(_, simulated):
        if simulated == 1.0:
            for child in processes[1:4]:
                child.kill()
            (tmp_path / "killed").touch()

    def pause_the_simulator(processes):
        processes.prefixes["simulator"] = [sys.executable, "-c", PAUSING, str(tmp_path / "killed")]

    file = tmp_path / "reach.yaml"
    file.write_text("{duration: 4.0, commands: [{at: 0.5, reach: [0.6, 0.3, 1.0]}]}")
    monkeypatch.setattr(_Progress, "note", kill)
    out = tmp_path / "out"
    summary = run_with_nodes(str(file), None, [], 0, out, prepare=pause_the_simulator).summary
    assert summary["passed"], summary["reason"]
    assert [child.name for child in processes[5:]] == ["esdf_builder", "mpc", "wbc"]
    assert_nothing_is_left(processes)


def test_node_that_hangs_ends_the_run_with_its_name(processes, monkeypatch, walk, tmp_path):
    start = NodeProcesses.start

    def start_impatient(self, name, parameters):
        impatient = {"silence_timeout": 10.0} if name == "simulator" else {}
        return start(self, name, {**parameters, **impatient})

    monkeypatch.setattr(NodeProcesses, "start", start_impatient)
    monkeypatch.setattr(
        _Progress, "note", lambda _, time: time is None or processes[1].send(signal.SIGSTOP)
    )
    with pytest.raises(NodeError, match="for esdf_builder to answer"):
        run_with_nodes(walk, None, [], 0, tmp_path / "out")
    assert_nothing_is_left(processes)


def test_ctrl_c_ends_a_run_in_real_time_with_a_closed_bag(processes, monkeypatch, walk, tmp_path):
    def interrupt(_, simulated):
        if simulated:
            raise KeyboardInterrupt

    monkeypatch.setattr(_Progress, "note", interrupt)
    monkeypatch.setattr("cfmpc_ros.nodes.harness.processes._GRACE", PATIENCE)
    with pytest.raises(KeyboardInterrupt):
        run_with_nodes(walk, None, [], 0, tmp_path / "out", real_time=True)
    assert_nothing_is_left(processes, in_lockstep=False)
    assert "/joint_commands" in (tmp_path / "out/bag/metadata.yaml").read_text()


def test_missing_rclpy_is_an_input_error_with_the_cure(monkeypatch, tmp_path):
    monkeypatch.setattr("cfmpc_ros.nodes.runtime.entry.find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install"):
        run_with_nodes("reach_behind_obstacle", None, [], 0, tmp_path)


@pytest.mark.parametrize(
    ("asked", "is_installed", "used"),
    [
        ("cyclonedds", True, "cyclonedds"),
        ("cyclonedds", False, "fastrtps"),
        ("zenoh", True, "fastrtps"),
    ],
)
def test_run_takes_the_shells_middleware_if_it_is_there_and_can_be_confined(
    monkeypatch, tmp_path, asked, is_installed, used
):
    if is_installed:
        (tmp_path / "share" / f"rmw_{asked}_cpp").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("RMW_IMPLEMENTATION", f"rmw_{asked}_cpp")
    assert NodeProcesses(1, tmp_path).environment["RMW_IMPLEMENTATION"] == f"rmw_{used}_cpp"


def test_domain_is_not_given_out_twice(monkeypatch):
    with private_domain() as first:
        monkeypatch.setattr("cfmpc_ros.nodes.harness.domain._DOMAINS", [first])
        with pytest.raises(InputError, match="no DDS domain"), private_domain():
            pass
