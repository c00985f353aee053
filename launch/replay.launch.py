"""The ESDF builder and the MPC on a bag.

A running controller would take the bag's states and the plans for its own. So the
namespace is `replay`, unless another is given.
"""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch_ros.actions import Node, SetRemap
from launch_ros.parameter_descriptions import ParameterValue

from cfmpc_ros.nodes.runtime.deployment import PLAYER, REPLAY_NODES
from cfmpc_ros.nodes.runtime.launching import checked_config, end_if_refused, node_environment
from cfmpc_ros.settings.config import load_config
from launch import Action, LaunchContext, LaunchDescription

# `robot`, `settings`, `params_file`, `network` and `rviz` are those of robot.launch.py.
ARGUMENTS = {
    "bag": ("", "The bag to play. Empty to play one yourself, with `ros2 bag play --clock`."),
    "namespace": ("replay", "Of the nodes, their topics and their TF. Never a robot's."),
    "choices": ("{}", "The flags of `cfmpc replay` that choose topics, as YAML text."),
    "rate": ("1.0", "The most speed, against the wall clock; 0 for no limit."),
    "loop": ("false", "Whether to play it again and again."),
    "out": ("out/replay", "The folder for the replay's files."),
    "use_sim_time": ("true", "Whether the time is that of /clock."),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    nodes = IncludeLaunchDescription(
        str(Path(__file__).with_name("robot.launch.py")),
        launch_arguments={"nodes": ",".join(REPLAY_NODES)}.items(),
    )
    steps = OpaqueFunction(function=_own_clock), nodes, OpaqueFunction(function=_player)
    return LaunchDescription([*arguments, *steps])


def _own_clock(context: LaunchContext) -> list[Action]:
    """The player's is in the namespace, while `ros2 bag play` sends `/clock`."""
    return [SetRemap("/clock", "clock")] if context.launch_configurations["bag"] else []


def _player(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if not given["bag"]:
        return [_estimator(context)]
    checked_config(given, load_config(given["robot"]), (*REPLAY_NODES, PLAYER))
    texts = ("robot", "settings", "bag", "choices", "out")
    own = {name: ParameterValue(given[name], value_type=str) for name in texts}
    own |= {"rate": float(given["rate"]), "loop": given["loop"].lower() == "true"}
    player = Node(
        package="cfmpc_ros",
        executable=PLAYER,
        namespace=given["namespace"],
        parameters=[own, *filter(None, [given["params_file"]])],
        additional_env=node_environment(given, context.environment),
        output="screen",
        on_exit=Shutdown(reason="the bag has ended"),
    )
    return [player]


def _estimator(context: LaunchContext) -> Action:
    """The controller's node gives the others their state, as the player otherwise does."""
    given = context.launch_configurations
    own = {name: ParameterValue(given[name], value_type=str) for name in ("robot", "settings")}
    own |= {"estimate_only": True, "use_sim_time": given["use_sim_time"] == "true"}
    return Node(
        package="cfmpc_ros",
        executable="wbc",
        namespace=given["namespace"],
        parameters=[own, *filter(None, [given["params_file"]])],
        additional_env=node_environment(given, context.environment),
        output="screen",
        on_exit=end_if_refused("wbc"),
    )
