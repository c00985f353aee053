"""What each launch file would start. No process is started."""

import json
import runpy
import signal
import sys
from types import SimpleNamespace

import pytest
from nodes import fake_launch

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.runtime.confinement import IS_CONFINED
from cfmpc_ros.nodes.runtime.deployment import (
    CONTROL_NODES,
    KILL_MPC,
    REPLAY_NODES,
    START_MPC,
    with_settings,
)
from cfmpc_ros.nodes.runtime.parameters import OPTIONS_OF_NODES, Options
from cfmpc_ros.settings.config import load_config

EVERY_WAY = [("robot", {}), ("sim", {}), ("replay", {}), ("replay", {"bag": "some/bag"})]


@pytest.fixture
def launch(monkeypatch):
    for name, module in fake_launch.MODULES.items():
        monkeypatch.setitem(sys.modules, name, module)

    def load(name, **arguments):
        context = fake_launch.LaunchContext({}, environment={})
        file, texts = share_dir() / f"launch/{name}.launch.py", map(str, arguments.values())
        given = zip(arguments, texts, strict=True)
        fake_launch.IncludeLaunchDescription(str(file), launch_arguments=given).visit(context)
        context.nodes = {node.executable: node for node in context.started}
        assert len(context.nodes) == len(context.started)
        return context

    return load


def config_of(node):
    """As the node reads it from its parameters."""
    values = node.parameters[0]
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
        assert (node.package, node.namespace, node.respawn) == ("cfmpc_ros", "", True)
        assert not (node.parameters[0]["use_sim_time"] or node.parameters[0]["lockstep"])


def test_robot_starts_the_chosen_nodes_with_their_prefixes_and_the_parameter_file(launch, tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text("/**: {ros__parameters: {gait: trot}}")
    nodes = launch("robot", nodes="wbc, mpc", wbc_prefix="chrt --fifo 40", params_file=file).nodes
    assert {name: node.prefix for name, node in nodes.items()} == {
        "wbc": "chrt --fifo 40",
        "mpc": None,
    }
    assert all(node.parameters[-1] == str(file) for node in nodes.values())  # the last one wins


def test_misspelt_node_is_refused(launch):
    with pytest.raises(InputError, match='Did you mean "mpc"'):
        launch("robot", nodes="mpcc")


@pytest.mark.parametrize(("name", "arguments"), EVERY_WAY)
def test_every_process_is_in_the_namespace_and_stays_on_this_computer(launch, name, arguments):
    nodes = launch(name, namespace="dog", rviz="true", **arguments).nodes
    assert "rviz2" in nodes
    assert all(n.namespace == "dog" and n.additional_env[IS_CONFINED] for n in nodes.values())
    assert not any(n.additional_env for n in launch(name, network="open", **arguments).started)


@pytest.mark.parametrize(("name", "arguments"), EVERY_WAY)
def test_every_node_gets_the_settings_and_only_parameters_that_it_has(launch, name, arguments):
    settings = '{mpc.rate: 50, extensions: ["my_cost:make"]}'
    for node in launch(name, settings=settings, **arguments).started:
        config, own = config_of(node), OPTIONS_OF_NODES.get(node.executable, ())
        assert (config.mpc.rate, config.extensions) == (50.0, ("my_cost:make",))
        assert node.parameters[0].keys() <= {*Options.model_fields, *own, "use_sim_time"}
    with pytest.raises(InputError, match=r"settings: mpc\.rat: unknown key"):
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
    assert all(node.namespace == "sim" and node.clock_is_remapped for node in nodes.values())
    assert [nodes[name].parameters[0]["lockstep"] for name in CONTROL_NODES] == [is_lockstep] * 4
    assert nodes["simulator"].parameters[0]["real_time"] is not is_lockstep
    assert isinstance(nodes["simulator"].on_exit, fake_launch.Shutdown)


def test_sim_gives_every_node_the_scenarios_settings_and_carries_out_its_fault(launch, tmp_path):
    file = tmp_path / "lost.yaml"
    file.write_text(
        "duration: 3.0\nsettings: {mpc.rate: 60}\nfaults: [{at: 1.0, lose: mpc, duration: 1.0}]"
    )
    context = launch("sim", scenario=file)
    assert {config_of(node).mpc.rate for node in context.started} == {60.0}
    assert [name for name in CONTROL_NODES if not context.nodes[name].respawn] == ["mpc"]

    (handler,) = [a.arguments[0] for a in context.others if len(a.arguments) == 1]
    assert handler.target_action is context.nodes["simulator"]
    text = f"simulated 1 s\n{KILL_MPC}\n{START_MPC}\n".encode()
    kill, start = handler.on_stdout(SimpleNamespace(text=text))
    assert kill.event.signal_number == signal.SIGKILL
    assert list(filter(kill.event.process_matcher, context.started)) == [context.nodes["mpc"]]
    start.visit(context)
    assert [node.executable for node in context.started[5:]] == ["mpc"]


def test_replay_of_a_bag_starts_no_controller_and_ends_with_the_player(launch):
    nodes = launch("replay", bag="some/bag", rate="0", loop="True").nodes
    assert tuple(nodes) == (*REPLAY_NODES, "player")
    assert all(node.namespace == "replay" and node.clock_is_remapped for node in nodes.values())
    values = nodes["player"].parameters[0]
    assert (values["bag"], values["rate"], values["loop"]) == ("some/bag", 0.0, True)
    assert isinstance(nodes["player"].on_exit, fake_launch.Shutdown)


def test_replay_includes_the_robots_file_where_show_args_finds_its_arguments(launch):
    file = share_dir() / "launch/replay.launch.py"
    actions = runpy.run_path(str(file))["generate_launch_description"]()
    assert any(isinstance(action, fake_launch.IncludeLaunchDescription) for action in actions)


def test_replay_with_no_bag_follows_the_global_clock_and_its_controller_only_estimates(launch):
    nodes = launch("replay").nodes
    assert tuple(nodes) == (*REPLAY_NODES, "wbc") and nodes["wbc"].parameters[0]["estimate_only"]
    for node in nodes.values():
        assert node.parameters[0]["use_sim_time"] and not node.clock_is_remapped
