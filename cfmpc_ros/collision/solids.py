"""Primitives with a pose, and the distances between them that have a closed form."""

import math
from typing import NamedTuple

from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import (
    Pose,
    Vector,
    dot,
    minus,
    moved,
    rotate,
    scaled,
    transform,
    unit,
    unrotate,
)
from cfmpc_ros.robot.shapes import Kind

BOX, SPHERE = int(Kind.BOX), int(Kind.SPHERE)


class Solid(NamedTuple):
    kind: int
    half_size: Vector  # [m], as a `Shape`'s
    pose: Pose  # in the world


class Separation(NamedTuple):
    """The signed distance of solid A from B, in the world. B's point is on_a − distance·normal."""

    distance: float  # [m], negative in overlap
    normal: Vector  # moving A along it raises the distance
    on_a: Vector


@lean_kernel
def extent(solid: Solid, direction: Vector) -> float:
    """How far the solid extends from its centre along a unit direction in the world [m]."""
    x, y, z = unrotate(solid.pose, direction)
    size = solid.half_size
    if solid.kind == SPHERE:
        return size[0]
    if solid.kind == BOX:
        return size[0] * abs(x) + size[1] * abs(y) + size[2] * abs(z)
    return size[0] * math.sqrt(x * x + y * y) + size[2] * abs(z)


@lean_kernel
def support(solid: Solid, direction: Vector) -> Vector:
    """A point of a box or a cylinder that is farthest along `direction`, in the world."""
    x, y, z = unrotate(solid.pose, direction)
    size = solid.half_size
    if solid.kind == BOX:
        x, y = math.copysign(size[0], x), math.copysign(size[1], y)
    else:
        x, y, _ = scaled(unit((x, y, 0.0)), size[0])
    return transform(solid.pose, (x, y, math.copysign(size[2], z)))


@lean_kernel
def sphere_separation(sphere: Solid, other: Solid) -> Separation:
    """The exact separation of a sphere, as A, from any solid."""
    centre, radius = sphere.pose.origin, sphere.half_size[0]
    point, size = unrotate(other.pose, minus(centre, other.pose.origin)), other.half_size
    if other.kind == SPHERE:
        distance, outward = math.sqrt(dot(point, point)) - size[0], unit(point)
    elif other.kind == BOX:
        distance, outward = _from_box(point, size)
    else:
        distance, outward = _from_cylinder(point, size)
    normal = rotate(other.pose, outward)
    return Separation(distance - radius, normal, moved(centre, normal, -radius))


@lean_kernel
def _from_box(point: Vector, size: Vector) -> tuple[float, Vector]:
    """A point's signed distance and its gradient, in the box's frame."""
    x, y, z = abs(point[0]) - size[0], abs(point[1]) - size[1], abs(point[2]) - size[2]
    beyond = (x if x > 0.0 else 0.0, y if y > 0.0 else 0.0, z if z > 0.0 else 0.0)
    distance = math.sqrt(dot(beyond, beyond))
    if distance > 0.0:
        outward = scaled(beyond, 1.0 / distance)
    elif x >= y and x >= z:
        distance, outward = x, (1.0, 0.0, 0.0)
    elif y >= z:
        distance, outward = y, (0.0, 1.0, 0.0)
    else:
        distance, outward = z, (0.0, 0.0, 1.0)
    return distance, (
        math.copysign(outward[0], point[0]),
        math.copysign(outward[1], point[1]),
        math.copysign(outward[2], point[2]),
    )


@lean_kernel
def _from_cylinder(point: Vector, size: Vector) -> tuple[float, Vector]:
    """Does as `_from_box`, since the section through the point and the axis is a rectangle."""
    radial = unit((point[0], point[1], 0.0))
    distance, outward = _from_box((dot(radial, point), 0.0, point[2]), (size[0], math.inf, size[2]))
    return distance, (outward[0] * radial[0], outward[0] * radial[1], outward[2])
