"""The distance between boxes and cylinders that are apart, after Gilbert, Johnson and Keerthi."""

import math

from cfmpc_ros.collision.simplex import (
    ON_A,
    POINT,
    find_vertex,
    nearest_on_segment,
    nearest_on_triangle,
    witness,
)
from cfmpc_ros.collision.solids import Separation, Solid
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, cross, dot, load, minus, scaled, store

TOLERANCE = 1e-8  # [m] between the upper and the lower bound on the distance
_TOUCHING = 1e-7  # [m] under this, the nearest point is too short to give a normal
_MOST_STEPS = 64
_TETRAHEDRON = 4


@lean_kernel
def separate(a: Solid, b: Solid, normal: Vector, cutoff: float, simplex: Floats) -> Separation:
    """Searches from a guess of the unit `normal`, using four vertices of `simplex` as scratch.

    It stops at the first lower bound above `cutoff`. The distance is −inf if the solids
    touch or overlap.
    """
    distance, lower_bound = math.inf, -math.inf
    count, weights = 0, (0.0, 0.0, 0.0)
    for _ in range(_MOST_STEPS):
        height = find_vertex(a, b, normal, simplex[count])
        if height > cutoff:
            return Separation(height, normal, a.pose.origin)
        if height > lower_bound:
            lower_bound = height
        if not distance - height > TOLERANCE:
            break
        nearest, next_weights, corners = _nearest(simplex, count + 1)
        length = math.sqrt(dot(nearest, nearest))
        if length < _TOUCHING:
            return Separation(-math.inf, normal, a.pose.origin)
        if not length < distance:  # rounding has ended the descent
            break
        count, weights = _keep(simplex, corners, next_weights)
        distance, normal = length, scaled(nearest, 1.0 / length)
    if not lower_bound > 0.0:
        distance = -math.inf
    return Separation(distance, normal, witness(simplex, (0, 1, 2), weights))


@lean_kernel
def _nearest(simplex: Floats, count: int) -> tuple[Vector, Vector, tuple[int, int, int]]:
    """The simplex's nearest point to the origin, its weights, and the vertices that they weigh."""
    p = load(simplex[0, POINT])
    if count == 1:
        return p, (1.0, 0.0, 0.0), (0, 1, 2)
    q = load(simplex[1, POINT])
    if count == 2:
        nearest, t = nearest_on_segment(p, q)
        return nearest, (1.0 - t, t, 0.0), (0, 1, 2)
    if count == _TETRAHEDRON:
        return _nearest_on_tetrahedron(simplex)
    nearest, weights = nearest_on_triangle(p, q, load(simplex[2, POINT]))
    return nearest, weights, (0, 1, 2)


@lean_kernel
def _nearest_on_tetrahedron(simplex: Floats) -> tuple[Vector, Vector, tuple[int, int, int]]:
    """Only a face with the newest vertex can be nearer than before; inside, it is the origin."""
    newest = load(simplex[3, POINT])
    best, least = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0, 1, 2)), math.inf
    for first, second, opposite in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        p, q = load(simplex[first, POINT]), load(simplex[second, POINT])
        normal = cross(minus(q, p), minus(newest, q))
        inward = dot(normal, minus(load(simplex[opposite, POINT]), newest))
        if inward * dot(normal, newest) >= 0.0:
            nearest, weights = nearest_on_triangle(p, q, newest)
            if dot(nearest, nearest) < least:
                best, least = (nearest, weights, (first, second, 3)), dot(nearest, nearest)
    return best


@lean_kernel
def _keep(simplex: Floats, corners: tuple[int, int, int], weights: Vector) -> tuple[int, Vector]:
    """Moves the ascending `corners` with weight to the front; gives their count and weights."""
    count, first, second, third = 0, 0.0, 0.0, 0.0
    for index in range(3):
        weight = weights[index]
        if weight > 0.0:
            store(simplex[count, POINT], load(simplex[corners[index], POINT]))
            store(simplex[count, ON_A], load(simplex[corners[index], ON_A]))
            if count == 0:
                first = weight
            elif count == 1:
                second = weight
            else:
                third = weight
            count += 1
    return count, (first, second, third)
