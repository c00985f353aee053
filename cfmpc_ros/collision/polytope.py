"""A convex hull that grows one vertex at a time.

Shapes that are almost aligned give slivers for faces, and in floating point the test of which
faces a vertex sees then contradicts itself and tears the hull. So each vertex is rounded to a fine
lattice, on which that test is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.simplex import POINT
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.vectors import Vector, dot, load, store, unit

MOST_VERTICES = 128
LATTICE_REACH = 2**28  # steps from the centre, few enough that `_sees` fits in 64 bits
HEIGHT = 3  # the column of a plane that follows its normal
TETRAHEDRON = ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0))
_MOST_FACES = 2 * MOST_VERTICES
_LOW_BITS = 30
_LOW_MASK = 2**_LOW_BITS - 1


class Polytope(NamedTuple):
    """Storage for V vertices and F faces. Its user counts how many are in use."""

    vertices: Floats  # (V, 2, 3), as in `simplex`
    sites: Ints  # (V, 3), their points on the lattice
    corners: Ints  # (F, 3), the vertices of each face, anticlockwise about its inward normal
    areas: Ints  # (F, 3), that normal on the lattice, as long as twice the face's area
    planes: Floats  # (F, 4), that normal at length 1, and the face's height along it [m]
    horizon: Ints  # (3F, 2), the edges round the hole that a new vertex is to close


@kernel
def empty_polytope() -> Polytope:
    return Polytope(
        np.empty((MOST_VERTICES, 2, 3), np.float64),
        np.empty((MOST_VERTICES, 3), np.int64),
        np.empty((_MOST_FACES, 3), np.int64),
        np.empty((_MOST_FACES, 3), np.int64),
        np.empty((_MOST_FACES, 4), np.float64),
        np.empty((3 * _MOST_FACES, 2), np.int64),
    )


@lean_kernel
def snap(polytope: Polytope, vertex: int, centre: Vector, spacing: float) -> None:
    """Finds a vertex's site on the lattice of this `spacing` [m] about `centre`."""
    for axis in range(3):
        steps = (polytope.vertices[vertex, POINT, axis] - centre[axis]) / spacing
        polytope.sites[vertex, axis] = round(steps) if abs(steps) < LATTICE_REACH + 1 else 0


@lean_kernel
def set_face(polytope: Polytope, face: int, corners: tuple[int, int, int]) -> None:
    sites, area = polytope.sites, polytope.areas[face]
    p, q, r = sites[corners[0]], sites[corners[1]], sites[corners[2]]
    for axis in range(3):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        area[axis] = (q[i] - p[i]) * (r[j] - p[j]) - (q[j] - p[j]) * (r[i] - p[i])
        polytope.corners[face, axis] = corners[axis]
    normal = unit((float(area[0]), float(area[1]), float(area[2])))
    store(polytope.planes[face], normal)
    polytope.planes[face, HEIGHT] = dot(normal, load(polytope.vertices[corners[0], POINT]))


@lean_kernel
def highest_face(polytope: Polytope, face_count: int) -> int:
    """The face that the origin is least far inside."""
    highest, height = 0, -math.inf
    for face in range(face_count):
        if polytope.planes[face, HEIGHT] > height:
            highest, height = face, polytope.planes[face, HEIGHT]
    return highest


@lean_kernel
def grow(polytope: Polytope, face_count: int, vertex: int) -> int:
    """Takes in a vertex that has been snapped, and returns the new number of faces."""
    corners, edge_count = polytope.corners, 0
    for face in range(face_count - 1, -1, -1):
        if _sees(polytope, vertex, face):
            for index in range(3):
                edge = corners[face, index], corners[face, (index + 1) % 3]
                edge_count = _toggle_edge(polytope.horizon, edge_count, edge)
            face_count -= 1
            _copy_face(polytope, face_count, face)
    for index in range(edge_count):
        if face_count < _MOST_FACES:  # always, if the tetrahedron had volume
            first, second = polytope.horizon[index, 0], polytope.horizon[index, 1]
            set_face(polytope, face_count, (first, second, vertex))
            face_count += 1
    return face_count


@lean_kernel
def _sees(polytope: Polytope, vertex: int, face: int) -> bool:
    """Whether the vertex is outside the face's plane, by a scalar product summed in two words."""
    high, low, corner = 0, 0, polytope.corners[face, 0]
    for axis in range(3):
        step = polytope.sites[vertex, axis] - polytope.sites[corner, axis]
        high += step * (polytope.areas[face, axis] >> _LOW_BITS)
        low += step * (polytope.areas[face, axis] & _LOW_MASK)
    return high + (low >> _LOW_BITS) < 0


@lean_kernel
def _copy_face(polytope: Polytope, source: int, target: int) -> None:
    for axis in range(3):
        polytope.corners[target, axis] = polytope.corners[source, axis]
        polytope.areas[target, axis] = polytope.areas[source, axis]
        polytope.planes[target, axis] = polytope.planes[source, axis]
    polytope.planes[target, HEIGHT] = polytope.planes[source, HEIGHT]


@lean_kernel
def _toggle_edge(horizon: Ints, count: int, edge: tuple[int, int]) -> int:
    """Adds an edge, unless it cancels its reverse: then both of its faces are gone."""
    for index in range(count):
        if horizon[index, 0] == edge[1] and horizon[index, 1] == edge[0]:
            horizon[index, 0], horizon[index, 1] = horizon[count - 1, 0], horizon[count - 1, 1]
            return count - 1
    horizon[count, 0], horizon[count, 1] = edge
    return count + 1
