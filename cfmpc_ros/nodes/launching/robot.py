"""What `robot.launch.py` starts."""

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.nodes.launching.arguments import Arguments
from cfmpc_ros.nodes.launching.plan import LaunchPlan
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES
from cfmpc_ros.settings.config import load_config


def plan(arguments: Arguments) -> LaunchPlan:
    robot = arguments.path("robot")
    # It checks for all four nodes, as the rest may be running on another computer.
    arguments.config(load_config(robot), CONTROL_NODES)
    shared: dict[str, bool | str] = {"robot": robot, "settings": arguments.text("settings")}
    shared |= {name: arguments.switch(name) for name in ("use_sim_time", "lockstep")}
    nodes = [arguments.node(name, shared) for name in _names(arguments.text("nodes"))]
    return arguments.plan(nodes, clock={})


def _names(text: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
    for name in set(names) - set(CONTROL_NODES):
        raise InputError(f'nodes: there is no node "{name}". {suggest(name, CONTROL_NODES)}')
    return names
