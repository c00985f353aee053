"""The robot's nodes and the simulator. All of them end when the scenario does.

The simulator enables the controller in its namespace and sends it states. So that this is never a
real robot's, the namespace is `sim`, unless another is given.
"""

import runpy
import signal
from pathlib import Path

from launch.actions import EmitEvent, GroupAction, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO
from launch.events import matches_action
from launch.events.process import ProcessIO, SignalProcess
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

common = runpy.run_path(str(Path(__file__).with_name("common.py")))

ARGUMENTS = {
    "scenario": ("reach_behind_obstacle", "A built-in scenario's name, or a scenario's file."),
    "robot": ("", "A built-in robot's name, or a robot's file. Empty for the scenario's own."),
    "namespace": ("sim", "Of the nodes, their topics, their TF and their clock. Never a robot's."),
    "settings": ("{}", "Changes to the robot's file and the scenario's settings, as YAML text."),
    "out": ("out", "The folder for the run's files."),
    "real_time": ("false", "Whether to keep to the wall clock, and not wait for the nodes."),
    "use_sim_time": ("true", "Whether time-outs follow the simulator. False implies real_time."),
}


def generate_launch_description() -> LaunchDescription:
    return common["describe"]("sim", ARGUMENTS, _with_faults)


def _with_faults(context: LaunchContext, plan: dict, nodes: list[Node]) -> list[Action]:
    """Kills the MPC and starts it again, when the simulator asks for that."""
    processes = {process["executable"]: process for process in plan["processes"]}
    running = dict(zip(processes, nodes, strict=True))
    configurations, environment = dict(context.launch_configurations), dict(context.environment)

    def restore_scope(later: LaunchContext) -> None:
        """An event is handled outside the group in which another file may have included this."""
        later.launch_configurations.update(configurations)
        later.environment.update(environment)

    def apply_faults(output: ProcessIO) -> list[Action]:
        actions = []
        for line in output.text.decode(errors="replace").splitlines():
            if line == plan["kill_mpc"]:
                is_mpc = matches_action(running["mpc"])
                kill = SignalProcess(signal_number=signal.SIGKILL, process_matcher=is_mpc)
                actions.append(EmitEvent(event=kill))
            elif line == plan["start_mpc"]:
                running["mpc"] = common["node"](plan, processes["mpc"])
                restore = OpaqueFunction(function=restore_scope)
                actions.append(GroupAction([restore, running["mpc"]]))
        return actions

    faults = OnProcessIO(target_action=running["simulator"], on_stdout=apply_faults)
    return [RegisterEventHandler(faults), *nodes]
