"""Signed distances between the robot's pairs of shapes (the paper's equations 6 and 8)."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.epa import penetrate
from cfmpc_ros.collision.gjk import separate
from cfmpc_ros.collision.polytope import Polytope, empty_polytope
from cfmpc_ros.collision.solids import SPHERE, Separation, Solid, extent, sphere_separation
from cfmpc_ros.collision.tables import PairTable
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import (
    Pose,
    Vector,
    compose,
    dot,
    load,
    load_pose,
    minus,
    moved,
    scaled,
    store,
    transform,
    unit,
)

_A, _B = 0, 1


class Measures(NamedTuple):
    """P pairs of shapes A and B at N nodes, in the world.

    With the witness points a and b fixed to their bodies, a distance's gradient is nᵀ(J_a − J_b),
    the paper's equation 7.
    """

    distances: Floats  # (N, P) [m], negative in overlap; NaN for a pose that is not finite
    points: Floats  # (N, P, 2, 3): a on A and b on B, with a − b = distance·n
    normals: Floats  # (N, P, 3): the unit n, along which moving A raises the distance


def empty_measures(nodes: int, columns: int) -> Measures:
    shape = (nodes, columns)
    return Measures(np.empty(shape), np.empty((*shape, 2, 3)), np.empty((*shape, 3)))


@kernel
def pair_distances(table: PairTable, placements: Floats, cutoff: float, out: Measures) -> None:
    """Fills `out` for the (N, bodies, 3, 4) `placements`, [R | p] of every body in the world.

    A pair that is farther apart than `cutoff` [m] may get any lower bound that is no less than
    that. Its points and normal are then finite, but mean nothing.
    """
    nodes, pairs = len(placements), len(table.bodies)
    if (
        out.distances.shape != (nodes, pairs)
        or out.points.shape != (nodes, pairs, 2, 3)
        or out.normals.shape != (nodes, pairs, 3)
    ):
        raise ValueError("the outputs need a row for each node and a column for each pair")
    polytope = empty_polytope()
    for pair in range(pairs):
        if max(table.bodies[pair, _A], table.bodies[pair, _B]) >= placements.shape[1]:
            raise ValueError("a pair is on a body that has no placement")
        follow_pair(table, (pair, pair), placements, cutoff, out, polytope)


@lean_kernel
def follow_pair(
    table: PairTable,
    pair_and_column: tuple[int, int],
    placements: Floats,
    cutoff: float,
    out: Measures,
    polytope: Polytope,
) -> None:
    """Fills a column of `out` with one pair's measures, each node starting from the one before."""
    pair, column = pair_and_column
    bodies, kinds, sizes = table.bodies[pair], table.kinds[pair], table.half_sizes[pair]
    a_in_body = load_pose(table.placements[pair, _A])
    b_in_body = load_pose(table.placements[pair, _B])
    size_a, size_b, normal = load(sizes[_A]), load(sizes[_B]), (0.0, 0.0, 0.0)
    radii = dot(size_a, size_a) ** 0.5 + dot(size_b, size_b) ** 0.5  # of balls round the shapes
    for node in range(np.uint64(len(placements))):
        body_a = load_pose(placements[node, np.uint64(bodies[_A])])
        body_b = load_pose(placements[node, np.uint64(bodies[_B])])
        centre = transform(body_a, a_in_body.origin)
        offset = minus(centre, transform(body_b, b_in_body.origin))
        gap = dot(offset, offset) ** 0.5 - radii
        if cutoff < gap < math.inf:
            record(out, node, column, Separation(gap, (1.0, 0.0, 0.0), centre))
            continue
        pose_a, pose_b = compose(body_a, a_in_body), compose(body_b, b_in_body)
        a, b = Solid(kinds[_A], size_a, pose_a), Solid(kinds[_B], size_b, pose_b)
        found = measure(a, b, normal, cutoff, polytope)
        record(out, node, column, found)
        normal = found.normal


@inlined
def measure(a: Solid, b: Solid, normal: Vector, cutoff: float, polytope: Polytope) -> Separation:
    """Measures one pair at one node, starting from its last `normal`, which may be zero."""
    offset = minus(a.pose.origin, b.pose.origin)
    if not dot(normal, offset) > 0.0:  # there is no last normal, or it is of no use here
        normal = unit(offset)
    # A far pair costs only this gap between the two shapes' projections on the last normal.
    gap = dot(normal, offset) - extent(a, normal) - extent(b, normal)
    if not abs(gap) < math.inf:  # reordered sums can make `isfinite` pass infinity
        return Separation(math.nan, normal, a.pose.origin)
    if gap > cutoff:
        return Separation(gap, normal, a.pose.origin)
    return _separation(a, b, normal, cutoff, polytope)


@inlined
def place_shape(table: PairTable, pair: int, side: int, body: Pose) -> Solid:
    """Shape A (`side` 0) or B (1) of a pair, with its body at the pose `body`."""
    pose = compose(body, load_pose(table.placements[pair, side]))
    return Solid(table.kinds[pair, side], load(table.half_sizes[pair, side]), pose)


@inlined
def record(out: Measures, node: int, column: int, found: Separation) -> None:
    out.distances[node, column] = found.distance
    store(out.points[node, column, _A], found.on_a)
    store(out.points[node, column, _B], moved(found.on_a, found.normal, -found.distance))
    store(out.normals[node, column], found.normal)


@lean_kernel
def _separation(a: Solid, b: Solid, guess: Vector, cutoff: float, polytope: Polytope) -> Separation:
    if a.kind == SPHERE:
        return sphere_separation(a, b)
    if b.kind == SPHERE:
        distance, normal, on_b = sphere_separation(b, a)
        return Separation(distance, scaled(normal, -1.0), moved(on_b, normal, -distance))
    found = separate(a, b, guess, cutoff, polytope.vertices)
    return penetrate(a, b, found.normal, polytope) if found.distance == -math.inf else found


def measure_pairs(pairs: PairTable, placements: Floats, cutoff: float) -> Measures:
    """The distances, witness points and normals of `pair_distances`, as new arrays."""
    measures = empty_measures(len(placements), len(pairs.bodies))
    pair_distances(pairs, placements, cutoff, measures)
    return measures
