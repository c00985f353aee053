"""The robot's nodes and the simulator. All of them end when the scenario does.

The simulator enables the controller in its namespace and sends it states. So that this is never a
real robot's, the namespace is `sim`, unless another is given.
"""

import signal
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessIO
from launch.events.process import ProcessIO, SignalProcess
from launch_ros.actions import Node, SetRemap
from launch_ros.parameter_descriptions import ParameterValue

from cfmpc_ros.nodes.runtime.deployment import (
    CONTROL_NODES,
    DEFAULT_SCENARIO,
    KILL_MPC,
    SIMULATOR,
    START_MPC,
    config_parameters,
)
from cfmpc_ros.nodes.runtime.launching import checked_config, declarations, node_arguments
from cfmpc_ros.sim.scenario.schema import configure, load_scenario
from launch import Action, LaunchContext, LaunchDescription

TEXTS = {
    "scenario": (DEFAULT_SCENARIO, "A built-in scenario's name, or the path of a scenario's file."),
    "robot": ("", "A built-in robot's name, or a robot's file. Empty for the scenario's own."),
    "namespace": ("sim", "Of the nodes, their topics, their TF and their clock. Never a robot's."),
    "settings": ("{}", "Changes to the robot's file and the scenario's settings, as YAML text."),
    "params_file": ("", "A file of ROS parameters, which come on top."),
    "out": ("out", "The folder for the run's files."),
}
SWITCHES = {
    "rviz": ("false", "Whether to start rviz."),
    "real_time": ("false", "Whether to keep to the wall clock, and not wait for the nodes."),
    "use_sim_time": ("true", "Whether time-outs follow the simulator. False implies real_time."),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [DeclareLaunchArgument(**entry) for entry in declarations(TEXTS, SWITCHES)]
    own_clock = SetRemap("/clock", "clock")
    return LaunchDescription([*arguments, own_clock, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Action]:
    """The scenario names the robot and can change its settings, so it is read here."""
    given = context.launch_configurations
    real_time = given["real_time"] == "true" or given["use_sim_time"] == "false"
    scenario = load_scenario(given["scenario"])
    base = configure(scenario, given["robot"] or None)
    shared = config_parameters(checked_config(given, base, (*CONTROL_NODES, SIMULATOR)))
    own = {"scenario": given["scenario"], "out": given["out"], "real_time": real_time}
    values = {k: ParameterValue(v, value_type=type(v)) for k, v in (shared | own).items()}
    end = Shutdown(reason="the simulator has ended")
    simulator = Node(**node_arguments(context, SIMULATOR, values), on_exit=end)

    def start(**arguments: str) -> Action:
        arguments |= {**shared, "lockstep": str(not real_time).lower()}
        file = str(Path(__file__).with_name("robot.launch.py"))
        return GroupAction([IncludeLaunchDescription(file, launch_arguments=arguments.items())])

    def start_mpc() -> Action:
        """Where a scenario has it killed, the fault says how long it stays dead."""
        respawn = all(fault.lose != "mpc" for fault in scenario.faults)
        return start(nodes="mpc", respawn=str(respawn).lower(), rviz="false")

    def apply_faults(output: ProcessIO) -> list[Action]:
        kill = SignalProcess(signal_number=signal.SIGKILL, process_matcher=_is_mpc)
        lines = output.text.decode(errors="replace").splitlines()
        asked = [line for line in lines if line in (KILL_MPC, START_MPC)]
        return [EmitEvent(event=kill) if line == KILL_MPC else start_mpc() for line in asked]

    others = start(nodes=",".join(name for name in CONTROL_NODES if name != "mpc"))
    faults = RegisterEventHandler(OnProcessIO(target_action=simulator, on_stdout=apply_faults))
    return [others, start_mpc(), faults, simulator]


def _is_mpc(process: Action) -> bool:
    return isinstance(process, Node) and process.node_executable == "mpc"
