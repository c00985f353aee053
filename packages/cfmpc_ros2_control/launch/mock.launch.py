"""A controller manager on mock hardware. It is also a model for a real robot's launch file."""

from pathlib import Path

import xacro
from ament_index_python import get_package_share_directory
from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace
from launch_ros.parameter_descriptions import ParameterValue
from rclpy.utilities import get_rmw_implementation_identifier

from launch import LaunchDescription

SHARE = Path(get_package_share_directory("cfmpc_ros2_control"))
# Activated together, the broadcasters publish in the same cycles.
CONTROLLERS = ["imu_sensor_broadcaster", "joint_state_broadcaster", "joint_command_controller"]


def dds_environment() -> dict[str, str]:
    """Keeps DDS on this computer, and off the shared memory through which Fast DDS can freeze."""
    if not get_rmw_implementation_identifier().startswith("rmw_fastrtps"):
        return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    profile = Path(get_package_share_directory("cfmpc_ros"), "config", "fastdds_loopback.xml")
    return {
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile),
        "SKIP_DEFAULT_XML_FILE": "1",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # LOCALHOST would add shared memory
        "ROS_LOCALHOST_ONLY": "",
    }


def generate_launch_description() -> LaunchDescription:
    urdf = xacro.process_file(str(SHARE / "urdf" / "mock.urdf.xacro")).toxml()
    settings = str(SHARE / "config" / "controllers.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "namespace", default_value="mock", description="Never that of a real robot."
            ),
            PushRosNamespace(LaunchConfiguration("namespace")),
            *(SetEnvironmentVariable(*entry) for entry in dds_environment().items()),
            Node(
                package="robot_state_publisher",
                executable="robot_state_publisher",
                parameters=[{"robot_description": ParameterValue(urdf, value_type=str)}],
                remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
            ),
            Node(
                package="controller_manager",
                executable="ros2_control_node",
                parameters=[settings],
                output="screen",
            ),
            Node(
                package="controller_manager",
                executable="spawner",
                arguments=[*CONTROLLERS, "--activate-as-group", "--param-file", settings],
                output="screen",
            ),
        ]
    )
