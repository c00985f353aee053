"""The ESDF builder and the MPC on a bag.

A running controller would take the bag's states and the plans for its own. So the
namespace is `replay`, unless another is given.
"""

import json
from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch_ros.actions import Node, SetRemap
from launch_ros.parameter_descriptions import ParameterValue

from cfmpc_ros.nodes.harness.replay_run import bag_options
from cfmpc_ros.nodes.runtime.deployment import PLAYER, REPLAY_NODES, parse_mapping
from cfmpc_ros.nodes.runtime.launching import checked_config, end_if_refused, node_arguments
from cfmpc_ros.settings.config import DEFAULT_ROBOT, load_config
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
    steps = OpaqueFunction(function=_prepare), nodes, OpaqueFunction(function=_player)
    return LaunchDescription([*arguments, *steps])


def _prepare(context: LaunchContext) -> list[Action]:
    if not (given := context.launch_configurations)["bag"]:
        return []
    # A robot's file that came with the bag must not make the MPC import anything.
    bags = bag_options(given["bag"], given["choices"], "choices").bags
    trusted = {"extensions": load_config(given.get("robot", DEFAULT_ROBOT), bags).extensions}
    settings = trusted | parse_mapping(given.get("settings", "{}"), "settings")
    given["settings"] = json.dumps(settings, default=str)
    return [SetRemap("/clock", "clock")]  # the player's clock is in the namespace


def _player(context: LaunchContext) -> list[Action]:
    if not (given := context.launch_configurations)["bag"]:
        return [_estimator(context)]
    checked_config(given, load_config(given["robot"]), (*REPLAY_NODES, PLAYER))
    texts = ("robot", "settings", "bag", "choices", "out")
    own = {name: ParameterValue(given[name], value_type=str) for name in texts}
    own |= {"rate": float(given["rate"]), "loop": given["loop"].lower() == "true"}
    end = Shutdown(reason="the bag has ended")
    return [Node(**node_arguments(context, PLAYER, own), on_exit=end)]


def _estimator(context: LaunchContext) -> Action:
    """With no player, the controller's node gives the others their state."""
    given = context.launch_configurations
    own = {name: ParameterValue(given[name], value_type=str) for name in ("robot", "settings")}
    own |= {"estimate_only": True, "use_sim_time": given["use_sim_time"] == "true"}
    return Node(**node_arguments(context, "wbc", own), on_exit=end_if_refused("wbc"))
