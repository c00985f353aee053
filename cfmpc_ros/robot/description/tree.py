"""The links and joints of a URDF, in a form that Pinocchio and MuJoCo both read without complaint.

Their parsers print complaints and then fail without a cause, or drop an element and go on. So all
that they get is checked and written afresh here. They would order the joints by name or by place in
the file; here the order follows from the robot's form, so that names and order change no result.
"""

import xml.etree.ElementTree as ET

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.description.document import MOVING, Document
from cfmpc_ros.robot.description.elements import (
    axis,
    child,
    end_stops,
    numbers,
    origin,
    origin_attributes,
    to_attribute,
)

UNLIMITED = 1e3  # [rad] the range that stands in for a continuous joint's
_INERTIA_KEYS = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
_TOKEN_MASS = 1e-3  # [kg] for a body that moves and has none
_LEAST_MASS = 1e-9  # [kg] less is a marker's, and counts as none
_LEAST_MOMENT = 1e-13  # [kg·m²] MuJoCo refuses one under 1e-15
_TOKEN_GYRATION = 0.01  # [m] for a mass that has no inertia
_SLIGHT_GYRATION = 0.05  # [m] an inertia's flaw is slight below the robot's mass times its square
_RANK_WIDTH = 4  # digits


def link_order(document: Document) -> list[str]:
    """Orders the links depth first. Branches with fewer joints lead, then left, then front ones."""
    below: dict[str, list[str]] = {link: [] for link in document.links}
    for link, joint in document.parent_joints.items():
        below[document.end(joint, "parent")].append(link)

    def visit(link: str, above: Floats) -> tuple[tuple[float, ...], list[str]]:
        placement, moves = above, False
        if joint := document.parent_joints.get(link):
            placement = above @ origin(document.joints[joint], f'joint "{joint}"')
            moves = document.kind(joint) != "fixed"
        branches = sorted((visit(name, placement) for name in below[link]), key=lambda b: b[0])
        links = [link, *(name for _, names in branches for name in names)]
        x, y, z = placement[:3, 3].round(3)
        count = moves + sum(key[0] for key, _ in branches)
        element = document.links[link]
        likeness = (len(links), _mass(element), len(element.findall("collision")))
        return (count, -np.sign(y), -x, -y, -z, *likeness, *placement[:3, :3].ravel()), links

    return visit(document.root, np.eye(4))[1]


def tree_text(document: Document, links: list[str]) -> str:
    """Returns a URDF of the links and joints only, with one coordinate for each joint."""
    tree = ET.Element("robot", name="robot")
    masses = {name: _mass(document.links[name]) for name in links}
    slight = sum(masses.values()) * _SLIGHT_GYRATION**2
    starts, carried = {document.root: document.root}, dict.fromkeys(links, 0.0)
    for name in links:  # the first link of each rigid body, and the mass of all its links
        if joint := document.parent_joints.get(name):
            is_fixed = document.kind(joint) == "fixed"
            starts[name] = starts[document.end(joint, "parent")] if is_fixed else name
        carried[starts[name]] += masses[name]
    for name in links:
        link, mass = ET.SubElement(tree, "link", name=name), masses[name]
        if starts[name] == name != document.root and carried[name] < _TOKEN_MASS:
            mass = _TOKEN_MASS
        if mass:
            link.append(_inertial(document.links[name], mass, slight))
    tree.extend([_joint(document, document.parent_joints[name]) for name in links[1:]])
    return ET.tostring(tree, encoding="unicode")


def build_tree(text: str) -> pin.Model:
    """Builds Pinocchio's model of a `tree_text` on a free base, with the joints in that order."""
    robot = ET.fromstring(text)
    for rank, joint in enumerate(robot.iterfind("joint")):
        joint.set("name", f"{rank:0{_RANK_WIDTH}}{joint.get('name')}")
    tree = pin.buildModelFromXML(ET.tostring(robot, encoding="unicode"), pin.JointModelFreeFlyer())
    for index in range(2, tree.njoints):
        tree.names[index] = tree.names[index][_RANK_WIDTH:]
    for frame in list(tree.frames)[2:]:
        if frame.type != pin.FrameType.BODY:
            frame.name = frame.name[_RANK_WIDTH:]
    return tree


def _mass(link: ET.Element) -> float:
    where, element = f'link "{link.get("name")}"', link.find("inertial/mass")
    mass = 0.0 if element is None else float(numbers(element, "value", 1, where)[0])
    if mass < 0:
        raise InputError(f"{where}: its <mass> is negative. Make it positive.")
    return mass if mass >= _LEAST_MASS else 0.0


def _inertial(link: ET.Element, mass: float, slight: float) -> ET.Element:
    """Returns a link's <inertial>, with the slight flaws that makers' files have mended."""
    where = f'link "{link.get("name")}"'
    given = next(link.iterfind("inertial"), ET.Element("inertial"))
    entries = next(given.iterfind("inertia"), ET.Element("inertia"))
    inertia = np.reshape([numbers(entries, key, 1, where, "0") for key in _INERTIA_KEYS], (3, 3))
    least, middle, most = np.linalg.eigvalsh(inertia)
    if least < -slight:
        raise InputError(f"{where}: its <inertia> has a negative moment. Check the six entries.")
    flaw = max(most - middle - least, -least)
    if flaw < slight and (flaw > 0 or least <= max(1e-9 * most, _LEAST_MOMENT)):
        inertia += (max(flaw, 0.0) + mass * _TOKEN_GYRATION**2) * np.eye(3)
    inertial = ET.Element("inertial")
    ET.SubElement(inertial, "origin", origin_attributes(given, where))
    ET.SubElement(inertial, "mass", value=to_attribute(mass))
    values = map(to_attribute, inertia.ravel())
    ET.SubElement(inertial, "inertia", dict(zip(_INERTIA_KEYS, values, strict=True)))
    return inertial


def _joint(document: Document, name: str) -> ET.Element:
    given, kind, where = document.joints[name], document.kind(name), f'joint "{name}"'
    if kind not in (*MOVING, "fixed"):
        raise InputError(f'{where}: only the base can be "{kind}". Make this joint fixed.')
    # Pinocchio would give a continuous joint two coordinates, cos and sin.
    joint = ET.Element("joint", name=name, type="revolute" if kind == "continuous" else kind)
    for which in ("parent", "child"):
        ET.SubElement(joint, which, link=document.end(name, which))
    ET.SubElement(joint, "origin", origin_attributes(given, where))
    if kind != "fixed":
        ET.SubElement(joint, "axis", xyz=to_attribute(*axis(given, where)))
        ET.SubElement(joint, "limit", _limits(child(given, "limit", where), name, kind))
    return joint


def _limits(limit: ET.Element, name: str, kind: str) -> dict[str, str]:
    where = f'joint "{name}"'
    values = {key: numbers(limit, key, 1, where, "0")[0] for key in ("effort", "velocity")}
    for key, value in values.items():
        if value <= 0:
            raise InputError(
                f'{where}: <limit {key}="{limit.get(key, "")}">: make it positive, or give '
                f"joints.{name}.{key} in the robot's file."
            )
    lower, upper = end_stops(limit, where)
    if kind == "continuous":
        lower, upper = -UNLIMITED, UNLIMITED
    if lower >= upper:
        raise InputError(
            f"{where}: <limit> leaves no range. Make lower less than upper, or give "
            f"joints.{name}.range in the robot's file, or list the joint under `locked`."
        )
    values |= {"lower": max(lower, -UNLIMITED), "upper": min(upper, UNLIMITED)}
    return {key: to_attribute(value) for key, value in values.items()}
