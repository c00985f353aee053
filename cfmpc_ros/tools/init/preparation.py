"""Finds the base, and stands in for the limits that the URDF leaves out."""

import math

import numpy as np

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.robot.description.document import Document
from cfmpc_ros.robot.description.elements import child, end_stops, numbers, origin
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.settings.section import FULL_TURN

_ALL_ROUND = (-math.pi, math.pi)
_TOKEN_STROKE = (0.0, 0.05)  # [m] for a sliding joint with no range


def require(flag: str, kind: str, name: str, known: list[str]) -> str:
    if name not in known:
        raise InputError(f'{flag}: there is no {kind} "{name}". {suggest(name, known)}')
    return name


def find_base(document: Document) -> str:
    """Returns the first link that is the robot's own, and no marker in the world or on the floor.

    All above it have no mass to speak of, and carry nothing else. It is as near the root as can be
    without a joint that moves, or an offset, between it and the link that has the mass. But it is
    above a fixed joint that turns, as makers use one to set a CAD model's axes right.
    """
    base = link = document.free_root()
    is_turned = False
    while _is_bare(document, link):
        onward = [j for j in document.joints_from(link) if _carries_anything(document, j)]
        if len(onward) != 1:
            break
        joint, link = onward[0], document.end(onward[0], "child")
        if len(document.moving_beyond(link)) < 3 * FOOT_COUNT:
            break
        placement = origin(document.joints[joint], f'joint "{joint}"')
        is_turned |= not np.allclose(placement[:3, :3], np.eye(3))
        if document.kind(joint) != "fixed":
            base, is_turned = link, False
        elif not is_turned and not np.allclose(placement[:3, 3], 0.0):
            base = link
    return base


def fill_limits(document: Document) -> dict[str, set[str]]:
    """Gives every moving joint limits that can be read, and says which ones each lacked."""
    lacking: dict[str, set[str]] = {}
    for name in document.moving_joints():
        joint = document.joints[name]
        limit, where = next(joint.iterfind("limit"), joint), f'joint "{name}"'
        effort, velocity = (numbers(limit, key, 1, where, "0")[0] for key in ("effort", "velocity"))
        lower, upper = end_stops(limit, where)
        lacking[name] = {k for k, v in (("effort", effort), ("velocity", velocity)) if v <= 0}
        values = dict.fromkeys(lacking[name], 1.0)  # until the robot's size is known
        if lower >= upper and document.kind(name) != "continuous":
            lacking[name].add("range")
            is_sliding = document.kind(name) == "prismatic"
            values["lower"], values["upper"] = _TOKEN_STROKE if is_sliding else _ALL_ROUND
        if values:
            document.set_limit(name, **values)
    return lacking


def within_range(flag: str, document: Document, joint: str, position: float | None) -> float:
    """Checks `position` against the joint's range. For None, it gives the one nearest to zero."""
    limit, where = child(document.joints[joint], "limit", ""), f'joint "{joint}"'
    lower, upper = end_stops(limit, where)
    if document.kind(joint) == "continuous":
        lower, upper = -FULL_TURN, FULL_TURN
    if position is not None and not lower <= position <= upper:
        raise InputError(f"{flag}: {where} goes from {lower:g} to {upper:g}. Give it in radians.")
    return min(max(0.0, lower), upper) if position is None else position


def _is_bare(document: Document, link: str) -> bool:
    element, least = document.links[link], 0.01  # [kg]
    mass = element.find("inertial/mass")
    is_light = mass is None or numbers(mass, "value", 1, f'link "{link}"')[0] < least
    return bool(is_light and element.find("collision") is None)


def _carries_anything(document: Document, joint: str) -> bool:
    """Tells whether the joint moves, or has a mass, a shape or a moving joint beyond it."""
    link = document.end(joint, "child")
    return (
        document.kind(joint) != "fixed"
        or not _is_bare(document, link)
        or document.links[link].find("visual") is not None
        or any(_carries_anything(document, onward) for onward in document.joints_from(link))
    )
