"""The robot's URDF as markers, posed by the controller's estimate.

Markers need no TF. So the robot shows whether or not a `robot_state_publisher` runs, and no
transform of ours competes with one of the driver's.
"""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker, MarkerArray

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.nodes.conversions.messages import pose
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY
from cfmpc_ros.nodes.rviz.display import Colour, body_placements, marker, marker_array
from cfmpc_ros.robot.description.elements import numbers, origin, parse_xml
from cfmpc_ros.robot.description.packages import listed_paths
from cfmpc_ros.robot.description.urdf import drawn_shapes, mesh_scale
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape

_GROUP = "robot"
_GREY = (0.7, 0.7, 0.72, 1.0)
_UNTINTED = (0.0, 0.0, 0.0, 0.0)  # with which rviz leaves a mesh's own materials as they are
_TYPES = {Kind.BOX: Marker.CUBE, Kind.CYLINDER: Marker.CYLINDER, Kind.SPHERE: Marker.SPHERE}


class _Part(NamedTuple):
    link: str
    placement: Floats  # (4, 4) in the link
    marker: Marker


class RobotMarkers:
    """It draws the URDF's visuals, and the collision shapes of each body that has none to draw."""

    def __init__(self, robot: RobotModel) -> None:
        parts = list(_visuals(robot))
        drawn = {robot.attachment(part.link)[0] for part in parts}
        bare = [s for s in robot.urdf.shapes if robot.attachment(s.link)[0] not in drawn]
        parts += [_primitive(shape, _GREY) for shape in bare]
        attachments = [robot.attachment(part.link) for part in parts]
        self._robot, self._markers = robot, [part.marker for part in parts]
        self._bodies = [body for body, _ in attachments]
        self._in_bodies = np.array(
            [link @ part.placement for (_, link), part in zip(attachments, parts, strict=True)]
        )

    def at(self, state: RobotState) -> MarkerArray:
        placements = body_placements(self._robot, state)[self._bodies] @ self._in_bodies
        rotations = Rotation.from_matrix(placements[:, :, :3]).as_quat()
        for entry, position, xyzw in zip(
            self._markers, placements[:, :, 3], rotations, strict=True
        ):
            entry.pose = pose(FACTORY, position, xyzw)
        return marker_array(state.time, self._markers)


def _visuals(robot: RobotModel) -> Iterator[_Part]:
    """Leaves out a visual that is faulty or whose mesh is not found, as rviz would report it."""
    urdf = parse_xml(robot.urdf.text)
    # A material may be defined in any link, and then be used by its name in the others.
    palette = {m.get("name"): m for m in urdf.iter("material") if m.find("color") is not None}
    links = {link.get("name"): link for link in urdf.iterfind("link")}
    for name in robot.links:
        for visual in links[name].iterfind("visual"):
            with suppress(InputError):
                yield from _visual(robot, name, visual, _colour(visual, palette))


def _visual(robot: RobotModel, link: str, visual: ET.Element, colour: Colour) -> Iterator[_Part]:
    if (mesh := visual.find("geometry/mesh")) is None:
        alone = ET.Element("link", name=link)
        alone.append(visual)
        yield from (_primitive(shape, colour) for shape in drawn_shapes(alone, robot.urdf))
    elif file := robot.urdf.mesh_files.get(filename := mesh.get("filename", "")):
        has_materials = file.suffix.lower() != ".stl"
        tint = _UNTINTED if has_materials else colour
        entry = marker(_GROUP, Marker.MESH_RESOURCE, mesh_scale(mesh, link).tolist(), tint)
        entry.mesh_resource, entry.mesh_use_embedded_materials = _uri(filename, file), has_materials
        yield _Part(link, origin(visual, link), entry)


def _primitive(shape: Shape, colour: Colour) -> _Part:
    entry = marker(_GROUP, _TYPES[shape.kind], (2 * shape.half_size).tolist(), colour)
    return _Part(shape.link, shape.placement, entry)


def _colour(visual: ET.Element, palette: dict[str | None, ET.Element]) -> Colour:
    for material in visual.iterfind("material"):
        for definition in material, palette.get(material.get("name"), material):
            if (colour := definition.find("color")) is not None:
                with suppress(InputError):
                    return tuple(numbers(colour, "rgba", 4, "").clip(0.0, 1.0))
    return _GREY


def _uri(filename: str, file: Path) -> str:
    """Keeps the name of a file in an installed package, which rviz finds on other computers too."""
    if filename.startswith("package://"):
        prefixes = listed_paths("AMENT_PREFIX_PATH")
        path = filename.removeprefix("package://")
        if any((prefix / "share" / path).resolve() == file for prefix in prefixes):
            return filename
    return file.as_uri()
