"""What `cfmpc run --ros` and the launch files need to start the nodes. It imports no rclpy."""

from typing import Any

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.files import parse_yaml

CONTROL_NODES = ("collision_model", "esdf_builder", "mpc", "wbc")
# The controller is left out, so nothing that a replay starts can send a joint command.
REPLAY_NODES = ("collision_model", "esdf_builder", "mpc")
SIMULATOR, PLAYER = "simulator", "player"
UNITREE = "unitree"  # the driver of a Go2 or a B2
DEFAULT_SCENARIO = "reach_behind_obstacle"
# Lines on the standard output of the simulator and the player begin with these words.
PROGRESS, PLAYED, FINISHED = "simulated", "played", "finished"
# These whole lines ask whatever started the nodes to carry out a scenario's fault.
KILL_MPC, START_MPC = "fault: kill the mpc node", "fault: start the mpc node"


def config_parameters(config: Config) -> dict[str, str]:
    """Returns the parameters `robot` and `settings` that give a node exactly `config`."""
    return {"robot": str(config.file.resolve()), "settings": config.model_dump_json()}


def with_settings(config: Config, text: str, source: str) -> Config:
    """Returns `config` with the changes in the YAML `text`. Errors name `source`."""
    return config.changed(parse_mapping(text, source), source)


def parse_mapping(text: str, source: str) -> dict[str, Any]:
    if not isinstance(values := parse_yaml(text, source), dict):
        raise InputError(f"{source}: write it as {{key: value, key: value}}.")
    return values


def full_name(namespace: str, node: str) -> str:
    """Returns a node's name as it stands in `/diagnostics`, which all namespaces share."""
    return f"{namespace.rstrip('/')}/{node}"
