"""What the launch files share. `given` is always the launch's arguments, by name."""

import posixpath
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.runtime.confinement import CONFINABLE, FAST_DDS, local_environment
from cfmpc_ros.nodes.runtime.deployment import with_settings
from cfmpc_ros.nodes.runtime.entry import BAD_INPUT
from cfmpc_ros.nodes.runtime.parameter_file import check_parameter_file
from cfmpc_ros.settings.config import Config

_NETWORK = "local", "Whether only this computer can reach the nodes, or the network too."

Arguments = Mapping[str, tuple[str, str]]  # each one's default and description, by name


def declarations(texts: Arguments, switches: Arguments) -> list[dict[str, Any]]:
    """Returns what `DeclareLaunchArgument` takes for each of these, and for `network`."""
    kinds = (texts, None), (switches, ["true", "false"]), ({"network": _NETWORK}, ["local", "open"])
    return [
        {"name": name, "default_value": default, "description": text, "choices": choices}
        for arguments, choices in kinds
        for name, (default, text) in arguments.items()
    ]


def checked_config(given: Mapping[str, str], base: Config, nodes: Sequence[str]) -> Config:
    """Returns `base` with `settings`. If that or `params_file` is bad it raises an `InputError`."""
    config = with_settings(base, given["settings"], "settings")
    if given["params_file"]:
        # A launch file that includes these may have pushed a namespace of its own.
        namespace = posixpath.join("/", given.get("ros_namespace", ""), given["namespace"])
        check_parameter_file(Path(given["params_file"]), namespace, nodes, config)
    return config


def node_arguments(context: Any, name: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the arguments of `launch_ros.actions.Node` that all our nodes have in common."""
    given = context.launch_configurations
    return {
        "package": "cfmpc_ros",
        "executable": name,
        "namespace": given["namespace"],
        "parameters": [parameters, *filter(None, [given["params_file"]])],
        "additional_env": node_environment(given, context.environment),
        "output": "screen",
    }


def node_environment(given: Mapping[str, str], shell: Mapping[str, str]) -> dict[str, str]:
    """Returns the variables that the argument `network` calls for, or raises an `InputError`."""
    if given["network"] == "open":
        return {}
    if (middleware := shell.get("RMW_IMPLEMENTATION") or FAST_DDS) not in CONFINABLE:
        raise InputError(
            f"RMW_IMPLEMENTATION: the nodes cannot be kept on this computer under {middleware}. "
            "Use Fast DDS or Cyclone DDS, or guard the network yourself and give network:=open."
        )
    return local_environment(shell)


def network_notice(given: Mapping[str, str], shell: Mapping[str, str]) -> str:
    if given["network"] != "open":
        return "Only this computer can reach the nodes. network:=open lets others in."
    security = shell.get("ROS_SECURITY_ENABLE"), shell.get("ROS_SECURITY_STRATEGY")
    if security == ("true", "Enforce"):
        return "The nodes are open to the network, for those who have a key."
    return "Anyone on the network can enable and command the robot. docs/ros.md shows SROS2."


def end_if_refused(node: str) -> Callable[[Any, Any], None]:
    """Returns an `on_exit` that fails the launch if the node's first start is refused.

    A later refusal is of a file that has been edited since. The robot may be walking by then, and
    would fall without its controller, so the node is tried again.
    """
    exits = count()

    def on_exit(event: Any, context: Any) -> None:
        if next(exits) == 0 and event.returncode == BAD_INPUT and not context.is_shutdown:
            raise InputError(f"{node} cannot start. Mend what its message above names.")

    return on_exit
