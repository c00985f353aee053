"""What `cfmpc run --ros` and the launch files need to start the nodes. It imports no rclpy."""

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.files import parse_yaml

CONTROL_NODES = ("collision_model", "esdf_builder", "mpc", "wbc")
# The controller is left out, so nothing that a replay starts can send a joint command.
REPLAY_NODES = ("collision_model", "esdf_builder", "mpc")
SIMULATOR, PLAYER = "simulator", "player"
DEFAULT_SCENARIO = "reach_behind_obstacle"
# How the lines on the simulator's standard output begin.
PROGRESS = "simulated"
FINISHED = "finished"
# Whole lines there, which ask whatever started the nodes to carry out a scenario's fault.
KILL_MPC = "fault: kill the mpc node"
START_MPC = "fault: start the mpc node"
RESTART_DELAY = 1.0  # [s] from a node's death to its next start


def config_parameters(config: Config) -> dict[str, str]:
    """The parameters `robot` and `settings` that give a node exactly `config`."""
    return {"robot": str(config.file.resolve()), "settings": config.model_dump_json()}


def with_settings(config: Config, text: str, source: str) -> Config:
    """With the changes that the YAML `text` has. Errors name `source`."""
    changes = parse_yaml(text, source)
    if not isinstance(changes, dict):
        raise InputError(f"{source}: write it as {{key: value, key: value}}.")
    return config.changed(changes, source)


def full_name(namespace: str, node: str) -> str:
    """As in `/diagnostics`, which all namespaces share."""
    return f"{namespace.rstrip('/')}/{node}"
