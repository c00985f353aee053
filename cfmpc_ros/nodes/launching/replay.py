"""What `replay.launch.py` starts."""

import json
import math
from contextlib import suppress

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.harness.replay_run import bag_options
from cfmpc_ros.nodes.launching.arguments import OWN_CLOCK, Arguments
from cfmpc_ros.nodes.launching.plan import LaunchPlan
from cfmpc_ros.nodes.runtime.deployment import CONTROL_NODES, PLAYER, REPLAY_NODES, parse_mapping
from cfmpc_ros.settings.config import load_config


def plan(arguments: Arguments) -> LaunchPlan:
    robot, bag = arguments.path("robot"), arguments.path("bag")
    shared = {"robot": robot, "settings": arguments.text("settings")}
    timing = {name: arguments.switch(name) for name in ("use_sim_time", "lockstep")}
    if not bag:  # with no player, the controller's node gives the others their state
        arguments.config(load_config(robot), CONTROL_NODES)
        own = {"estimate_only": True, "use_sim_time": timing["use_sim_time"]}
        nodes = [arguments.node(name, shared | timing) for name in REPLAY_NODES]
        return arguments.plan([*nodes, arguments.node("wbc", shared | own)], clock={})

    # A robot's file that came with the bag must not make the MPC import anything.
    base = load_config(robot, bag_options(bag, arguments.text("choices"), "choices").bags)
    arguments.config(base, (*REPLAY_NODES, PLAYER))
    settings = {"extensions": base.extensions} | parse_mapping(shared["settings"], "settings")
    shared["settings"] = json.dumps(settings, default=str)
    nodes = [arguments.node(name, shared | timing, remappings=OWN_CLOCK) for name in REPLAY_NODES]
    playing = {"bag": bag, "choices": arguments.text("choices"), "out": arguments.path("out")}
    pace = {"rate": _rate(arguments.text("rate")), "loop": arguments.switch("loop")}
    player = arguments.node(PLAYER, shared | playing | pace, remappings=OWN_CLOCK, ends_launch=True)
    return arguments.plan([*nodes, player], OWN_CLOCK)


def _rate(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (rate := float(text)) < math.inf:
            return rate
    raise InputError(f'rate: got "{text}". Write a number such as 0.5, or 0 for no limit.')
