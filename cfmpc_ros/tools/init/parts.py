"""The few primitives that stand for the robot in planning, and the spheres that cover them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.description.enclosing import enclose, enclose_in_box, volume
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.settings.gaits import FEET
from cfmpc_ros.tools.init.skeleton import Skeleton
from cfmpc_ros.tools.init.tips import Tip
from cfmpc_ros.tools.init.uncovered import arm_segments, uncovered_points

Role = Literal["torso", "fixture", "mount", "leg", "arm"]

_DECK_ALLOWANCE = 0.03  # [m] a shape that rises more above the torso's top is a part of its own
_MARKER_SIZE = 0.005  # [m] the half size under which a shape is only a mark
_MOST_FIXTURES = 4
_SEGMENT_RADIUS = 0.06  # the radius given to a link with no shape, as a share of its length
_SHORTEST_SEGMENT = 0.08  # [m] a shorter one is within its neighbours' shapes
_DIGITS = 3  # lengths are written in millimetres


@dataclass(frozen=True)
class Part:
    shape: Shape
    role: Role


def fit_parts(
    skeleton: Skeleton, legs: list[list[int]], arm: list[int], tips: list[Tip]
) -> list[Part]:
    """Returns a part for each link but the hips. `legs` are in the order of `FEET`."""
    parts = _base_parts(skeleton, legs, arm)
    for name, leg, foot in zip(FEET, legs, tips[:FOOT_COUNT], strict=True):
        ends = skeleton.pivot(leg[-1]), foot.position(skeleton)
        for piece, joint, end in zip(("thigh", "shank"), leg[-2:], ends, strict=True):
            parts += _limb_part(skeleton, f"{name}_{piece}", "leg", joint, end)
    for index, (joint, end) in enumerate(arm_segments(skeleton, arm, tips[-1])):
        parts += _limb_part(skeleton, f"arm_{index + 1}", "arm", joint, end)
    return parts


def shape_entry(shape: Shape) -> dict[str, Any]:
    """Returns the shape as an entry of `collision.shapes`, with its sizes rounded up."""
    sizes = (np.ceil(shape.half_size * 10**_DIGITS - 1e-6) / 10**_DIGITS).tolist()
    forms: dict[Kind, dict[str, Any]] = {
        Kind.BOX: {"box": [2 * size for size in sizes]},
        Kind.CYLINDER: {"cylinder": {"radius": sizes[0], "length": 2 * sizes[2]}},
        Kind.SPHERE: {"sphere": sizes[0]},
    }
    pose = {"position": shape.placement[:3, 3], "rpy": pin.rpy.matrixToRpy(shape.placement[:3, :3])}
    rounded = {key: value.round(_DIGITS) + 0.0 for key, value in pose.items()}
    given = {key: value.tolist() for key, value in rounded.items() if value.any()}
    return {"link": shape.link, **forms[shape.kind], **given}


def _base_parts(skeleton: Skeleton, legs: list[list[int]], arm: list[int]) -> list[Part]:
    """Returns the torso's box, what stands up from it, and the arm's mount."""
    base, document = skeleton.urdf.root_link, skeleton.document
    to_legs = {link for leg in legs for link in document.links_to(skeleton.link_of(leg[0]))}
    to_arm = set(document.links_to(skeleton.link_of(arm[0]))) - to_legs if arm else set()
    shapes = [shape for shape in skeleton.shapes_of(-1) if shape.half_size.max() > _MARKER_SIZE]
    mount = [shape for shape in shapes if shape.link in to_arm]
    own = sorted((shape for shape in shapes if shape.link not in to_arm), key=volume, reverse=True)
    tops = [skeleton.points([shape])[:, 2].max() for shape in own]
    fixtures = [s for s, top in zip(own, tops, strict=True) if top > tops[0] + _DECK_ALLOWANCE]
    fixtures = fixtures[:_MOST_FIXTURES]
    # The hips turn about the torso's length, so they hardly leave its outline.
    hips = np.array([skeleton.pivot(leg[0]) for leg in legs])
    padding = _SEGMENT_RADIUS * np.ptp(hips, axis=0).max() * np.array([[0, 0, 1], [0, 0, -1]])
    points = skeleton.points([shape for shape in own if shape not in fixtures])
    points = np.vstack((points, (hips[:, None] + padding).reshape(-1, 3)))
    parts = [Part(enclose_in_box(points, "torso", base, np.eye(3)), "torso")]
    for index, shape in enumerate(fixtures):
        fitted = enclose(skeleton.points([shape]), f"fixture_{index + 1}", base)
        parts.append(Part(fitted, "fixture"))
    if mount:
        parts.append(Part(enclose(skeleton.points(mount), "mount", base), "mount"))
    return parts


def _limb_part(skeleton: Skeleton, name: str, role: Role, joint: int, end: Floats) -> list[Part]:
    """Returns one part, or none for a short link with no collision shape."""
    link, start = skeleton.link_of(joint), skeleton.pivot(joint)
    points, length = skeleton.points(skeleton.shapes_of(joint)), np.linalg.norm(end - start)
    is_drawn_only = all(
        s.link in skeleton.urdf.visual_only_links for s in skeleton.shapes_of(joint)
    )
    if is_drawn_only and length <= _SHORTEST_SEGMENT and skeleton.children(joint):
        return []  # a joint's housing, whose pairs would only slow the plans
    if not len(points) or np.ptp(points, axis=0).max() < length / 4:
        if length > _SHORTEST_SEGMENT:
            around = _SEGMENT_RADIUS * length * np.vstack((np.eye(3), -np.eye(3)))
            points = np.vstack((points, start + around, end + around))
        elif not len(points):
            return []
    elif role == "arm":
        points = np.vstack((points, uncovered_points(skeleton, joint, end)))
    return [Part(enclose(skeleton.in_link(link, points), name, link), role)]
