"""The true distance between two sets of shapes, by coal. A mesh counts as its convex hull."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.signals import WORLD_FRAME
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.jit.vectors import dot, load, minus, moved
from cfmpc_ros.robot.description.enclosing import hull_triangles
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Kind, Shape

_NESTED_WITHIN = 0.002  # [m]

Placed = tuple[Floats, Floats, Floats, Floats]  # centres, rotations, half sizes and radii


class Poses(NamedTuple):
    """Where some shapes are in the world."""

    centres: Floats  # (n, 3)
    rotations: Floats  # (n, 3, 3), shape to world

    @classmethod
    def of(cls, shapes: Sequence[Shape]) -> "Poses":
        """Returns the poses of shapes that are placed in the world's frame."""
        placements = np.reshape([shape.placement for shape in shapes], (-1, 4, 4))
        return cls(placements[:, :3, 3], placements[:, :3, :3])


def place_shapes(robot: RobotModel, configuration: Floats) -> list[Shape]:
    """The URDF's collision shapes at Pinocchio's q, placed in the world's frame."""
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, configuration)
    return [
        replace(
            shape,
            link=WORLD_FRAME,
            placement=data.oMf[robot.frame(shape.link)].homogeneous @ shape.placement,
        )
        for shape in robot.urdf.shapes
    ]


def nested_links(robot: RobotModel) -> list[tuple[str, str]]:
    """Links that are two joints apart and overlap at rest, so that their touch means nothing.

    A maker's rough shapes, or a mesh's hull, can fill the fork in which the next links turn.
    """
    shapes, nested = place_shapes(robot, robot.standing_state().configuration), []
    by_link: dict[str, list[Shape]] = {}
    for shape, placed in zip(robot.urdf.shapes, shapes, strict=True):
        by_link.setdefault(shape.link, []).append(placed)
    chains = {link: set(robot.chain(link).tolist()) for link in by_link}
    for link, other in permutations(by_link, 2):
        if chains[other] < chains[link] and len(chains[link] - chains[other]) == 2:
            sides = by_link[link], by_link[other]
            if Clearance(*sides).between(*map(Poses.of, sides)) < _NESTED_WITHIN:
                nested.append((link, other))
    return nested


class Clearance:
    """The least distance from any shape of one set to any of another.

    Pairs are tried in the order of a lower bound, until that bound rules out the rest. So the
    result is exact, and coal is called for a few pairs only.
    """

    def __init__(self, first: Sequence[Shape], second: Sequence[Shape]) -> None:
        self._first, self._second = _Bodies(first), _Bodies(second)
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()

    def between(self, first: Poses, second: Poses) -> float:
        """Returns the distance [m]. It is negative on overlap, and infinite if a set is empty."""
        table = np.empty((len(first.centres), len(second.centres)))
        _fill_bounds(self._first.at(first), self._second.at(second), table)
        bounds = table.ravel()
        least = np.inf
        for pair in bounds.argsort():
            if bounds[pair] >= least:
                break
            i, j = divmod(int(pair), len(second.centres))
            self._result.clear()
            distance = coal.distance(
                self._first.geometries[i],
                coal.Transform3s(first.rotations[i], first.centres[i]),
                self._second.geometries[j],
                coal.Transform3s(second.rotations[j], second.centres[j]),
                self._request,
                self._result,
            )
            least = min(least, distance)
        return least


class _Bodies:
    """Shapes as coal takes them, each with the box and the ball that hold it."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.geometries = [coal_geometry(shape) for shape in shapes]
        self.half_sizes = np.reshape([shape.half_size for shape in shapes], (-1, 3))
        self.radii = np.array([_bounding_radius(shape) for shape in shapes])

    def at(self, poses: Poses) -> Placed:
        centres, rotations = map(np.ascontiguousarray, poses)
        return centres, rotations, self.half_sizes, self.radii


@lean_kernel
def _fill_bounds(first: Placed, second: Placed, bounds: Floats) -> None:
    for i in range(bounds.shape[0]):
        for j in range(bounds.shape[1]):
            bounds[i, j] = max(_gap(first, i, second, j), _gap(second, j, first, i))


@inlined
def _gap(own: Placed, box: int, others: Placed, other: int) -> float:
    """Between two shapes, along the line from one's bounding box to the other's centre, or -inf for
    a centre inside that box. The other reaches no farther than its own box, or its ball."""
    (centres, rotations, half_sizes, _), vector = own, (0.0, 0.0, 0.0)
    offset = minus(load(others[0][other]), load(centres[box]))
    for axis in range(3):
        edge = load(rotations[box, :, axis])
        along, half = dot(offset, edge), half_sizes[box, axis]
        vector = moved(vector, edge, along - min(max(along, -half), half))
    distance, reach = math.sqrt(dot(vector, vector)), 0.0
    for axis in range(3):
        reach += abs(dot(vector, load(others[1][other, :, axis]))) * others[2][other, axis]
    return distance - min(reach / distance, others[3][other]) if distance > 0.0 else -math.inf


def coal_geometry(shape: Shape) -> Any:
    if shape.hull is not None:
        corners, faces = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
        triangles = hull_triangles(shape.hull)
        used, triangles = np.unique(triangles, return_inverse=True)  # coal walks along the edges
        corners.extend(shape.hull[used])
        faces.extend(coal.Triangle(*face) for face in triangles.reshape(-1, 3).tolist())
        return coal.Convex(corners, faces)
    if shape.kind == Kind.BOX:
        return coal.Box(*(2 * shape.half_size))
    if shape.kind == Kind.CYLINDER:
        return coal.Cylinder(shape.half_size[0], 2 * shape.half_size[2])
    return coal.Sphere(shape.half_size[0])


def _bounding_radius(shape: Shape) -> float:
    axes = {Kind.BOX: [0, 1, 2], Kind.CYLINDER: [0, 2], Kind.SPHERE: [0]}[shape.kind]
    return float(np.linalg.norm(shape.half_size[axes]))
