"""The collision model as arrays for kernels, with each link resolved to its body."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.model import Sphere
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape


class PairTable(NamedTuple):
    """P pairs. Along the second axis comes shape A, then shape B."""

    bodies: Ints  # (P, 2)
    kinds: Ints  # (P, 2), values of `Kind`
    half_sizes: Floats  # (P, 2, 3) [m]
    placements: Floats  # (P, 2, 3, 4), [R | p] of the shape in its body's frame


class SphereTable(NamedTuple):
    bodies: Ints  # (S,)
    centres: Floats  # (S, 3) in the body's frame [m]
    radii: Floats  # (S,) [m]
    margins: Floats  # (S,) [m]


def pair_table(robot: RobotModel, pairs: Sequence[tuple[Shape, Shape]]) -> PairTable:
    """Resolves each shape's link to its body. An unknown link raises an `InputError`."""
    count = len(pairs)
    table = PairTable(
        bodies=np.empty((count, 2), np.int64),
        kinds=np.empty((count, 2), np.int64),
        half_sizes=np.empty((count, 2, 3)),
        placements=np.empty((count, 2, 3, 4)),
    )
    for row, pair in enumerate(pairs):
        for side, shape in enumerate(pair):
            table.bodies[row, side], link_in_body = _attachment(robot, shape.link, shape.name)
            table.kinds[row, side] = shape.kind
            table.half_sizes[row, side] = shape.half_size
            table.placements[row, side] = link_in_body[:3] @ shape.placement
    return table


def sphere_table(robot: RobotModel, spheres: Sequence[Sphere]) -> SphereTable:
    """Resolves each sphere's link to its body. An unknown link raises an `InputError`."""
    table = SphereTable(
        bodies=np.empty(len(spheres), np.int64),
        centres=np.empty((len(spheres), 3)),
        radii=np.array([sphere.radius for sphere in spheres], np.float64),
        margins=np.array([sphere.margin for sphere in spheres], np.float64),
    )
    for row, sphere in enumerate(spheres):
        table.bodies[row], link_in_body = _attachment(robot, sphere.link, sphere.shape)
        table.centres[row] = link_in_body[:3] @ np.append(sphere.centre, 1.0)
    return table


def _attachment(robot: RobotModel, link: str, shape: str) -> tuple[int, Floats]:
    robot.require_link(link, f'shape "{shape}" of the collision model')
    return robot.attachment(link)


def narrowed(spheres: SphereTable, margin: float) -> SphereTable:
    """The same spheres, none of which keeps a wider margin than this [m]."""
    return spheres._replace(margins=np.minimum(spheres.margins, margin))
