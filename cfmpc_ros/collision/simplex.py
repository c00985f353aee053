"""Points of the Minkowski difference A − B, and the nearest point of a few of them to the origin.

The signed distance between A and B is that of the origin from A − B. A *vertex* is a (2, 3) array:
a point of A − B, and the point of A that it came from.
"""

import math

from cfmpc_ros.collision.solids import Solid, support
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, cross, dot, load, minus, moved, scaled, store

POINT, ON_A = 0, 1  # the rows of a vertex


@lean_kernel
def find_vertex(a: Solid, b: Solid, normal: Vector, vertex: Floats) -> float:
    """Writes the vertex that is lowest along the unit `normal`, and returns its height [m].

    The height is a lower bound on the signed distance, which is its maximum over all normals.
    """
    on_a = support(a, scaled(normal, -1.0))
    point = minus(on_a, support(b, normal))
    store(vertex[POINT], point)
    store(vertex[ON_A], on_a)
    return dot(normal, point)


@lean_kernel
def nearest_on_segment(p: Vector, q: Vector) -> tuple[Vector, float]:
    """The point nearest to the origin, and the weight of `q` in it."""
    edge = minus(q, p)
    along, squared_length = -dot(p, edge), dot(edge, edge)
    if along <= 0.0:
        return p, 0.0
    if along >= squared_length:
        return q, 1.0
    weight = along / squared_length
    return moved(p, edge, weight), weight


@lean_kernel
def nearest_on_triangle(p: Vector, q: Vector, r: Vector) -> tuple[Vector, Vector]:
    """The point nearest to the origin, and the weights of the corners in it."""
    pq, qr, rp = minus(q, p), minus(r, q), minus(p, r)
    normal = cross(pq, qr)
    u, v, w = dot(normal, cross(q, qr)), dot(normal, cross(r, rp)), dot(normal, cross(p, pq))
    if u > 0.0 and v > 0.0 and w > 0.0:
        # Taken along the normal, its direction stays accurate however short it is.
        nearest = scaled(normal, dot(normal, p) / dot(normal, normal))
        return nearest, scaled((u, v, w), 1.0 / (u + v + w))
    nearest, weights, least = p, (1.0, 0.0, 0.0), math.inf
    if w <= 0.0:
        nearest, t = nearest_on_segment(p, q)
        weights, least = (1.0 - t, t, 0.0), dot(nearest, nearest)
    if v <= 0.0:
        point, t = nearest_on_segment(p, r)
        if dot(point, point) < least:
            nearest, weights, least = point, (1.0 - t, 0.0, t), dot(point, point)
    if u <= 0.0:
        point, t = nearest_on_segment(q, r)
        if dot(point, point) < least:
            nearest, weights = point, (0.0, 1.0 - t, t)
    return nearest, weights


@lean_kernel
def witness(vertices: Floats, corners: tuple[int, int, int], weights: Vector) -> Vector:
    """The point of A that goes with a weighted mean of vertices."""
    on_a = (0.0, 0.0, 0.0)
    for index in range(3):
        if weights[index] > 0.0:
            on_a = moved(on_a, load(vertices[corners[index], ON_A]), weights[index])
    return on_a
