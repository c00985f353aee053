"""Single nodes as their users meet them: by their arguments, topics and services."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest.mock import Mock

import pytest
from processes import PATIENCE

from cfmpc_ros.core.commands import Throw
from cfmpc_ros.nodes.conversions.command_messages import command_message, read_outcome
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.harness.readiness import Readiness
from cfmpc_ros.nodes.runtime import entry, topics
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, PLAYER, REPLAY_NODES, SIMULATOR
from cfmpc_ros.nodes.runtime.diagnostics import Diagnostics
from cfmpc_ros.nodes.runtime.node_base import NodeBase
from cfmpc_ros.nodes.runtime.parameters import OPTIONS_OF_NODES, Options

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("node", "parameters", "words"),
    [
        ("mpc", {"mpc.rat": 50.0}, 'mpc.rat: unknown key. Did you mean "rate"?'),
        ("wbc", {"wbc.rate": 5.0}, "wbc.rate: got 5.0. Input should be greater"),
        ("wbc", {"wbc.base_gains": []}, "an empty list"),
        ("collision_model", {"robto": "x"}, 'Did you mean "robot"?'),
        ("mpc", {"lockstep": True, "scan_rate": 0.0}, "scan_rate: got 0.0"),
        ("wbc", {"lockstep": "yes"}, "lockstep: got"),
        ("esdf_builder", {"points": ["no spaces"]}, "is no topic name"),
        ("simulator", {"scenario": "nowhere"}, "no built-in scenario"),
    ],
)
def test_bad_parameter_ends_the_node_with_one_message(processes, node, parameters, words):
    child = processes.start(node, parameters)
    assert child.process.wait(PATIENCE) == 2
    (line,) = child.new_lines()
    assert line.startswith(f"{node}: ") and words in line


def test_parameters_come_on_top_of_the_settings_text_and_may_be_other_nodes(processes, probe):
    own = {"wbc.rate": 500, "settings": "{wbc: {rate: 300, friction: 0.25}}"}
    frames = {"frames": "{tool: {link: hand}}", "frames.tool.position": [0.0, 0.0, 0.1]}
    processes.start("wbc", {**own, **frames, "points": ["scan"], "gait": "trot", "seed": 1})
    assert [probe.get("wbc", name) for name in ("wbc.rate", "wbc.friction")] == [500.0, 0.25]
    assert list(probe.get("wbc", "frames.tool.position")) == [0.0, 0.0, 0.1]
    declared = probe.describe("wbc")
    assert declared["wbc.rate"].read_only and "[Hz]" in declared["wbc.rate"].description
    assert "points" not in declared


def test_every_option_of_a_node_is_known_to_the_other_nodes():
    for node in (*CONTROL_NODES, SIMULATOR, PLAYER):
        module = import_module(f"cfmpc_ros.nodes.{'harness.lockstep.' * (node == 'mpc')}{node}")
        classes = [value for value in vars(module).values() if isinstance(value, type)]
        own = {name for kind in classes if issubclass(kind, Options) for name in kind.model_fields}
        assert own - Options.model_fields.keys() == set(OPTIONS_OF_NODES.get(node, ()))


def test_console_script_starts_the_node_of_its_name(monkeypatch, pytestconfig):
    setup = (pytestconfig.rootpath / "setup.py").read_text(encoding="utf-8")
    assert "{node} = cfmpc_ros.nodes.runtime.entry:main" in setup
    monkeypatch.setattr(sys, "argv", ["/install/lib/cfmpc_ros/mpc", "--ros-args"])
    monkeypatch.setattr(entry, "run_node", str)
    assert entry.main() == "mpc"


def test_node_is_set_up_before_its_heavy_imports():
    code = (
        "import runpy, sys; from cfmpc_ros.nodes.runtime import entry; "
        "entry.find_spec = lambda _: print('numpy' in sys.modules); "
        "runpy.run_module('cfmpc_ros.nodes.mpc', run_name='__main__')"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "False\n") and "need rclpy" in result.stderr


def test_node_imports_nothing_from_the_current_folder(processes, monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit(77)")
    monkeypatch.chdir(tmp_path)
    assert processes.start("collision_model", {"robto": "x"}).process.wait(PATIENCE) == 2


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_signal_ends_a_node_quietly_and_frees_its_shared_memory(processes, probe, ending):
    child = processes.start("collision_model", {"lockstep": True})
    probe.until(lambda: probe.says("collision_model") == "running")
    child.note_shared_memory()
    child.send(ending)
    assert child.process.wait(PATIENCE) == 0
    assert [line for line in child.new_lines() if not line.startswith("[INFO]")] == []
    segments = [lock for lock in child.locks if "port" not in lock.name]
    assert segments and not any(map(Path.exists, segments))


def test_second_node_of_a_name_is_refused_while_the_first_runs(processes, probe):
    first = processes.start("collision_model", {})
    probe.until(lambda: probe.says("collision_model") == "running")
    second = processes.start("collision_model", {})
    assert second.process.wait(PATIENCE) == 2 and first.process.poll() is None
    assert f"{processes.namespace}/collision_model already runs" in second.new_lines()[-1]


def test_node_listens_on_loopback_alone(processes, probe):
    process = Path(f"/proc/{processes.start('collision_model', {}).process.pid}")
    probe.until(lambda: probe.says("collision_model") == "running")
    files = {os.path.realpath(link).rpartition(":")[2] for link in (process / "fd").iterdir()}
    rows = [line.split() for line in (process / "net/udp").read_text().splitlines()[1:]]
    assert {row[1].partition(":")[0] for row in rows if f"[{row[9]}]" in files} == {"0100007F"}


def test_threads_share_a_real_time_priority_but_the_one_that_spins_is_below(processes, probe):
    prefix = ["chrt", "--fifo", "5", "taskset", "--cpu-list", str(min(os.sched_getaffinity(0)))]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("this user may have no real-time priority")
    processes.prefixes["collision_model"] = prefix
    threads = Path(f"/proc/{processes.start('collision_model', {}).process.pid}/task")

    def priorities():
        with suppress(OSError):  # a thread has just ended
            return {
                ((t / "comm").read_text().startswith("dds.asyn"), os.sched_getparam(int(t.name))[0])
                for t in threads.iterdir()
            }

    probe.until(lambda: probe.says("collision_model") == "running")
    probe.until(lambda: priorities() == {(False, 5), (True, 4)})


def test_node_that_may_not_share_its_priority_says_so_once(probe, monkeypatch):
    monkeypatch.setattr(
        "cfmpc_ros.nodes.runtime.node_base.share_priority", Mock(side_effect=PermissionError)
    )
    monkeypatch.setattr(probe.node, "get_logger", Mock())
    node = NodeBase(probe.node)
    for _ in range(2):
        node._report()
    (warning,) = probe.node.get_logger().warning.call_args_list
    assert "rtprio limit" in warning.args[0]


def test_ctrl_c_that_strikes_in_a_callback_from_c_still_ends_the_node(processes):
    striking = (
        "import ctypes, signal, sys, time; from cfmpc_ros.nodes.runtime import entry; "
        "strike = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT)); "
        "entry.require_rclpy = lambda: (strike(), time.sleep(30), print('on'), sys.exit()); "
        "sys.exit(entry.run_node('wbc'))"
    )
    processes.prefixes["wbc"] = [sys.executable, "-c", striking]
    child = processes.start("wbc", {})
    assert child.process.wait(PATIENCE) == 0 and child.new_lines() == []


def test_mpc_outlives_a_bad_door_and_keeps_outcomes_for_a_late_subscriber(processes, probe, robot):
    processes.start("collision_model", {})
    processes.start("mpc", {"mpc.avoid_obstacles": False})
    probe.until(lambda: "wbc/state" in probe.says("mpc"))
    door, nonsense = probe.publisher(topics.DOOR), FACTORY.make(topics.DOOR.type_name)
    probe.until(lambda: "refused" in probe.says("mpc"), lambda: door.publish(nonsense))
    assert "door: it lacks hinge_x" in probe.says("mpc")

    def drive():
        probe.send_state(robot.standing_state(), time.monotonic())

    name, message = command_message(FACTORY, Throw((2.0, 0.0, 0.0), 1.0), 0.0)
    throw = probe.publisher(next(topic for topic in topics.COMMANDS if topic.name == name))
    early, late = [], []
    probe.listen(topics.OUTCOME, early.append)
    probe.until(throw.get_subscription_count)
    throw.publish(message)  # with an empty hand
    probe.until(lambda: early, drive)
    probe.listen(topics.OUTCOME, late.append)
    probe.until(lambda: late)
    outcome = read_outcome(late[0])
    assert (outcome.task, outcome.result) == ("throw", "refused")


def test_builder_starts_with_no_tf_and_names_the_cloud_topics_that_it_waits_for(
    processes, probe, config
):
    processes.start("collision_model", {})
    without_tf = (
        "import runpy, sys; from cfmpc_ros.nodes.runtime.interfaces import support; "
        "support.find_spec = lambda _: None; support.build.prefixes = list; "
        "sys.argv = sys.argv[4:]; runpy.run_module(sys.argv[0], run_name='__main__')"
    )
    processes.prefixes["esdf_builder"] = [sys.executable, "-c", without_tf]
    child = processes.start("esdf_builder", {})
    clouds = ", ".join(["points", *(f"points/{name}" for name in config.cameras)])
    probe.until(lambda: probe.says("esdf_builder") == f"waiting for wbc/state, {clouds}")
    assert any("TF is not heard: tf2_msgs is not installed" in line for line in child.new_lines())


def test_player_takes_no_node_of_another_namespace_for_its_own(processes, probe):
    readiness = Readiness(NodeBase(probe.node), REPLAY_NODES, 1.0, 1.0)
    names = "/mpc", "/dog/esdf_builder", f"{processes.namespace}/collision_model"
    statuses = [Diagnostics(name).status(True, [], []) for name in names]
    readiness._receive_diagnostics(FACTORY.make(topics.DIAGNOSTICS.type_name, status=statuses))
    assert readiness.unready() == ["esdf_builder", "mpc"]


def test_simulator_names_the_nodes_that_never_come(processes, tmp_path):
    child = processes.start("simulator", {"start_timeout": 0.1, "out": str(tmp_path)})
    assert child.process.wait(PATIENCE) == 3
    assert "collision_model, esdf_builder, mpc, wbc to get ready" in child.new_lines()[-1]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("wbc", {"mujoco", "matplotlib"}),
        ("harness.scenario_run", {"rclpy"}),
        ("runtime.entry", {"numpy"}),
    ],
)
def test_imports_are_lean(module, unwanted):
    code = f"import sys, cfmpc_ros.nodes.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert unwanted.isdisjoint(loaded)
