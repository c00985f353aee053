"""The nodes that run on a robot, beside its driver. One that dies is started again."""

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.paths import share_dir
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES
from cfmpc_ros.nodes.runtime.launching import (
    checked_config,
    declarations,
    end_if_refused,
    network_notice,
    node_arguments,
    node_environment,
)
from cfmpc_ros.settings.config import DEFAULT_ROBOT, load_config
from launch import Action, LaunchContext, LaunchDescription

RESTART_DELAY = 1.0  # [s] from a node's death to its next start
TEXTS = {
    "robot": (DEFAULT_ROBOT, "A built-in robot's name, or the path of a robot's file."),
    "namespace": ("", "Of the nodes, their topics and their TF."),
    "settings": ("{}", "Changes to the robot's file, as YAML text."),
    "params_file": ("", "A file of ROS parameters, which come on top."),
    "nodes": (",".join(CONTROL_NODES), "Those to start on this computer, with commas between."),
    "wbc_prefix": ("", "Goes before the controller's command, such as `chrt --fifo 40`."),
    "mpc_prefix": ("", "The same for the MPC."),
}
SWITCHES = {
    "rviz": ("false", "Whether to start rviz."),
    "use_sim_time": ("false", "Whether the time is that of /clock, from a simulator or a bag."),
    "lockstep": ("false", "Whether a simulator waits for each answer."),
    "respawn": ("true", "Whether to start a node again when it dies."),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(**entry) for entry in declarations(TEXTS, SWITCHES)]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    is_on = {name: given[name] == "true" for name in SWITCHES}
    # It checks for all four nodes, as the rest may be running on another computer.
    checked_config(given, load_config(given["robot"]), CONTROL_NODES)
    names = [name.strip() for name in given["nodes"].split(",") if name.strip()]
    for name in set(names) - set(CONTROL_NODES):
        raise InputError(f'nodes: there is no node "{name}". {suggest(name, CONTROL_NODES)}')
    shared = {
        **{name: ParameterValue(given[name], value_type=str) for name in ("robot", "settings")},
        **{name: is_on[name] for name in ("use_sim_time", "lockstep")},
    }
    nodes = [
        Node(
            **node_arguments(context, name, shared),
            prefix=given.get(f"{name}_prefix") or None,
            respawn=is_on["respawn"],
            respawn_delay=RESTART_DELAY,
            on_exit=end_if_refused(name),
        )
        for name in names
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"],
        arguments=["--display-config", str(share_dir() / "config" / "cfmpc.rviz")],
        parameters=[{"use_sim_time": is_on["use_sim_time"]}],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
        additional_env=node_environment(given, context.environment),
    )
    notices = [LogInfo(msg=network_notice(given, context.environment))] if "wbc" in names else []
    return [*notices, *nodes, *[rviz] * is_on["rviz"]]
