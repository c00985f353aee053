"""A URDF that any simulator loads, as it names no other file."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable

import pinocchio as pin

from cfmpc_ros.robot.description.elements import to_attribute
from cfmpc_ros.robot.shapes import Kind, Shape


def with_primitives(tree_text: str, shapes: Iterable[Shape]) -> str:
    """Adds a <collision> to the tree for each shape. A mesh gets the primitive round it."""
    tree = ET.fromstring(tree_text)
    links = {link.get("name"): link for link in tree.iterfind("link")}
    for shape in shapes:
        collision = ET.SubElement(links[shape.link], "collision")
        rpy = pin.rpy.matrixToRpy(shape.placement[:3, :3])
        ET.SubElement(
            collision, "origin", xyz=to_attribute(*shape.placement[:3, 3]), rpy=to_attribute(*rpy)
        )
        ET.SubElement(collision, "geometry").append(_form(shape))
    return ET.tostring(tree, encoding="unicode")


def _form(shape: Shape) -> ET.Element:
    radius, size = to_attribute(shape.half_size[0]), 2 * shape.half_size
    if shape.kind == Kind.BOX:
        return ET.Element("box", size=to_attribute(*size))
    if shape.kind == Kind.CYLINDER:
        return ET.Element("cylinder", radius=radius, length=to_attribute(size[2]))
    return ET.Element("sphere", radius=radius)
