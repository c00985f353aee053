"""Hierarchies of bounding boxes over the base's shapes, for the broad phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.tables import PairTable, pair_table
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape

BRANCH = -1  # in place of a pair, for a box that holds other boxes
_BASE = 0


class Hierarchy(NamedTuple):
    """A tree of boxes for each of R rows. The V boxes are stored depth first.

    A row's pairs share shape A, and their shapes B share a body, along whose axes the boxes lie.
    """

    pairs: PairTable
    roots: Ints  # (R,) each row's outermost box
    firsts: Ints  # (R,) each row's first pair
    centres: Floats  # (V, 3) in the frame of B's body [m]
    half_sizes: Floats  # (V, 3) [m]
    leaves: Ints  # (V,) the pair whose shape B it holds, or `BRANCH`
    spans: Ints  # (V,) how many boxes it holds, itself included


class _Box(NamedTuple):
    low: Floats
    high: Floats
    pair: int  # or `BRANCH`
    span: int = 1


def build_hierarchy(robot: RobotModel, pairs: Sequence[tuple[Shape, Shape]]) -> Hierarchy:
    """One row for each shape that is paired with the base, and one for each other pair.

    The legs' shapes move, so boxes round several of them would need refitting at every node.
    """
    given = pair_table(robot, pairs)
    ordered = [
        (b, a) if body == _BASE else (a, b)
        for (a, b), body in zip(pairs, given.bodies[:, 0], strict=True)
    ]
    table = pair_table(robot, ordered)
    rows: dict[str | int, list[_Box]] = {}
    for index, ((a, _), *corners) in enumerate(zip(ordered, *bounding_boxes(table), strict=True)):
        key = a.name if table.bodies[index, 1] == _BASE else index
        rows.setdefault(key, []).append(_Box(corners[0], corners[1], index))
    trees = [_build_tree(leaves) for leaves in rows.values()]
    boxes = [box for tree in trees for box in tree]
    low, high = np.reshape([(box.low, box.high) for box in boxes], (-1, 2, 3)).swapaxes(0, 1)
    return Hierarchy(
        pairs=table,
        roots=np.cumsum([0, *map(len, trees)], dtype=np.int64)[:-1],
        firsts=np.array([leaves[0].pair for leaves in rows.values()], np.int64),
        centres=(low + high) / 2,
        half_sizes=(high - low) / 2,
        leaves=np.array([box.pair for box in boxes], np.int64),
        spans=np.array([box.span for box in boxes], np.int64),
    )


def bounding_boxes(table: PairTable) -> tuple[Floats, Floats]:
    """The (P, 3) low and high corners of the box round each pair's shape B, in its body's frame."""
    kinds, sizes, poses = table.kinds[:, 1, None], table.half_sizes[:, 1], table.placements[:, 1]
    x, y, z = np.moveaxis(np.abs(poses[..., :3]) * sizes[:, None], 2, 0)
    cases = [kinds == Kind.BOX, kinds == Kind.CYLINDER], [x + y + z, np.hypot(x, y) + z]
    halves = np.select(*cases, default=sizes)
    return poses[..., 3] - halves, poses[..., 3] + halves


def _build_tree(leaves: list[_Box]) -> list[_Box]:
    """The tree over these boxes, depth first. Each split halves them along their widest spread."""
    if len(leaves) == 1:
        return leaves
    lows, highs = np.array([box.low for box in leaves]), np.array([box.high for box in leaves])
    centres = (lows + highs) / 2
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
    halves = ([leaves[index] for index in half] for half in np.array_split(order, 2))
    inside = [box for half in halves for box in _build_tree(half)]
    return [_Box(lows.min(axis=0), highs.max(axis=0), BRANCH, 1 + len(inside)), *inside]
