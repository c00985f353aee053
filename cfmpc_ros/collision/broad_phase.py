"""The distance from a shape to the nearest of those in a hierarchy, over a whole horizon."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.distance import Measures, follow_pair, measure, place_shape, record
from cfmpc_ros.collision.hierarchy import BRANCH, Hierarchy
from cfmpc_ros.collision.polytope import Polytope, empty_polytope
from cfmpc_ros.collision.solids import Separation, Solid, extent
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel, lean_kernel
from cfmpc_ros.jit.vectors import Pose, Vector, load, load_pose, minus, store, unrotate

_A, _B = 0, 1


class _Search(NamedTuple):
    tree: Hierarchy
    cutoff: float
    normals: Floats  # (P, 3) from each pair's last query
    polytope: Polytope


@kernel
def nearest_distances(tree: Hierarchy, placements: Floats, cutoff: float, out: Measures) -> int:
    """As `pair_distances`, but with a column for each row of `tree`: that of its nearest pair.

    Returns how many narrow-phase queries it made.
    """
    if out.distances.shape != (len(placements), len(tree.roots)):
        raise ValueError("the outputs need a row for each node and a column for each tree")
    for body in tree.pairs.bodies.flat:
        if body >= placements.shape[1]:
            raise ValueError("a pair is on a body that has no placement")
    search = _Search(tree, cutoff, np.zeros((len(tree.pairs.bodies), 3)), empty_polytope())
    queries = 0
    for row, root in enumerate(tree.roots):
        if tree.leaves[root] == BRANCH:
            queries += _follow_row(search, row, placements, out)
        else:
            follow_pair(
                tree.pairs, (tree.leaves[root], row), placements, cutoff, out, search.polytope
            )
            queries += len(placements)
    return queries


@lean_kernel
def _follow_row(search: _Search, row: int, placements: Floats, out: Measures) -> int:
    tree, pair, queries = search.tree, search.tree.firsts[row], 0
    body_a, body_b = tree.pairs.bodies[pair, _A], tree.pairs.bodies[pair, _B]
    for node in range(len(placements)):
        a = place_shape(tree.pairs, pair, _A, load_pose(placements[node, body_a]))
        frame = load_pose(placements[node, body_b])
        found, pair, count = _descend(search, tree.roots[row], a, frame, pair)
        record(out, node, row, found)
        queries += count
    return queries


@lean_kernel
def _descend(
    search: _Search, root: int, a: Solid, frame: Pose, likely: int
) -> tuple[Separation, int, int]:
    """The least separation, its pair and the count of queries, with B's body at `frame`.

    The `likely` pair goes first, as a short distance to beat rules out most boxes.
    """
    tree = search.tree
    best, nearest, queries = _query(search, a, frame, likely, search.cutoff), likely, 1
    centre = unrotate(frame, minus(a.pose.origin, frame.origin))
    half_size = extent(a, frame.x), extent(a, frame.y), extent(a, frame.z)
    box = root + 1
    while box < root + tree.spans[root]:
        limit, pair = min(best.distance, search.cutoff), tree.leaves[box]
        gap = _box_gap(tree, box, centre, half_size)
        if gap > limit:
            if gap < best.distance:  # beyond the cutoff, the result must stay a lower bound
                best = Separation(gap, best.normal, best.on_a)
            box += tree.spans[box]
            continue
        if pair != BRANCH and pair != likely:
            found, queries = _query(search, a, frame, pair, limit), queries + 1
            if found.distance < best.distance:
                best, nearest = found, pair
        box += 1
    return best, nearest, queries


@lean_kernel
def _query(search: _Search, a: Solid, frame: Pose, pair: int, cutoff: float) -> Separation:
    b = place_shape(search.tree.pairs, pair, _B, frame)
    found = measure(a, b, load(search.normals[pair]), cutoff, search.polytope)
    store(search.normals[pair], found.normal)
    return found


@lean_kernel
def _box_gap(tree: Hierarchy, box: int, centre: Vector, half_size: Vector) -> float:
    """The signed distance between two aligned boxes: nothing inside them has a smaller one."""
    widest, square = -math.inf, 0.0
    for axis in range(3):
        offset = abs(centre[axis] - tree.centres[box, axis])
        gap = offset - half_size[axis] - tree.half_sizes[box, axis]
        widest, square = max(widest, gap), square + max(gap, 0.0) ** 2
    return math.sqrt(square) if widest > 0.0 else widest
