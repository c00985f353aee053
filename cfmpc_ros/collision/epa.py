"""The depth of boxes and cylinders that touch or overlap, by the expanding polytope algorithm.

A polytope grows inside A − B, always at the face that bounds the depth from below. It starts from
a tetrahedron of its own, which need not hold the origin, because the simplex that GJK ends on is
flat in just the poses that a robot often has.
"""

import math

from cfmpc_ros.collision.gjk import TOLERANCE
from cfmpc_ros.collision.polytope import (
    HEIGHT,
    LATTICE_REACH,
    MOST_VERTICES,
    TETRAHEDRON,
    Polytope,
    grow,
    highest_face,
    set_face,
    snap,
)
from cfmpc_ros.collision.simplex import ON_A, POINT, find_vertex, nearest_on_triangle, witness
from cfmpc_ros.collision.solids import Separation, Solid
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, cross, dot, load, minus, moved, scaled, store, unit

_ROUNDING = 2.0  # lattice steps by which snapping can change a difference of two heights


@lean_kernel
def penetrate(a: Solid, b: Solid, guess: Vector, polytope: Polytope) -> Separation:
    """The shortest move of A that parts the solids. `guess` is any unit vector."""
    centre = minus(a.pose.origin, b.pose.origin)
    radius = math.sqrt(dot(a.half_size, a.half_size)) + math.sqrt(dot(b.half_size, b.half_size))
    spacing, face_count = radius / LATTICE_REACH, len(TETRAHEDRON)
    _start(a, b, guess, polytope.vertices)
    for vertex in range(face_count):
        snap(polytope, vertex, centre, spacing)
    for face in range(face_count):
        set_face(polytope, face, TETRAHEDRON[face])
    distance, normal = -math.inf, guess
    for vertex in range(face_count, MOST_VERTICES):
        plane = polytope.planes[highest_face(polytope, face_count)]
        height = find_vertex(a, b, load(plane), polytope.vertices[vertex])
        if not height <= distance:
            distance, normal = height, load(plane)
        if not plane[HEIGHT] - distance > TOLERANCE + _ROUNDING * spacing:
            break
        if vertex == MOST_VERTICES - 1:
            distance, normal = _untilt_normal(a, b, normal, distance, polytope.vertices[vertex])
            break
        snap(polytope, vertex, centre, spacing)
        face_count = grow(polytope, face_count, vertex)
    return Separation(distance, normal, _witness(polytope, face_count, scaled(normal, distance)))


@lean_kernel
def _start(a: Solid, b: Solid, guess: Vector, vertices: Floats) -> None:
    """Writes the vertices of a tetrahedron that has volume.

    A − B is symmetric about its centre, and the second vertex is the first one's mirror image. So
    there is more of it to every side of their line, and of any plane through that line.
    """
    find_vertex(a, b, guess, vertices[0])
    first = load(vertices[0, POINT])
    line = scaled(minus(minus(a.pose.origin, b.pose.origin), first), 2.0)
    store(vertices[1, POINT], moved(first, line, 1.0))
    store(vertices[1, ON_A], minus(scaled(a.pose.origin, 2.0), load(vertices[0, ON_A])))
    across = (line[2], 0.0, -line[0]) if abs(line[0]) > abs(line[1]) else (0.0, line[2], -line[1])
    find_vertex(a, b, unit(across), vertices[2])
    inward = unit(cross(line, minus(load(vertices[2, POINT]), first)))
    find_vertex(a, b, scaled(inward, -1.0), vertices[3])


@lean_kernel
def _untilt_normal(
    a: Solid, b: Solid, normal: Vector, distance: float, spare: Floats
) -> tuple[float, Vector]:
    """Tries the normal at right angles to each solid's z, and keeps the best of the three.

    The vertices run out when all the normals round a cylinder's axis are about equally good. The
    error is then almost wholly in the normal's tilt out of that ring.
    """
    tilted = normal
    for axis in (a.pose.z, b.pose.z):
        square = unit(moved(tilted, axis, -dot(tilted, axis)))
        height = find_vertex(a, b, square, spare)
        if height > distance:
            distance, normal = height, square
    return distance, normal


@lean_kernel
def _witness(polytope: Polytope, face_count: int, target: Vector) -> Vector:
    """The point of A that goes with the polytope's nearest point to `target`.

    Every face is tried, as a flat side of A − B consists of several with the same plane.
    """
    vertices, on_a, least = polytope.vertices, (math.nan, math.nan, math.nan), math.inf
    for face in range(face_count):
        p, q, r = polytope.corners[face, 0], polytope.corners[face, 1], polytope.corners[face, 2]
        nearest, weights = nearest_on_triangle(
            minus(load(vertices[p, POINT]), target),
            minus(load(vertices[q, POINT]), target),
            minus(load(vertices[r, POINT]), target),
        )
        if dot(nearest, nearest) < least:
            on_a, least = witness(vertices, (p, q, r), weights), dot(nearest, nearest)
    return on_a
