"""Signed distances between the robot's pairs of shapes, over a whole horizon."""

import math

from cfmpc_ros.collision.epa import penetrate
from cfmpc_ros.collision.gjk import separate
from cfmpc_ros.collision.polytope import Polytope, empty_polytope
from cfmpc_ros.collision.solids import SPHERE, Separation, Solid, sphere_separation
from cfmpc_ros.collision.tables import PairTable
from cfmpc_ros.collision.vectors import (
    Vector,
    compose,
    dot,
    load,
    load_pose,
    minus,
    moved,
    scaled,
    store,
    unit,
)
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel, lean_kernel

_A, _B = 0, 1


@kernel
def pair_distances(
    table: PairTable,
    placements: Floats,
    cutoff: float,
    distances: Floats,
    points: Floats,
    normals: Floats,
) -> None:
    """Fills the last three arrays for P pairs at N nodes, each node starting from the one before.

    With the witness points a and b fixed to their bodies, a distance's gradient is nᵀ(J_a − J_b).

    Args:
        placements: (N, bodies, 3, 4), [R | p] of every body in the world.
        cutoff: [m] a pair farther apart may get any lower bound that is no less than this, and
            then its points and normal are finite but mean nothing.
        distances: (N, P) [m], the negative of the penetration depth in overlap; NaN for a pose
            that is not finite.
        points: (N, P, 2, 3), a on A and b on B, in the world; a − b = distance·n.
        normals: (N, P, 3), the unit n in the world along which moving A raises the distance.
    """
    nodes, pairs = len(placements), len(table.bodies)
    if (
        distances.shape != (nodes, pairs)
        or points.shape != (nodes, pairs, 2, 3)
        or normals.shape != (nodes, pairs, 3)
    ):
        raise ValueError("the outputs need a row for each node and a column for each pair")
    polytope = empty_polytope()
    for pair in range(pairs):
        body_a, body_b = table.bodies[pair, _A], table.bodies[pair, _B]
        if body_a >= placements.shape[1] or body_b >= placements.shape[1]:
            raise ValueError("a pair is on a body that has no placement")
        shape_a, shape_b = _shapes(table, pair)
        normal = (0.0, 0.0, 0.0)
        for node in range(nodes):
            a = _placed(shape_a, placements[node, body_a])
            b = _placed(shape_b, placements[node, body_b])
            distance, normal, on_a = _separation(a, b, normal, cutoff, polytope)
            distances[node, pair] = distance
            store(points[node, pair, _A], on_a)
            store(points[node, pair, _B], moved(on_a, normal, -distance))
            store(normals[node, pair], normal)


@lean_kernel
def _shapes(table: PairTable, pair: int) -> tuple[Solid, Solid]:
    """A and B, each in its body's frame."""
    kinds, sizes, poses = table.kinds[pair], table.half_sizes[pair], table.placements[pair]
    return (
        Solid(kinds[_A], load(sizes[_A]), load_pose(poses[_A])),
        Solid(kinds[_B], load(sizes[_B]), load_pose(poses[_B])),
    )


@lean_kernel
def _placed(shape: Solid, body: Floats) -> Solid:
    return Solid(shape.kind, shape.half_size, compose(load_pose(body), shape.pose))


@lean_kernel
def _separation(a: Solid, b: Solid, guess: Vector, cutoff: float, room: Polytope) -> Separation:
    """`guess` is the last node's normal, or zero. A far pair costs one projection along it."""
    offset = minus(a.pose.origin, b.pose.origin)
    if not math.isfinite(dot(offset, offset)):
        return Separation(math.nan, (0.0, 0.0, 0.0), offset)
    if a.kind == SPHERE:
        return sphere_separation(a, b)
    if b.kind == SPHERE:
        distance, normal, on_b = sphere_separation(b, a)
        return Separation(distance, scaled(normal, -1.0), moved(on_b, normal, -distance))
    if not dot(guess, offset) > 0.0:
        guess = unit(offset)
    found = separate(a, b, guess, cutoff, room.vertices)
    return penetrate(a, b, found.normal, room) if found.distance == -math.inf else found
