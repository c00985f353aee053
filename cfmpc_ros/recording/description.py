"""The text of `/robot_description`."""

import xml.etree.ElementTree as ET
from pathlib import Path

from cfmpc_ros.robot.model import RobotModel


def robot_description(robot: RobotModel) -> str:
    """The user's URDF, with absolute mesh paths so that it can be shown from any folder."""
    urdf = ET.fromstring(robot.urdf.text)
    meshes = urdf.findall(".//mesh[@filename]")
    if not meshes:
        return robot.urdf.text
    folder = (robot.config.file.parent / robot.config.urdf).resolve().parent
    for mesh in meshes:
        mesh.set("filename", _absolute(mesh.attrib["filename"], folder))
    return ET.tostring(urdf, encoding="unicode")


def _absolute(filename: str, folder: Path) -> str:
    """A package is looked for in and above `folder`; one that is not there is left to ROS."""
    scheme, _, path = filename.rpartition("://")
    if scheme in ("", "file"):
        return f"file://{(folder / path).resolve()}"
    if scheme == "package":
        for ancestor in (folder, *folder.parents):
            if (ancestor / path).is_file():
                return f"file://{ancestor / path}"
    return filename
