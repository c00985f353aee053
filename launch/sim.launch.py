"""The four control nodes and the simulator. All of them end when one does."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cfmpc_ros.nodes.deployment import (
    CONTROL_NODES,
    DEFAULT_SCENARIO,
    SIMULATOR,
    config_parameters,
)
from cfmpc_ros.sim.scenario import configure, load_scenario
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = {
    "scenario": (DEFAULT_SCENARIO, "A built-in scenario's name, or the path of a scenario's file."),
    "robot": ("", "A built-in robot's name, or a robot's file. Empty for the scenario's own."),
    "namespace": ("", "Of the nodes and their topics."),
    "out": ("out", "The folder for the run's files."),
}


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    real_time = DeclareLaunchArgument(
        "real_time",
        default_value="false",
        choices=["true", "false"],
        description="Whether to follow the wall clock, and not wait for the nodes' answers.",
    )
    return LaunchDescription([*arguments, real_time, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Action]:
    """The scenario names the robot and can change its settings, so it is read here."""
    given = context.launch_configurations
    real_time = given["real_time"] == "true"
    config = configure(load_scenario(given["scenario"]), given["robot"] or None)
    shared = config_parameters(config)
    parameters = {name: {**shared, "use_sim_time": not real_time} for name in CONTROL_NODES}
    own = {"scenario": given["scenario"], "out": given["out"], "real_time": real_time}
    parameters[SIMULATOR] = {**shared, **own}
    return [
        Node(
            package="cfmpc_ros",
            executable=name,
            namespace=given["namespace"],
            parameters=[{k: ParameterValue(v, value_type=type(v)) for k, v in values.items()}],
            output="screen",
            on_exit=Shutdown(reason=f"{name} ended"),
        )
        for name, values in parameters.items()
    ]
