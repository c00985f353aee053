"""Reads XML, and the numbers in a URDF's elements, with errors that name the element."""

import math
import re
import xml.etree.ElementTree as ET
from xml.parsers import expat

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError

MAX_XML_BYTES = 10_000_000
MAX_XML_DEPTH = 50
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)  # Python takes more
_LARGEST = 1e30  # beyond it, squares and products overflow


def parse_xml(text: str) -> ET.Element:
    """Parses XML without resolving namespaces, since Gazebo's tags often declare none."""
    builder, parser, depth = ET.TreeBuilder(), expat.ParserCreate(), 0

    def refuse(cause: str) -> InputError:
        return InputError(f"line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_XML_DEPTH:
            raise refuse(f"nested over {MAX_XML_DEPTH} deep. Flatten it.")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def entity(*_: object) -> None:
        raise refuse("<!ENTITY> is not supported. Write its text in place.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, entity
    content = text.lstrip()
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(content))
        reason = expat.ErrorString(error.code)
        raise InputError(f"line {line}: {reason}. Mend the XML there.") from None
    return builder.close()


def child(element: ET.Element, tag: str, where: str) -> ET.Element:
    found = element.find(tag)
    if found is None:
        raise InputError(f"{where}: <{element.tag}> has no <{tag}>. Add it.")
    return found


def ensure(element: ET.Element, tag: str) -> ET.Element:
    """Returns the child of that tag, which is added if there is none."""
    found = element.find(tag)
    return ET.SubElement(element, tag) if found is None else found


def numbers(element: ET.Element, key: str, count: int, where: str, default: str = "") -> Floats:
    text = element.get(key, default)
    values = [float(word) if _NUMBER.fullmatch(word) else math.nan for word in text.split()]
    if len(values) != count or not all(map(math.isfinite, values)):
        need = "a number" if count == 1 else f"{count} numbers with spaces between"
        raise InputError(f'{where}: <{element.tag} {key}="{text}">: write {need}.')
    return np.clip(values, -_LARGEST, _LARGEST)


def end_stops(limit: ET.Element, where: str) -> tuple[float, float]:
    """Returns the lower and upper ends of a <limit> [rad or m]. A missing one is 0."""
    lower, upper = (float(numbers(limit, key, 1, where, "0")[0]) for key in ("lower", "upper"))
    return lower, upper


def positive(element: ET.Element, key: str, count: int, where: str) -> Floats:
    values = numbers(element, key, count, where)
    if (values <= 0).any():
        raise InputError(f'{where}: <{element.tag} {key}="{element.get(key)}">: make it positive.')
    return values


def to_attribute(*values: float) -> str:
    """Returns numbers as an attribute's text, from which they are read back exactly."""
    return " ".join(repr(float(value)) for value in values)


def origin(element: ET.Element, where: str) -> Floats:
    """Returns the (4, 4) placement in the element's <origin>."""
    placement, found = np.eye(4), element.find("origin")
    if found is not None:
        placement[:3, :3] = pin.rpy.rpyToMatrix(numbers(found, "rpy", 3, where, "0 0 0"))
        placement[:3, 3] = numbers(found, "xyz", 3, where, "0 0 0")
    return placement


def origin_attributes(element: ET.Element, where: str) -> dict[str, str]:
    """Returns the attributes of the element's <origin>, in a form that every parser reads."""
    found = next(element.iterfind("origin"), ET.Element("origin"))
    return {key: to_attribute(*numbers(found, key, 3, where, "0 0 0")) for key in ("xyz", "rpy")}


def axis(joint: ET.Element, where: str) -> Floats:
    """Returns a joint's axis as a (3,) unit vector."""
    found = next(joint.iterfind("axis"), ET.Element("axis"))
    direction = numbers(found, "xyz", 3, where, "1 0 0")
    if not direction.any():
        raise InputError(f"{where}: its <axis> is zero. Give it a direction.")
    return direction / np.linalg.norm(direction)
