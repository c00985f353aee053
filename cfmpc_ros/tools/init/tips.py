"""Where a limb ends: the centre of a foot, and the point of a hand."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.shapes import Kind, Shape
from cfmpc_ros.tools.init.skeleton import Skeleton, across, transform

_SAME_POINT = 0.002  # [m]
_STUBBY = 2.5  # a shape whose sides differ by less than this factor is a foot as a whole
_CENTRED = 0.2  # share of a foot's radius within which its link will do as its centre
_BARE_FOOT = 0.04  # the radius that a foot with no shape gets, as a share of its shank
_AROUND = np.linspace(0.0, 2 * np.pi, 72, endpoint=False)
_NEAR_TIP = 0.06  # [m] a link this near the end of the arm's shapes is meant as its hand


@dataclass(frozen=True)
class Tip:
    link: str
    offset: Floats  # (3,) in that link's frame; zero if the link's own origin will do
    radius: float = 0.0  # of a foot
    is_bare: bool = False  # whether a foot needs a ball, as it has no shape to stand on

    def position(self, skeleton: Skeleton) -> Floats:
        return transform(skeleton.placement(self.link), self.offset)


def find_foot(skeleton: Skeleton, knee: int) -> Tip:
    """Returns the ball, or the rounded end, that is farthest from the leg's last joint."""
    pivot, axis = skeleton.pivot(knee), skeleton.axis(knee)

    def length(point: Floats) -> float:
        return float(np.linalg.norm(across(point - pivot, axis)))

    def extent(shape: Shape) -> float:
        return max(map(length, skeleton.points([shape])))

    link = max(skeleton.links_of(knee), key=lambda name: length(skeleton.position(name)))
    shank, shapes = length(skeleton.position(link)), skeleton.shapes_of(knee)
    thigh = length(skeleton.pivot(skeleton.parents[knee]))
    if not shapes or max(map(extent, shapes)) < shank - _SAME_POINT:
        if shank < thigh / 4:
            raise InputError(
                f'link "{link}": nothing shows where this leg ends. Give it a <collision>, or a '
                "fixed link at the foot."
            )
        return Tip(link, np.zeros(3), _BARE_FOOT * shank, is_bare=True)
    shape = max(shapes, key=extent)
    centre = transform(skeleton.placement(shape.link), shape.placement[:3, 3])
    if shape.kind == Kind.SPHERE and shape.hull is None:
        return _tip(skeleton, shape.link, centre, float(shape.half_size[0]))
    points = skeleton.points([shape])
    down = across(centre - pivot, axis) / length(centre)
    depths = (points - centre) @ down
    if shape.half_size.max() < _STUBBY * np.median(shape.half_size) and depths.max() < thigh / 2:
        if np.linalg.norm(centre - skeleton.position(shape.link)) < _CENTRED * depths.max():
            centre = skeleton.position(shape.link)
        return _tip(skeleton, shape.link, centre, float(((points - centre) @ down).max()))
    radius = float(np.median(shape.half_size))
    end = points[depths > depths.max() - radius]
    centre = (end.min(axis=0) + end.max(axis=0)) / 2
    centre += down * ((end - centre) @ down).max() - down * radius
    return _tip(skeleton, shape.link, centre, radius)


def find_hand(
    skeleton: Skeleton, arm: list[int], named: str | None, fingers: Collection[str]
) -> Tip:
    """Returns the link `named`, or the URDF's link at the end of the arm, or else a point there.

    `fingers` are links that move on the real robot, and so cannot mark the hand.
    """
    last = arm[-1]
    pivot, points = skeleton.pivot(last), skeleton.points(skeleton.shapes_of(last))
    # The last joint's own link has its origin at the pivot, so its name only tells the arm.
    if named and (named != skeleton.link_of(last) or not len(points)):
        return Tip(named, np.zeros(3))
    links = [link for link in skeleton.links_of(last) if link not in fingers]
    if not len(points):
        far = max(links, key=lambda link: np.linalg.norm(skeleton.position(link) - pivot).round(4))
        return Tip(far, np.zeros(3))
    direction = pointing(skeleton, last, (points.min(axis=0) + points.max(axis=0)) / 2)
    end = pivot + direction * ((points - pivot) @ direction).max()
    gaps = {link: float(np.linalg.norm(skeleton.position(link) - end)) for link in links}
    # A finger's link is near the end too, but off the middle.
    asides = {link: across(skeleton.position(link) - pivot, direction) for link in links}
    near = [
        link
        for link in links
        if (gaps[link] < _NEAR_TIP or (skeleton.position(link) - end) @ direction > 0)
        and np.linalg.norm(asides[link]) < 5 * _SAME_POINT
    ]
    if near:
        return Tip(min(reversed(near), key=lambda link: round(gaps[link], 4)), np.zeros(3))
    return _tip(skeleton, skeleton.link_of(last), end, 0.0)


def hand_radius(skeleton: Skeleton, last: int, hand: Tip) -> float:
    """Returns the least that the hand's shapes stand out past its point, in an oblique push [m].

    Too little is the safer error: with too much, the push begins before the hand is on the door.
    """
    point, points = hand.position(skeleton), skeleton.points(skeleton.shapes_of(last))
    ahead = pointing(skeleton, last, point)
    sides = np.linalg.svd(ahead[None])[2][1:]
    directions = (ahead + np.column_stack((np.cos(_AROUND), np.sin(_AROUND))) @ sides) / np.sqrt(2)
    return float(((points - point) @ directions.T).max(axis=0, initial=0.0).min())


def pointing(skeleton: Skeleton, last: int, point: Floats) -> Floats:
    """Returns the last joint's axis, or the direction across it, whichever leads to `point`."""
    offset, axis = point - skeleton.pivot(last), skeleton.axis(last)
    sideways = across(offset, axis)
    if np.linalg.norm(sideways) > abs(offset @ axis) + _SAME_POINT:
        return sideways / np.linalg.norm(sideways)
    if abs(offset @ axis) < _SAME_POINT:  # the point is at the joint
        offset = point - skeleton.pivot(skeleton.parents[last])
    return axis if offset @ axis >= 0 else -axis


def _tip(skeleton: Skeleton, link: str, point: Floats, radius: float) -> Tip:
    offset = skeleton.in_link(link, point).round(4)
    return Tip(link, offset * (np.linalg.norm(offset) > _SAME_POINT), radius)
