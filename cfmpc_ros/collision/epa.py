"""The depth of boxes and cylinders that touch or overlap, by the expanding polytope algorithm.

A polytope grows inside A − B, always at the face that bounds the depth from below. It starts from
a tetrahedron of its own, which need not hold the origin, because the simplex that GJK ends on is
flat in just the poses that a robot often has.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.gjk import TOLERANCE
from cfmpc_ros.collision.simplex import POINT, find_vertex, nearest_on_triangle, witness
from cfmpc_ros.collision.solids import Separation, Solid
from cfmpc_ros.collision.vectors import Vector, cross, dot, load, minus, scaled, store, unit
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.kernels import kernel, lean_kernel

_MOST_VERTICES = 128  # reached only if a whole ring of normals is about equally good
_MOST_FACES = 2 * _MOST_VERTICES
_COPLANAR = 1e-11  # [m] a vertex this near to a face's plane does not replace the face
_HEIGHT = 3  # the column of a plane that follows its normal
_TETRAHEDRON = ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))


class Polytope(NamedTuple):
    """Room to work in."""

    vertices: Floats  # (V, 2, 3)
    corners: Ints  # (F, 3), the vertices of each face, anticlockwise about its normal
    planes: Floats  # (F, 4), each face's inward unit normal and its height along that
    horizon: Ints  # (3F, 2), the edges round the hole that a new vertex is to close


@kernel
def empty_polytope() -> Polytope:
    return Polytope(
        np.empty((_MOST_VERTICES, 2, 3), np.float64),
        np.empty((_MOST_FACES, 3), np.int64),
        np.empty((_MOST_FACES, 4), np.float64),
        np.empty((3 * _MOST_FACES, 2), np.int64),
    )


@lean_kernel
def penetrate(a: Solid, b: Solid, guess: Vector, polytope: Polytope) -> Separation:
    """The shortest move of A that parts the solids. `guess` is any unit vector."""
    face_count = _start(a, b, guess, polytope)
    distance, normal = -math.inf, guess
    for vertex in range(len(_TETRAHEDRON), _MOST_VERTICES):
        plane = polytope.planes[_highest_face(polytope, face_count)]
        height = find_vertex(a, b, load(plane), polytope.vertices[vertex])
        if not height <= distance:
            distance, normal = height, load(plane)
        if not plane[_HEIGHT] - distance > TOLERANCE:
            break
        face_count, edge_count = _open_hole(polytope, face_count, vertex)
        if edge_count == 0 or face_count + edge_count > _MOST_FACES:
            break
        for edge in polytope.horizon[:edge_count]:
            _set_face(polytope, face_count, (edge[0], edge[1], vertex))
            face_count += 1
    return Separation(distance, normal, _witness(polytope, face_count, scaled(normal, distance)))


@lean_kernel
def _start(a: Solid, b: Solid, guess: Vector, polytope: Polytope) -> int:
    """Sets up a tetrahedron that has volume, and returns its number of faces.

    A − B is symmetric about its centre, which is therefore midway between the first two vertices.
    So there is more of it to every side of their line, and of any plane through that line.
    """
    vertices = polytope.vertices
    find_vertex(a, b, guess, vertices[0])
    find_vertex(a, b, scaled(guess, -1.0), vertices[1])
    first = load(vertices[0, POINT])
    line = minus(load(vertices[1, POINT]), first)
    across = (line[2], 0.0, -line[0]) if abs(line[0]) > abs(line[1]) else (0.0, line[2], -line[1])
    find_vertex(a, b, unit(across), vertices[2])
    inward = unit(cross(line, minus(load(vertices[2, POINT]), first)))
    find_vertex(a, b, scaled(inward, -1.0), vertices[3])
    for face in range(len(_TETRAHEDRON)):
        _set_face(polytope, face, _TETRAHEDRON[face])
    return len(_TETRAHEDRON)


@lean_kernel
def _set_face(polytope: Polytope, face: int, corners: tuple[int, int, int]) -> None:
    p = load(polytope.vertices[corners[0], POINT])
    q = load(polytope.vertices[corners[1], POINT])
    r = load(polytope.vertices[corners[2], POINT])
    normal = unit(cross(minus(q, p), minus(r, q)))
    for index in range(3):
        polytope.corners[face, index] = corners[index]
    store(polytope.planes[face], normal)
    polytope.planes[face, _HEIGHT] = dot(normal, p)


@lean_kernel
def _highest_face(polytope: Polytope, face_count: int) -> int:
    """The face whose height is the upper bound on the signed distance."""
    highest, height = 0, -math.inf
    for face in range(face_count):
        if polytope.planes[face, _HEIGHT] > height:
            highest, height = face, polytope.planes[face, _HEIGHT]
    return highest


@lean_kernel
def _open_hole(polytope: Polytope, face_count: int, vertex: int) -> tuple[int, int]:
    """Removes the faces that a vertex sees. Returns how many faces and horizon edges are left."""
    point, corners, planes = (
        load(polytope.vertices[vertex, POINT]),
        polytope.corners,
        polytope.planes,
    )
    edge_count = 0
    for face in range(face_count - 1, -1, -1):
        if planes[face, _HEIGHT] - dot(load(planes[face]), point) > _COPLANAR:
            face_count -= 1
            for index in range(3):
                edge = corners[face, index], corners[face, (index + 1) % 3]
                edge_count = _toggle_edge(polytope.horizon, edge_count, edge)
            for index in range(3):
                corners[face, index] = corners[face_count, index]
            for index in range(planes.shape[1]):
                planes[face, index] = planes[face_count, index]
    return face_count, edge_count


@lean_kernel
def _toggle_edge(horizon: Ints, count: int, edge: tuple[int, int]) -> int:
    """Adds an edge, unless it cancels its reverse: then both of its faces are gone."""
    for index in range(count):
        if horizon[index, 0] == edge[1] and horizon[index, 1] == edge[0]:
            horizon[index, 0], horizon[index, 1] = horizon[count - 1, 0], horizon[count - 1, 1]
            return count - 1
    horizon[count, 0], horizon[count, 1] = edge
    return count + 1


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
