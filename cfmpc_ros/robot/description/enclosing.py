"""The primitive of least volume round a set of points, and the points of a primitive."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.robot.shapes import Kind, Shape

_THINNEST = 1e-4  # [m] half the thickness that a flat set is given
_ALIGNED_ALLOWANCE = 1.1  # the frame's own axes are kept unless others save more than this
_BALL_ALLOWANCE = 1.3  # a ball is cheapest to measure, and a foot's radius is read from it
_CENTRING_STEPS = 200
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_TURN = np.linspace(0.0, 2 * np.pi, 24, endpoint=False)


def enclose(points: Floats, name: str, link: str) -> Shape:
    """Returns the least primitive round (n, 3) points, along their frame's or principal axes."""
    _, principal = np.linalg.eigh(np.cov(points.T))
    principal[:, 0] *= np.sign(np.linalg.det(principal))
    centre, radius = _least_ball(points)
    ball = Shape(name, link, Kind.SPHERE, np.full(3, radius), _placement(np.eye(3), centre))
    fits = [(volume(ball) / _BALL_ALLOWANCE, ball)]
    for axes, allowance in ((np.eye(3), 1.0), (principal, _ALIGNED_ALLOWANCE)):
        shapes = [enclose_in_box(points, name, link, axes)]
        shapes += [_cylinder(points, name, link, np.roll(axes, k, axis=1)) for k in range(3)]
        fits += [(volume(shape) * allowance, shape) for shape in shapes]
    return min(fits, key=lambda fit: fit[0])[1]


def enclose_in_box(points: Floats, name: str, link: str, axes: Floats) -> Shape:
    """Returns the box whose sides run along the columns of `axes`."""
    lowest, highest = (points @ axes).min(axis=0), (points @ axes).max(axis=0)
    half_size = np.maximum((highest - lowest) / 2, _THINNEST)
    return Shape(name, link, Kind.BOX, half_size, _placement(axes, axes @ (highest + lowest) / 2))


def volume(shape: Shape) -> float:
    factor = {Kind.BOX: 8.0, Kind.CYLINDER: 2 * np.pi, Kind.SPHERE: 4 / 3 * np.pi}[shape.kind]
    return factor * float(shape.half_size.prod())


def outline(shape: Shape) -> Floats:
    """Returns (n, 3) points in the link's frame whose hull is the shape, to 1% of a radius."""
    ring = np.column_stack((np.cos(_TURN), np.sin(_TURN)))
    if shape.hull is not None:
        points = shape.hull
    elif shape.kind == Kind.BOX:
        points = _CORNERS * shape.half_size
    elif shape.kind == Kind.CYLINDER:
        points = np.vstack([np.insert(ring, 2, z, axis=1) for z in (-1, 1)]) * shape.half_size
    else:
        rings = [np.insert(ring * sin, 2, cos, axis=1) for cos, sin in ring[: len(ring) // 2 + 1]]
        points = np.vstack(rings) * shape.half_size
    return points @ shape.placement[:3, :3].T + shape.placement[:3, 3]


def hull_triangles(points: Floats) -> Ints:
    """Returns the (n, 3) indices of the convex hull's faces, anticlockwise from outside."""
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].swapaxes(0, 1)
    is_outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) >= 0
    return np.where(is_outward[:, None], hull.simplices, hull.simplices[:, ::-1])


def _cylinder(points: Floats, name: str, link: str, axes: Floats) -> Shape:
    local = points @ axes
    centre, radius = _least_ball(local[:, :2])
    bottom, top = local[:, 2].min(), local[:, 2].max()
    half_size = np.array([radius, radius, max((top - bottom) / 2, _THINNEST)])
    middle = axes @ np.append(centre, (top + bottom) / 2)
    return Shape(name, link, Kind.CYLINDER, half_size, _placement(axes, middle))


def _least_ball(points: Floats) -> tuple[Floats, float]:
    """Returns the centre and radius of nearly the least ball, by Bădoiu and Clarkson's method."""
    centre = best = (points.min(axis=0) + points.max(axis=0)) / 2
    least = np.inf
    for step in range(_CENTRING_STEPS):
        distances = np.linalg.norm(points - centre, axis=1)
        if distances.max() < least:
            best, least = centre, distances.max()
        centre = centre + (points[distances.argmax()] - centre) / (step + 10)
    return best, max(float(least), _THINNEST)


def _placement(rotation: Floats, position: Floats) -> Floats:
    placement = np.eye(4)
    placement[:3, :3], placement[:3, 3] = rotation, position
    return placement
