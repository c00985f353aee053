"""What `robot.launch.py` starts."""

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.nodes.launching.arguments import Arguments
from cfmpc_ros.nodes.launching.plan import LaunchPlan
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, UNITREE
from cfmpc_ros.settings.config import load_config


def plan(arguments: Arguments) -> LaunchPlan:
    robot, names = arguments.path("robot"), _names(arguments.text("nodes"))
    drivers = [UNITREE] * (arguments.text("driver") == UNITREE)
    # A Unitree robot sends no odometry once its built-in controller has been released.
    implied = {"estimator.enabled": True} if drivers else {}
    # It checks for all the nodes, as the rest may be running on another computer.
    arguments.config(load_config(robot).changed(implied, "driver"), (*CONTROL_NODES, *drivers))
    shared: dict[str, bool | str] = {"robot": robot, "settings": arguments.text("settings")}
    shared |= {name: arguments.switch(name) for name in ("use_sim_time", "lockstep")}
    names += drivers if "wbc" in names else []
    return arguments.plan([arguments.node(name, shared | implied) for name in names], clock={})


def _names(text: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
    for name in set(names) - set(CONTROL_NODES):
        raise InputError(f'nodes: there is no node "{name}". {suggest(name, CONTROL_NODES)}')
    return names
