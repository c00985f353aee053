"""The stretches of an arm that its collision shapes leave out."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.robot.description.urdf import drawn_shapes
from cfmpc_ros.robot.shapes import Shape
from cfmpc_ros.tools.init.skeleton import Skeleton
from cfmpc_ros.tools.init.tips import Tip

_STEP = 0.005  # [m]
_BULGE = 0.02  # [m] makers let a visual stand out this far from its shapes
_LONGEST_GAP = 0.06  # [m] makers leave this much between shapes, so that a joint can turn


def arm_segments(skeleton: Skeleton, arm: list[int], hand: Tip) -> list[tuple[int, Floats]]:
    """Returns each joint, with the point where its link ends: the next joint, or the hand."""
    ends = [*map(skeleton.pivot, arm[1:]), hand.position(skeleton)]
    return list(zip(arm, ends, strict=False))


def uncovered_points(skeleton: Skeleton, joint: int, end: Floats) -> Floats:
    """Returns (n, 3) points of the joint's link, which ends at `end`, that no shape covers."""
    near = (skeleton.parents[joint], *skeleton.children(joint))
    neighbours = [shape for other in near for shape in skeleton.shapes_of(other)]
    links = (skeleton.document.links[link] for link in skeleton.links_of(joint))
    drawn = skeleton.points([s for link in links for s in drawn_shapes(link, skeleton.urdf)])
    outside = _distances(skeleton, [*skeleton.shapes_of(joint), *neighbours], drawn)
    return np.vstack((drawn[outside > _BULGE], _gaps(skeleton, joint, end, neighbours)))


def uncovered_distance(skeleton: Skeleton, joint: int, end: Floats) -> float:
    """Returns how far the uncovered points are from the link's own shapes, at most [m]."""
    points = uncovered_points(skeleton, joint, end)
    return float(_distances(skeleton, skeleton.shapes_of(joint), points).max(initial=0.0))


def _gaps(skeleton: Skeleton, joint: int, end: Floats, neighbours: list[Shape]) -> Floats:
    """Returns points of the line from the joint to `end` that lie in long gaps between shapes.

    A link may be bent, so its own shapes count wherever they are level with the line.
    """
    start = skeleton.pivot(joint)
    length = float(np.linalg.norm(end - start))
    if length <= _LONGEST_GAP:
        return np.empty((0, 3))
    along, direction = np.arange(_STEP / 2, length, _STEP), (end - start) / length
    points = start + along[:, None] * direction
    is_bare = _distances(skeleton, neighbours, points) > 0.0
    for shape in skeleton.shapes_of(joint):
        positions = (skeleton.points([shape]) - start) @ direction
        is_bare &= (along < positions.min()) | (along > positions.max())
    gaps = np.cumsum(~is_bare)  # the same number all along a gap
    return points[is_bare & (np.bincount(gaps, is_bare)[gaps] * _STEP > _LONGEST_GAP)]


def _distances(skeleton: Skeleton, shapes: list[Shape], points: Floats) -> Floats:
    """Returns the distance from each point to the nearest of the boxes round `shapes` [m]."""
    least = np.full(len(points), np.inf)
    for shape in shapes:
        rotation, centre = shape.placement[:3, :3], shape.placement[:3, 3]
        outside = (
            np.abs((skeleton.in_link(shape.link, points) - centre) @ rotation) - shape.half_size
        )
        least = np.minimum(least, np.linalg.norm(outside.clip(min=0.0), axis=1))
    return least
