"""What the launch files share.

`ros2 launch` runs on the system's Python, so nothing in this folder may import more than the
standard library and ROS. The program `plan_launch` runs on the nodes' Python. It checks the
arguments, and answers with a `LaunchPlan` of cfmpc_ros/nodes/launching/plan.py.
"""

import json
import subprocess
from collections.abc import Callable
from itertools import count

from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from launch import Action, LaunchContext, LaunchDescription

RESTART_DELAY = 1.0  # [s] from a node's death to its next start
# Each argument's default and description, and then its choices if it has any.
ARGUMENTS = {
    "robot": ("anymal_c_dynaarm", "A built-in robot's name, or the path of a robot's file."),
    "settings": ("{}", "Changes to the robot's file, as YAML text."),
    "params_file": ("", "A file of ROS parameters, which come on top."),
    "network": ("local", "Who can reach the nodes: this computer, or all.", "local", "open"),
    "rviz": ("false", "Whether to start rviz."),
    "respawn": ("true", "Whether to start a node again when it dies."),
    "wbc_prefix": ("", "Goes before the controller's command, such as `chrt --fifo 40`."),
    "mpc_prefix": ("", "The same for the MPC."),
}


def describe(name: str, arguments: dict, start: Callable | None = None) -> LaunchDescription:
    """Describes `NAME.launch.py`, which has `arguments` beside the shared ones.

    `start(context, plan, nodes)` may return actions to take in place of the plan's nodes.
    """

    def launch(context: LaunchContext) -> list[Action]:
        plan = _ask_for_plan(context, name)
        nodes = [node(plan, process) for process in plan["processes"]]
        notices = [LogInfo(msg=notice) for notice in plan["notices"]]
        return [*notices, *(start(context, plan, nodes) if start else nodes)]

    declarations = [
        DeclareLaunchArgument(key, default_value=default, description=text, choices=choices or None)
        for key, (default, text, *choices) in (ARGUMENTS | arguments).items()
    ]
    # Without the group, the next file that a parent includes would take our defaults for its own.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=launch)])])


def node(plan: dict, process: dict) -> Node:
    values = {k: ParameterValue(v, value_type=type(v)) for k, v in process["parameters"].items()}
    return Node(
        package=process["package"],
        executable=process["executable"],
        exec_name=process["executable"],  # or its lines in the log would bear its prefix's name
        namespace=plan["namespace"],
        parameters=[values, *filter(None, [process["params_file"]])],
        arguments=process["arguments"],
        remappings=list(process["remappings"].items()),
        prefix=process["prefix"] or None,
        additional_env=plan["environment"],
        output="screen",
        respawn=process["respawn"],
        respawn_delay=RESTART_DELAY,
        on_exit=_on_exit(process),
    )


def _ask_for_plan(context: LaunchContext, name: str) -> dict:
    program = ExecutableInPackage("plan_launch", "cfmpc_ros").perform(context)
    given = {k: v for k, v in context.launch_configurations.items() if isinstance(v, str)}
    if given.get("ros_namespace", "").endswith(f"/{given['namespace']}"):
        given["namespace"] = ""  # the parent has pushed it and also passed it on, as Nav2's do
    try:
        answer = subprocess.run(
            [program, name], input=json.dumps(given), capture_output=True, text=True
        )
    except OSError:
        raise RuntimeError(
            f"the Python in the first line of {program} is gone. Run ./install_on_ros in cfmpc's "
            "folder."
        ) from None
    if answer.returncode:
        raise RuntimeError(answer.stderr.strip() or f"{program} ended with {answer.returncode}.")
    plan = json.loads(answer.stdout)
    plan["notices"] += answer.stderr.splitlines()  # such as that a setting is retired
    return plan


def _on_exit(process: dict) -> Callable:
    """The launch fails if the process refuses its parameters at its first start.

    A later refusal is of a file that has been edited since. The robot may be walking by then, and
    would fall without its controller, so the node is tried again.
    """
    name, exits = process["executable"], count()

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if next(exits) == 0 and event.returncode == process["refusal"]:
            raise RuntimeError(f"{name} cannot start. Mend what its message above names.")
        if process["ends_launch"] and event.returncode:
            raise RuntimeError(f"the {name} has failed. Its last message above says why.")
        return [Shutdown(reason=f"the {name} has ended")] if process["ends_launch"] else []

    return on_exit
