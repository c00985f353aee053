"""The four nodes that run on a robot, beside its driver."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cfmpc_ros.nodes.deployment import CONTROL_NODES
from cfmpc_ros.settings.config import DEFAULT_ROBOT
from launch import LaunchDescription

ARGUMENTS = {
    "robot": (DEFAULT_ROBOT, "A built-in robot's name, or the path of a robot's file."),
    "namespace": ("", "Of the nodes and their topics."),
    "use_sim_time": ("false", "Whether the stamps come from a simulator or a bag."),
}


def generate_launch_description() -> LaunchDescription:
    parameters = {
        "robot": ParameterValue(LaunchConfiguration("robot"), value_type=str),
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
    }
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    nodes = [
        Node(
            package="cfmpc_ros",
            executable=name,
            namespace=LaunchConfiguration("namespace"),
            parameters=[parameters],
            output="screen",
        )
        for name in CONTROL_NODES
    ]
    return LaunchDescription([*arguments, *nodes])
