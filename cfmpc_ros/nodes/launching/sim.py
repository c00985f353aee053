"""What `sim.launch.py` starts."""

from dataclasses import dataclass, replace

from cfmpc_ros.nodes.launching.arguments import OWN_CLOCK, Arguments
from cfmpc_ros.nodes.launching.plan import LaunchPlan
from cfmpc_ros.nodes.runtime.deployment import (
    CONTROL_NODES,
    KILL_MPC,
    SIMULATOR,
    START_MPC,
    config_parameters,
)
from cfmpc_ros.sim.scenario.schema import configure, load_scenario


@dataclass(frozen=True)
class SimulationPlan(LaunchPlan):
    """It adds the lines with which the simulator asks for a scenario's fault to be carried out."""

    kill_mpc: str = KILL_MPC
    start_mpc: str = START_MPC


def plan(arguments: Arguments) -> SimulationPlan:
    """The scenario names the robot and can change its settings, so it is read here."""
    use_sim_time = arguments.switch("use_sim_time")
    real_time = arguments.switch("real_time") or not use_sim_time
    scenario = load_scenario(arguments.path("scenario"))
    base = configure(scenario, arguments.path("robot") or None)
    shared = config_parameters(arguments.config(base, (*CONTROL_NODES, SIMULATOR)))

    timing = {"use_sim_time": use_sim_time, "lockstep": not real_time}
    nodes = {n: arguments.node(n, shared | timing, remappings=OWN_CLOCK) for n in CONTROL_NODES}
    if any(fault.lose == "mpc" for fault in scenario.faults):  # which says how long it stays dead
        nodes["mpc"] = replace(nodes["mpc"], respawn=False)
    own = {name: arguments.path(name) for name in ("scenario", "out")} | {"real_time": real_time}
    simulator = arguments.node(SIMULATOR, shared | own, remappings=OWN_CLOCK, ends_launch=True)
    return SimulationPlan(**vars(arguments.plan([*nodes.values(), simulator], OWN_CLOCK)))
