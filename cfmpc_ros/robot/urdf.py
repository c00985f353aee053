"""Checks a URDF and reads its collision shapes.

Pinocchio builds the tree, but its parser prints its complaints and then fails without a cause, or
drops the element and goes on. So all that it will read is checked here first.
"""

import math
import re
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.files import read_text

MAX_URDF_BYTES = 10_000_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)  # Python takes more
_JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")
_UNLIMITED = 1e3  # [rad] the range that stands in for a continuous joint's
_INERTIA_KEYS = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")


@dataclass(frozen=True)
class Urdf:
    text: str  # as the user wrote it
    tree_text: str  # links and joints only, with one coordinate for each joint
    root_link: str
    shapes: tuple[Shape, ...]  # one without a name is called LINK_0, LINK_1, ...


def read_urdf(path: Path) -> Urdf:
    """Reads the file, or raises an `InputError` that names the element at fault."""
    text = read_text(path, MAX_URDF_BYTES).lstrip()
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> Urdf:
    try:
        robot = ET.fromstring(text)
    except ET.ParseError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(f"line {error.position[0]}: {reason}. Mend the XML there.") from None
    if robot.tag != "robot":
        raise InputError(f"the top element is <{robot.tag}>. A URDF's must be <robot>.")
    if any("xacro" in element.tag for element in robot.iter()):
        raise InputError("this is a xacro file. Expand it first: xacro FILE -o robot.urdf")
    links, joints = _by_name(robot, "link"), _by_name(robot, "joint")
    if "world" in links:
        raise InputError(
            'link "world": the base must be the root, and free. Remove this link and its joint.'
        )
    for name, joint in joints.items():
        _check_joint(joint, f'joint "{name}"', links)
    shapes: list[Shape] = []
    for name, link in links.items():
        _check_inertial(link.find("inertial"), f'link "{name}"')
        shapes += [_read_shape(c, name, i) for i, c in enumerate(link.findall("collision"))]
    return Urdf(text, _tree_text(links, joints), _root_link(links, joints), tuple(shapes))


def _by_name(robot: ET.Element, tag: str) -> dict[str, ET.Element]:
    named: dict[str, ET.Element] = {}
    for element in robot.findall(tag):
        name = element.get("name", "")
        if not name or name in named:
            raise InputError(f'{tag} "{name}": give each <{tag}> a name of its own.')
        named[name] = element
    return named


def _child(element: ET.Element, tag: str, where: str) -> ET.Element:
    child = element.find(tag)
    if child is None:
        raise InputError(f"{where}: <{element.tag}> has no <{tag}>. Add it.")
    return child


def _numbers(element: ET.Element, key: str, count: int, where: str, default: str = "") -> Floats:
    text = element.get(key, default)  # XML has turned tabs and line ends into spaces
    values = [
        float(word) if _NUMBER.fullmatch(word) else math.nan for word in text.split(" ") if word
    ]
    if len(values) != count or not all(map(math.isfinite, values)):
        need = "a number" if count == 1 else f"{count} numbers with spaces between"
        raise InputError(f'{where}: <{element.tag} {key}="{text}">: write {need}.')
    return np.array(values)


def _positive(element: ET.Element, key: str, count: int, where: str) -> Floats:
    values = _numbers(element, key, count, where)
    if (values <= 0).any():
        raise InputError(f'{where}: <{element.tag} {key}="{element.get(key)}">: make it positive.')
    return values


def _origin(element: ET.Element, where: str) -> Floats:
    placement, origin = np.eye(4), element.find("origin")
    if origin is not None:
        placement[:3, :3] = pin.rpy.rpyToMatrix(_numbers(origin, "rpy", 3, where, "0 0 0"))
        placement[:3, 3] = _numbers(origin, "xyz", 3, where, "0 0 0")
    return placement


def _check_joint(joint: ET.Element, where: str, links: dict[str, ET.Element]) -> None:
    kind = joint.get("type", "")
    if kind not in _JOINT_TYPES:
        raise InputError(f'{where}: type "{kind}" is not supported. {suggest(kind, _JOINT_TYPES)}')
    for end in ("parent", "child"):
        link = _child(joint, end, where).get("link", "")
        if link not in links:
            raise InputError(f'{where}: its {end} "{link}" is no link. {suggest(link, links)}')
    _origin(joint, where)
    if kind == "fixed":
        return
    axis = joint.find("axis")
    if axis is not None and not _numbers(axis, "xyz", 3, where).any():
        raise InputError(f"{where}: its <axis> is zero. Give it a direction.")
    limit = _child(joint, "limit", where)
    for key in ("effort", "velocity"):
        _positive(limit, key, 1, where)
    lower, upper = (_numbers(limit, key, 1, where, "0")[0] for key in ("lower", "upper"))
    if kind != "continuous" and lower >= upper:
        raise InputError(f"{where}: <limit> leaves no range. Make lower less than upper.")


def _check_inertial(inertial: ET.Element | None, where: str) -> None:
    if inertial is None:
        return
    _origin(inertial, where)
    if _numbers(_child(inertial, "mass", where), "value", 1, where)[0] < 0:
        raise InputError(f"{where}: its <mass> is negative. Make it positive.")
    element = _child(inertial, "inertia", where)
    inertia = np.reshape([_numbers(element, key, 1, where) for key in _INERTIA_KEYS], (3, 3))
    if np.linalg.eigvalsh(inertia)[0] < -1e-9:
        raise InputError(f"{where}: its <inertia> has a negative moment. Check the six entries.")


def _read_shape(collision: ET.Element, link: str, index: int) -> Shape:
    where = f'link "{link}"'
    form = next(iter(_child(collision, "geometry", where)), ET.Element("geometry"))
    if form.tag == "box":
        kind, half_size = Kind.BOX, _positive(form, "size", 3, where) / 2
    elif form.tag == "cylinder":
        radius, length = (_positive(form, key, 1, where)[0] for key in ("radius", "length"))
        kind, half_size = Kind.CYLINDER, np.array([radius, radius, length / 2])
    elif form.tag == "sphere":
        kind, half_size = Kind.SPHERE, _positive(form, "radius", 1, where).repeat(3)
    else:
        raise InputError(
            f"{where}: a <collision> of <{form.tag}> is not supported. "
            "Use <box>, <cylinder> or <sphere>."
        )
    name = collision.get("name") or f"{link}_{index}"
    return Shape(name, link, kind, half_size, _origin(collision, where))


def _root_link(links: dict[str, ET.Element], joints: dict[str, ET.Element]) -> str:
    parents: dict[str, str] = {}
    for name, joint in joints.items():
        parent, child = (_child(joint, end, name).attrib["link"] for end in ("parent", "child"))
        ancestor = parent
        while ancestor != child and ancestor in parents:
            ancestor = parents[ancestor]
        if child in parents or ancestor == child:
            raise InputError(f'joint "{name}" closes a loop at link "{child}". Remove one joint.')
        parents[child] = parent
    roots = [name for name in links if name not in parents]
    if len(roots) != 1:
        raise InputError(f"the links without a parent are {roots}. Join all links into one tree.")
    return roots[0]


def _tree_text(links: dict[str, ET.Element], joints: dict[str, ET.Element]) -> str:
    tree = ET.Element("robot", name="robot")
    for name, link in links.items():
        ET.SubElement(tree, "link", name=name).extend(link.findall("inertial"))
    for name, joint in joints.items():
        kind = joint.attrib["type"]
        if kind == "continuous":  # Pinocchio would give it two coordinates, cos and sin
            kind = "revolute"
            _child(joint, "limit", name).attrib.update(
                lower=f"-{_UNLIMITED}", upper=f"{_UNLIMITED}"
            )
        tags = ("parent", "child", "origin") + (("axis", "limit") if kind != "fixed" else ())
        ET.SubElement(tree, "joint", name=name, type=kind).extend(e for e in joint if e.tag in tags)
    return ET.tostring(tree, encoding="unicode")
