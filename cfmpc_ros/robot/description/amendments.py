"""What a robot's file changes in its URDF, and the checks that need both."""

import xml.etree.ElementTree as ET

from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.robot.description.document import Document
from cfmpc_ros.robot.description.elements import end_stops, to_attribute
from cfmpc_ros.settings.config import Config, Frame
from cfmpc_ros.settings.section import FULL_TURN, require_radians

_WIDEST_RANGE = 2 * FULL_TURN  # [rad] each way; drives with no end stop are often given ±3π
_ROUNDING = 1e-3  # [rad or m] by which a position that is typed may pass an end stop


def check_amendments(document: Document, config: Config) -> None:
    """Checks the robot file against the URDF. Errors name the key, and what set it."""
    _check_names(document, config)
    _check_angles(document, config)
    _check_locked_positions(document, config)


def amend(document: Document, config: Config) -> None:
    """Applies the robot file's locks, limits and frames. The caller adds the file to errors."""
    followers = document.followers(config.locked)
    document.lock(config.locked)
    for name, joint in config.joints.items():
        limits = joint.model_dump(include={"effort", "velocity"}, exclude_none=True)
        if joint.range:
            limits["lower"], limits["upper"] = joint.range
        if limits and name in document.joints:
            document.set_limit(name, **limits)
            if joint.range and document.kind(name) == "continuous":
                document.joints[name].set("type", "revolute")
    for name, frame in config.frames.items():
        if frame.link not in document.links:
            raise InputError(f'link "{frame.link}" is not on the robot. Mend frames.{name}.link.')
        if name in document.links_to(frame.link):
            raise InputError(f'link "{name}" would hang from itself. Mend frames.{name}.link.')
        add_frame(document, name, frame)
    for tip in filter(None, (*config.feet, config.hand)):
        _refuse_followers(document, followers, tip)


def add_frame(document: Document, name: str, frame: Frame) -> None:
    link = document.add_link(
        name, frame.link, to_attribute(*frame.position), to_attribute(*frame.rpy)
    )
    if frame.radius:
        geometry = ET.SubElement(ET.SubElement(link, "collision"), "geometry")
        ET.SubElement(geometry, "sphere", radius=to_attribute(frame.radius))


def _refuse_followers(document: Document, followers: dict[str, str], tip: str) -> None:
    """Refuses a mimic joint within a limb, since the model would hold that joint fixed."""
    for link in document.links_to(tip)[1:]:
        if leader := followers.get(joint := document.parent_joints[link]):
            raise InputError(
                f'joint "{joint}" mimics "{leader}" on the way to "{tip}", and a limb\'s joints '
                "cannot be coupled. If it has a drive of its own, remove its <mimic>. Otherwise "
                f"hold both with `cfmpc init --lock {leader}`, or `locked` in the robot's file."
            )


def _check_names(document: Document, config: Config) -> None:
    def require(key: str, kind: str, name: str, known: list[str]) -> None:
        if name not in known:
            raise config.fault(key, f'the URDF has no {kind} "{name}". {suggest(name, known)}')

    links = list(document.links)
    if config.base:
        require("base", "link", config.base, links)
        links = [link for link in links if config.base in document.links_to(link)]
    for name, frame in config.frames.items():
        require(f"frames.{name}.link", "link", frame.link, links)
        if name in document.links and not (name in links and _can_move(document, name)):
            cause = "the URDF has a link of that name, which cannot be moved. Choose another."
            raise config.fault(f"frames.{name}", cause)
        links.append(name)
    moving = document.moving_joints()
    for name in config.locked:
        require(f"locked.{name}", "moving joint", name, moving)
        if name in config.joints:
            cause = "it is under `joints` too. Remove one of the two."
            raise config.fault(f"locked.{name}", cause)


def _can_move(document: Document, link: str) -> bool:
    """Whether it is fixed to its parent and carries no limb, as a sensor's link is."""
    return document.body_start(link) != link and not document.moving_beyond(link)


def _check_angles(document: Document, config: Config) -> None:
    """Refuses angles in degrees. The schema cannot, as only the URDF tells which joints turn."""
    angles = [(name, f"locked.{name}", at, FULL_TURN) for name, at in config.locked.items()]
    for name, joint in config.joints.items():
        angles += [(name, f"joints.{name}.range", end, _WIDEST_RANGE) for end in joint.range or ()]
    for name, key, angle, limit in angles:
        if name in document.joints and document.kind(name) in ("revolute", "continuous"):
            try:
                require_radians(angle, limit)
            except ValueError as error:
                raise config.fault(key, str(error)) from None


def _check_locked_positions(document: Document, config: Config) -> None:
    for name, position in config.locked.items():
        limit, where = document.joints[name].find("limit"), f'{config.urdf}: joint "{name}"'
        if limit is None or document.kind(name) == "continuous":
            continue
        lower, upper = end_stops(limit, where)
        if lower < upper and not lower - _ROUNDING <= position <= upper + _ROUNDING:
            unit = "metres" if document.kind(name) == "prismatic" else "radians"
            cure = f"Give a value from {lower:g} to {upper:g}, in {unit}."
            raise config.fault(f"locked.{name}", f"outside the URDF's range. {cure}")
