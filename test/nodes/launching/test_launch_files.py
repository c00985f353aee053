"""What each launch file would start. No node is started."""

import io
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from nodes.launching.evaluation import open_evaluation

from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.launching import main
from cfmpc_ros.nodes.runtime.confinement import IS_CONFINED
from cfmpc_ros.nodes.runtime.deployment import (
    CONTROL_NODES,
    DEFAULT_SCENARIO,
    KILL_MPC,
    REPLAY_NODES,
    START_MPC,
    with_settings,
)
from cfmpc_ros.nodes.runtime.parameters import OPTIONS_OF_NODES, Options
from cfmpc_ros.nodes.runtime.transport import KEEPS_SHARED_MEMORY
from cfmpc_ros.settings.config import DEFAULT_ROBOT, load_config

EVERY_WAY = [("robot", {}), ("sim", {}), ("replay", {}), ("replay", {"bag": "some/bag"})]


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """The folder of an installed package's programs. Each is `plan_launch`."""
    marker = tmp_path / "install/share/ament_index/resource_index/packages/cfmpc_ros"
    marker.parent.mkdir(parents=True)
    marker.touch()
    (folder := tmp_path / "install/lib/cfmpc_ros").mkdir(parents=True)
    for name in ("plan_launch", "unitree", *CONTROL_NODES):
        code = f"from {main.__name__} import main\nraise SystemExit(main())"
        (folder / name).write_text(f"#!{sys.executable}\n{code}")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    monkeypatch.delenv("RMW_IMPLEMENTATION", raising=False)
    return folder


def run_in_this_process(command, input, **_):
    out, errors = io.StringIO(), io.StringIO()
    given = patch.multiple(sys, argv=command, stdin=io.StringIO(input))
    with given, redirect_stdout(out), redirect_stderr(errors):
        status = main.main()
    return subprocess.CompletedProcess(command, status, out.getvalue(), errors.getvalue())


@pytest.fixture
def launch(programs, monkeypatch):
    """Evaluates a launch file as another includes it: in a group, after the actions of `before`."""
    monkeypatch.setattr(subprocess, "run", run_in_this_process)

    def load(name, before=lambda: [], **arguments):
        stack.close()
        stack.enter_context(patch.dict(os.environ))
        evaluation = stack.enter_context(open_evaluation())
        texts = {key: str(value) for key, value in arguments.items()}
        included = evaluation.include(share_dir() / f"launch/{name}.launch.py", texts)
        evaluation.visit([evaluation.actions.GroupAction([*before(), included])])
        assert len(evaluation.nodes) == len(evaluation.started)
        return evaluation

    with ExitStack() as stack:
        yield load


def end(node, *statuses):
    """Returns the launch's answer to the last of the node's exits."""
    running = SimpleNamespace(is_shutdown=False)
    return [node.on_exit(SimpleNamespace(returncode=status), running) for status in statuses][-1]


def has_own_clock(node):
    return ("/clock", "clock") in node.remappings


def config_of(node):
    """As the node reads it from its parameters."""
    values = node.values
    return with_settings(load_config(values["robot"]), values["settings"], "settings")


def robot_file(config, path, **changes):
    path.parent.mkdir(exist_ok=True)
    data = config.model_dump(mode="json") | {"urdf": str(config.urdf_file)} | changes
    path.write_text(json.dumps(data))
    return path


def test_robot_starts_the_control_nodes_on_the_wall_clock_and_restarts_them(launch):
    nodes = launch("robot").nodes
    assert tuple(nodes) == CONTROL_NODES
    for node in nodes.values():
        assert (node.package, node.namespace, node.respawn) == ("cfmpc_ros", "/", True)
        assert not (node.values["use_sim_time"] or node.values["lockstep"])


def test_robot_starts_the_chosen_nodes_with_their_prefixes_and_the_parameter_file(launch, tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text("/**: {ros__parameters: {gait: trot}}")
    nodes = launch("robot", nodes="wbc, mpc", wbc_prefix="chrt --fifo 40", params_file=file).nodes
    assert {name: node.prefix for name, node in nodes.items()} == {
        "wbc": "chrt --fifo 40",
        "mpc": None,
    }
    assert nodes["wbc"].exec_name == "wbc"
    assert all(node.parameters[-1] == str(file) for node in nodes.values())  # the last one wins


def test_unitrees_driver_starts_beside_the_controller_and_implies_the_estimator(launch, tmp_path):
    nodes = launch("robot", driver="unitree", unitree_prefix="chrt --fifo 50").nodes
    assert tuple(nodes) == (*CONTROL_NODES, "unitree")
    assert nodes["unitree"].prefix == "chrt --fifo 50" and nodes["unitree"].respawn
    assert all(node.values["estimator.enabled"] for node in nodes.values())
    assert tuple(launch("robot", driver="unitree", nodes="esdf_builder").nodes) == ("esdf_builder",)
    assert "unitree" not in launch("sim", driver="unitree").nodes
    (file := tmp_path / "p.yaml").write_text("/**: {ros__parameters: {estimator.enabled: false}}")
    with pytest.raises(RuntimeError, match=r"estimator\.enabled"):
        launch("robot", driver="unitree", params_file=file)


def test_misspelt_node_is_refused(launch):
    with pytest.raises(RuntimeError, match='Did you mean "mpc"'):
        launch("robot", nodes="mpcc")


@pytest.mark.parametrize(("name", "arguments"), EVERY_WAY)
def test_every_process_is_in_the_namespace_and_stays_on_this_computer(launch, name, arguments):
    nodes = launch(name, namespace="dog", rviz="true", **arguments).nodes
    assert "rviz2" in nodes
    assert all(n.namespace == "/dog" and n.additional_env[IS_CONFINED] for n in nodes.values())
    opened = launch(name, network="open", **arguments).started
    assert all(set(n.additional_env) <= {KEEPS_SHARED_MEMORY} for n in opened)


@pytest.mark.parametrize("network", ["local", "open"])
def test_shared_memory_is_kept_only_in_lockstep(launch, network):
    for lockstep in ("false", "true"):
        nodes = launch("robot", network=network, lockstep=lockstep).started
        kept = {bool(node.additional_env.get(KEEPS_SHARED_MEMORY)) for node in nodes}
        assert kept == {lockstep == "true"}


@pytest.mark.parametrize(
    ("pushed", "given", "full"),
    [("dog", "dog", "/dog"), ("hotdog", "dog", "/hotdog/dog"), ("lab/dog", "/dog", "/dog")],
)
def test_namespace_that_a_parent_both_pushes_and_passes_counts_once(launch, pushed, given, full):
    def before():
        return [import_module("launch_ros.actions").PushRosNamespace(pushed)]

    assert launch("robot", before, namespace=given).nodes["wbc"].namespace.rstrip("/") == full


def test_defaults_do_not_reach_the_next_file_that_a_parent_includes(launch):
    evaluation = launch("robot", nodes="")
    files = [share_dir() / f"launch/{name}.launch.py" for name in ("robot", "sim")]
    evaluation.visit([evaluation.include(file, {}) for file in files])
    assert evaluation.nodes["simulator"].namespace == "/sim"
    assert "params_file" not in evaluation.context.launch_configurations


def test_rviz_is_told_of_the_world_frame_before_any_node_is_ready(launch):
    nodes = launch("sim", rviz="true").nodes
    world, rviz = nodes["static_transform_publisher"], nodes["rviz2"]
    assert world.arguments[:2] == ["--frame-id", "odom"]
    assert dict(world.remappings)["/tf_static"] == dict(rviz.remappings)["/tf_static"]
    assert "static_transform_publisher" not in launch("sim").nodes


@pytest.mark.parametrize(("name", "arguments"), EVERY_WAY)
def test_every_node_gets_the_settings_and_only_parameters_that_it_has(launch, name, arguments):
    settings = '{mpc.rate: 50, extensions: ["my_cost:make"]}'
    for node in launch(name, settings=settings, **arguments).started:
        config, own = config_of(node), OPTIONS_OF_NODES.get(node.executable, ())
        assert (config.mpc.rate, config.extensions) == (50.0, ("my_cost:make",))
        assert node.values.keys() <= {*Options.model_fields, *own, "use_sim_time"}
    with pytest.raises(RuntimeError, match=r"settings: mpc\.rat: unknown key"):
        launch(name, settings="{mpc.rat: 50}", **arguments)


@pytest.mark.parametrize(("name", "arguments"), EVERY_WAY)
def test_extensions_in_the_robots_own_file_reach_the_mpc(launch, config, tmp_path, name, arguments):
    file = robot_file(config, tmp_path / "robot.yaml", extensions=["my_cost:make"])
    mpc = launch(name, robot=file, **arguments).nodes["mpc"]
    assert config_of(mpc).extensions == ("my_cost:make",)


@pytest.mark.parametrize("file_name", ["settings.yaml", "robot.yaml"])
@pytest.mark.parametrize("is_first", [True, False])
def test_extensions_beside_a_bag_reach_no_node(launch, config, tmp_path, file_name, is_first):
    file = robot_file(config, tmp_path / "run" / file_name, extensions=["theirs:make"])
    (bag := tmp_path / "run/bag").mkdir()
    later = {"bag": "elsewhere/bag", "choices": json.dumps({"more_bags": [str(bag)]})}
    nodes = launch("replay", robot=file, **({"bag": bag} if is_first else later)).started
    assert [config_of(node).extensions for node in nodes] == [()] * 4


@pytest.mark.parametrize(
    ("arguments", "is_lockstep"),
    [({}, True), ({"real_time": "true"}, False), ({"use_sim_time": "false"}, False)],
)
def test_sim_runs_in_lockstep_unless_it_follows_the_wall_clock(launch, arguments, is_lockstep):
    nodes = launch("sim", **arguments).nodes
    assert all(node.namespace == "/sim" and has_own_clock(node) for node in nodes.values())
    assert [nodes[name].values["lockstep"] for name in CONTROL_NODES] == [is_lockstep] * 4
    assert nodes["simulator"].values["real_time"] is not is_lockstep


def test_sim_gives_every_node_the_scenarios_settings_and_carries_out_its_fault(launch, tmp_path):
    file = tmp_path / "lost.yaml"
    file.write_text(
        "duration: 3.0\nsettings: {mpc.rate: 60}\nfaults: [{at: 1.0, lose: mpc, duration: 1.0}]"
    )

    def before():
        domain = import_module("launch.actions").SetEnvironmentVariable("ROS_DOMAIN_ID", "77")
        return [import_module("launch_ros.actions").PushRosNamespace("lab"), domain]

    evaluation = launch("sim", before, scenario=file)
    first = evaluation.nodes
    assert {config_of(node).mpc.rate for node in first.values()} == {60.0}
    assert [name for name in CONTROL_NODES if not first[name].respawn] == ["mpc"]

    (handler,) = evaluation.recorded["OnProcessIO"]
    assert handler.target_action is first["simulator"].action
    text = f"simulated 1 s\n{KILL_MPC}\n{START_MPC}\n{KILL_MPC}\n".encode()
    evaluation.visit(handler.on_stdout(SimpleNamespace(text=text)))
    (second,) = evaluation.started[5:]
    assert (second.executable, second.namespace) == ("mpc", "/lab/sim")
    assert second.environment["ROS_DOMAIN_ID"] == "77"
    for kill, mpc in zip(evaluation.recorded["SignalProcess"], (first["mpc"], second), strict=True):
        assert kill.signal_number == signal.SIGKILL
        assert [node for node in evaluation.started if kill.process_matcher(node.action)] == [mpc]


def test_replay_of_a_bag_starts_no_controller(launch):
    nodes = launch("replay", bag="some/bag", rate="0", loop="True").nodes
    assert tuple(nodes) == (*REPLAY_NODES, "player")
    assert all(node.namespace == "/replay" and has_own_clock(node) for node in nodes.values())
    values = nodes["player"].values
    assert (values["bag"], values["rate"], values["loop"]) == ("some/bag", 0.0, True)


def test_replay_with_no_bag_follows_the_global_clock_and_its_controller_only_estimates(launch):
    nodes = launch("replay").nodes
    assert tuple(nodes) == (*REPLAY_NODES, "wbc") and nodes["wbc"].values["estimate_only"]
    for node in nodes.values():
        assert node.values["use_sim_time"] and not has_own_clock(node)


def test_defaults_are_those_of_the_nodes(launch):
    assert launch("robot").nodes["wbc"].values["robot"] == DEFAULT_ROBOT
    assert launch("sim").nodes["simulator"].values["scenario"] == DEFAULT_SCENARIO


def test_arguments_are_read_as_people_type_them(launch, config, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file = robot_file(config, tmp_path / "dog.yaml")
    values = launch("robot", robot="~/dog.yaml", use_sim_time="True").nodes["wbc"].values
    assert values["robot"] == str(file) and values["use_sim_time"] is True


@pytest.mark.parametrize(
    ("argument", "text"), [("rate", "fast"), ("rate", "-1"), ("loop", "yess"), ("network", "all")]
)
def test_bad_argument_is_named(launch, argument, text):
    with pytest.raises(RuntimeError, match=f'{argument}.*"{text}"'):
        launch("replay", bag="some/bag", **{argument: text})


def test_only_the_argument_opens_the_network_and_the_launch_then_says_so(launch, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with pytest.raises(RuntimeError, match=r"under rmw_zenoh_cpp.*network:=open"):
        launch("robot")
    notice = launch("robot", network="open").recorded["LogInfo"][0]
    assert "Anyone on the network" in notice.msg


@pytest.mark.parametrize(("limit", "warnings"), [(212992, 1), (4194304, 0)])
def test_launch_warns_of_socket_buffers_too_small_for_a_cloud(launch, monkeypatch, limit, warnings):
    monkeypatch.setattr("cfmpc_ros.nodes.launching.arguments.receive_buffer_limit", lambda: limit)
    notices = launch("robot").recorded["LogInfo"]
    assert sum("net.core.rmem_max" in notice.msg for notice in notices) == warnings


def test_only_a_refusal_at_the_first_start_ends_the_launch(launch):
    nodes = launch("robot").nodes
    assert end(nodes["wbc"], -9, 2, 2) == []
    with pytest.raises(RuntimeError, match="mpc cannot start"):
        end(nodes["mpc"], 2)


@pytest.mark.parametrize(("name", "arguments"), EVERY_WAY[1::2])
def test_launch_ends_with_the_simulator_or_player_and_fails_if_that_does(launch, name, arguments):
    evaluation = launch(name, **arguments)
    last = evaluation.started[-1]
    assert not last.respawn
    assert end(last, 0) == [evaluation.recorded["Shutdown"][0].action]
    with pytest.raises(RuntimeError, match=f"{last.executable} has failed"):
        end(last, 3)


@pytest.mark.parametrize(
    ("python", "words"), [(f"{sys.executable} -S", "lacks casadi"), ("/no/python", "is gone")]
)
def test_build_on_the_wrong_python_gives_the_cure(programs, monkeypatch, python, words):
    program = programs / "plan_launch"
    program.write_text(program.read_text().replace(sys.executable, python))
    monkeypatch.setenv("PYTHONPATH", str(share_dir()))
    with open_evaluation() as evaluation:
        with pytest.raises(RuntimeError, match=f"{words}.*install_on_ros"):
            evaluation.visit([evaluation.include(share_dir() / "launch/robot.launch.py", {})])
        assert not evaluation.started
