"""Plays a bag into the nodes, each in its own process. It imports no rclpy."""

from pathlib import Path

from cfmpc_ros.core.progress import progress_bar
from cfmpc_ros.nodes.harness.processes import open_processes
from cfmpc_ros.nodes.runtime.deployment import (
    PLAYER,
    REPLAY_NODES,
    config_parameters,
    parse_mapping,
)
from cfmpc_ros.nodes.runtime.entry import require_rclpy
from cfmpc_ros.settings.config import Config
from cfmpc_ros.settings.section import validate
from cfmpc_ros.tools.replay.inputs.index import BAR_LAYOUT
from cfmpc_ros.tools.replay.inputs.options import BagOptions


def play_into_nodes(options: BagOptions, config: Config, out: Path) -> None:
    """The player writes the replay's files. The nodes share a DDS domain with nothing else."""
    require_rclpy()
    shared, choices = config_parameters(config), options.model_dump_json(exclude={"bag"})
    own = {"bag": str(options.bag), "choices": choices, "out": str(out), "rate": 0.0}
    parameters = {name: {**shared, "use_sim_time": True} for name in REPLAY_NODES}
    parameters[PLAYER] = {**shared, **own}
    with open_processes() as nodes, progress_bar("playing into the nodes", 1, BAR_LAYOUT) as bar:
        nodes.run(parameters, 0, lambda share: bar.update((share or bar.n) - bar.n))
        bar.update(1 - bar.n)


def bag_options(bag: str, choices: str, source: str) -> BagOptions:
    """Reads the player's parameters of those names. Errors name `source`."""
    return validate(BagOptions, parse_mapping(choices, source) | {"bag": bag}, source)
