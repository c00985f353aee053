"""A URDF or xacro file as a checked tree of elements, and the changes that a robot's file makes."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.robot.description.elements import (
    MAX_XML_BYTES,
    axis,
    child,
    ensure,
    numbers,
    origin,
    parse_xml,
    to_attribute,
)
from cfmpc_ros.robot.description.packages import Packages
from cfmpc_ros.settings.files import read_text

MAX_LINKS = 500
MOVING = ("revolute", "continuous", "prismatic")
_FREE = ("floating", "planar")
_JOINT_TYPES = (*MOVING, "fixed", *_FREE)


class Document:
    """The links and joints of a URDF. Errors name the element, and the caller adds the file."""

    def __init__(self, text: str, packages: Packages) -> None:
        self.packages, self.robot = packages, parse_xml(text)
        self.inputs: dict[str, str] = {}  # what xacro expanded it with; see `expand_xacro`
        self._text: str | None = text.lstrip()  # until it is changed
        if self.robot.tag != "robot":
            raise InputError(f"the top element is <{self.robot.tag}>. A URDF's must be <robot>.")
        self.links, self.joints = _by_name(self.robot, "link"), _by_name(self.robot, "joint")
        if len(self.links) > MAX_LINKS:
            raise InputError(f"it has over {MAX_LINKS} links. Is it the right file?")
        self.parent_joints: dict[str, str] = {}  # by the child link
        for name in self.joints:
            self._connect(name)
        roots = [name for name in self.links if name not in self.parent_joints]
        if len(roots) != 1:
            raise InputError(
                f"the links without a parent are {roots}. Join all links into one tree."
            )
        self.root = roots[0]

    @property
    def text(self) -> str:
        """The XML, which is as the user wrote it unless it was changed."""
        return self._text or ET.tostring(self.robot, encoding="unicode")

    def copy(self, locked: Mapping[str, float]) -> "Document":
        """Returns a copy in which these joints are locked, as by `lock`."""
        document = Document(self.text, self.packages)
        document.lock(locked)
        return document

    def kind(self, joint: str) -> str:
        return self.joints[joint].get("type", "")

    def end(self, joint: str, which: str) -> str:
        """Returns the joint's "parent" or "child" link."""
        return child(self.joints[joint], which, f'joint "{joint}"').get("link", "")

    def joints_from(self, link: str) -> list[str]:
        return [joint for joint in self.joints if self.end(joint, "parent") == link]

    def links_to(self, link: str) -> list[str]:
        """Returns the links from the root out to `link`."""
        links = [link]
        while links[-1] in self.parent_joints:
            links.append(self.end(self.parent_joints[links[-1]], "parent"))
        return links[::-1]

    def moving_joints(self) -> list[str]:
        return [name for name in self.joints if self.kind(name) in MOVING]

    def moving_beyond(self, link: str) -> list[str]:
        """Returns the moving joints that `link` carries."""
        moving = self.moving_joints()
        return [name for name in moving if link in self.links_to(self.end(name, "parent"))]

    def body_start(self, link: str) -> str:
        """Returns the first link of those that `link` is fixed to."""
        while link in self.parent_joints and self.kind(self.parent_joints[link]) == "fixed":
            link = self.end(self.parent_joints[link], "parent")
        return link

    def free_root(self) -> str:
        """Returns the link past any floating joint or `world` link that anchors the robot.

        Of several things in the world, the robot is the one with the most moving joints.
        """
        ties = [joint for joint in self.joints if self.kind(joint) in _FREE]
        ties.sort(key=lambda joint: len(self.links_to(self.end(joint, "child"))))
        ties += self.joints_from(self.root) if self.root == "world" else []
        links = (self.end(joint, "child") for joint in ties)
        return max(links, key=lambda link: len(self.moving_beyond(link)), default=self.root)

    def followers(self, locked: Mapping[str, float]) -> dict[str, str]:
        """Maps each mimic joint to its leader, if that still moves with these joints locked."""
        moving = self.moving_joints()
        leaders = {name: self._leader(name, locked)[0] for name in moving}
        return {k: v for k, v in leaders.items() if v != k and v in moving and v not in locked}

    def reroot(self, base: str) -> None:
        """Drops all that is not `base` or beyond it."""
        for link in [name for name in self.links if base not in self.links_to(name)]:
            self._remove(self.links.pop(link))
        for name in [name for name in self.joints if self.end(name, "parent") not in self.links]:
            del self.parent_joints[self.end(name, "child")]
            self._remove(self.joints.pop(name))
        self.root = base

    def lock(self, positions: Mapping[str, float]) -> None:
        """Fixes these joints there, and every mimic joint where its leader puts it."""
        locked = {name: self._locked_at(name, positions) for name in self.moving_joints()}
        for name, position in locked.items():
            if position is not None:
                self._fix(name, position)

    def set_limit(self, joint: str, **values: float) -> None:
        ensure(self.joints[joint], "limit").attrib.update(
            {k: to_attribute(v) for k, v in values.items()}
        )
        self._text = None

    def add_link(self, name: str, parent: str, xyz: str, rpy: str) -> ET.Element:
        """Fixes a link to `parent`, and returns its element. One that exists is moved there."""
        if name in self.links:
            self._remove(self.joints.pop(self.parent_joints[name]))
        else:
            self.links[name] = ET.SubElement(self.robot, "link", name=name)
        joint_name = name
        while (joint_name := f"{joint_name}_joint") in self.joints:
            pass
        joint = ET.SubElement(self.robot, "joint", name=joint_name, type="fixed")
        ET.SubElement(joint, "parent", link=parent)
        ET.SubElement(joint, "child", link=name)
        ET.SubElement(joint, "origin", xyz=xyz, rpy=rpy)
        self.joints[joint_name], self.parent_joints[name], self._text = joint, joint_name, None
        return self.links[name]

    def _remove(self, element: ET.Element) -> None:
        self.robot.remove(element)
        self._text = None

    def _connect(self, joint: str) -> None:
        where, kind = f'joint "{joint}"', self.kind(joint)
        if kind not in _JOINT_TYPES:
            cure = suggest(kind, _JOINT_TYPES)
            raise InputError(f'{where}: type "{kind}" is not supported. {cure}')
        parent, link = (self.end(joint, which) for which in ("parent", "child"))
        for which, name in (("parent", parent), ("child", link)):
            if name not in self.links:
                cure = suggest(name, self.links)
                raise InputError(f'{where}: its {which} "{name}" is no link. {cure}')
        if link in self.parent_joints or link in self.links_to(parent):
            raise InputError(f'{where} closes a loop at link "{link}". Remove one joint.')
        self.parent_joints[link] = joint

    def _locked_at(self, name: str, positions: Mapping[str, float]) -> float | None:
        """Returns a joint's locked position, or None. A leader that moves counts as at zero."""
        leader, gain, shift = self._leader(name, positions)
        is_locked = leader in positions or leader != name
        return shift + gain * positions.get(leader, 0.0) if is_locked else None

    def _leader(self, name: str, positions: Mapping[str, float]) -> tuple[str, float, float]:
        """Returns the joint that `name` finally mimics, or itself, with the gain and offset."""
        joint, gain, shift, seen = name, 1.0, 0.0, {name}
        while joint not in positions and (mimic := self.joints[joint].find("mimic")) is not None:
            where, joint = f'joint "{joint}"', mimic.get("joint", "")
            if joint not in self.joints or joint in seen:
                raise InputError(f'{where}: <mimic joint="{joint}">: name the joint that leads it.')
            seen.add(joint)
            shift += gain * numbers(mimic, "offset", 1, where, "0")[0]
            gain *= numbers(mimic, "multiplier", 1, where, "1")[0]
        return joint, gain, shift

    def _fix(self, name: str, position: float) -> None:
        joint, where = self.joints[name], f'joint "{name}"'
        if position:
            placement, step = origin(joint, where), position * axis(joint, where)
            is_sliding = self.kind(name) == "prismatic"
            rotation = placement[:3, :3] @ (np.eye(3) if is_sliding else pin.exp3(step))
            xyz = placement[:3, 3] + is_sliding * placement[:3, :3] @ step
            rpy = pin.rpy.matrixToRpy(rotation)
            ensure(joint, "origin").attrib.update(xyz=to_attribute(*xyz), rpy=to_attribute(*rpy))
        joint[:] = [part for part in joint if part.tag in ("parent", "child", "origin")]
        joint.set("type", "fixed")
        self._text = None


def read_document(
    path: Path, packages: Mapping[str, str], arguments: Mapping[str, str]
) -> Document:
    """Reads a URDF or xacro file, given ROS packages' folders by name and xacro's arguments."""
    text, finder = read_text(path, MAX_XML_BYTES), Packages(path.resolve().parent, packages)
    try:
        if path.suffix.lower() != ".xacro" and not _has_macros(parse_xml(text)):
            return Document(text, finder)
        from cfmpc_ros.robot.description.macros import expand_xacro  # few robots need the library

        text, inputs = expand_xacro(path, arguments, finder)
        document = Document(text, finder)
        document.inputs = inputs
        return document
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _has_macros(robot: ET.Element) -> bool:
    """Tells whether xacro is needed. An expanded file may still declare its namespace."""
    meshes = (mesh.get("filename", "") for mesh in robot.iter("mesh"))
    return any(element.tag.startswith("xacro:") for element in robot.iter()) or (
        "xmlns:xacro" in robot.attrib and any("$(" in name for name in meshes)
    )


def _by_name(robot: ET.Element, tag: str) -> dict[str, ET.Element]:
    named: dict[str, ET.Element] = {}
    for element in robot.findall(tag):
        name = element.get("name", "")
        if not name or name in named:
            raise InputError(f'{tag} "{name}": give each <{tag}> a name of its own.')
        named[name] = element
    return named
