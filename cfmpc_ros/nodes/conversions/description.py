"""The text of `/robot_description`."""

import xml.etree.ElementTree as ET

from cfmpc_ros.robot.description.elements import parse_xml
from cfmpc_ros.robot.model import RobotModel


def robot_description(robot: RobotModel) -> str:
    """Returns the user's URDF with absolute mesh paths, so that it can be shown from any folder.

    A mesh that is not found keeps its name, for ROS to look for.
    """
    files = robot.urdf.mesh_files
    if not files:
        return robot.urdf.text
    urdf = parse_xml(robot.urdf.text)
    for mesh in urdf.iter("mesh"):
        if file := files.get(mesh.get("filename", "")):
            mesh.set("filename", f"file://{file}")
    return ET.tostring(urdf, encoding="unicode")
