"""What the launch files check. It imports neither launch nor rclpy, so it is tested without."""

import posixpath
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.deployment import with_settings
from cfmpc_ros.nodes.entry import BAD_INPUT
from cfmpc_ros.nodes.parameter_file import check_parameter_file
from cfmpc_ros.settings.config import Config


def checked_config(given: Mapping[str, str], base: Config, nodes: Sequence[str]) -> Config:
    """`base` with the argument `settings`. That or `params_file` may raise an `InputError`."""
    config = with_settings(base, given["settings"], "settings")
    if given["params_file"]:
        # A launch file that includes these may have pushed a namespace of its own.
        namespace = posixpath.join("/", given.get("ros_namespace", ""), given["namespace"])
        check_parameter_file(Path(given["params_file"]), namespace, nodes, config)
    return config


def end_if_refused(node: str) -> Callable[[Any, Any], None]:
    """An `on_exit` that fails the launch if the node refuses its parameters at its first start.

    A later refusal is of a file that has been edited since. The robot may be walking by then, and
    would fall without its controller, so the node is tried again.
    """
    exits = count()

    def on_exit(event: Any, context: Any) -> None:
        if next(exits) == 0 and event.returncode == BAD_INPUT and not context.is_shutdown:
            raise InputError(f"{node} cannot start. Mend what its message above names.")

    return on_exit
