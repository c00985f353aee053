"""Runs `measure_pairs` on two free shapes, and gives coal's answer for them."""

from itertools import product
from typing import NamedTuple

import coal
import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.collision.distance import measure_pairs
from cfmpc_ros.collision.tables import PairTable
from cfmpc_ros.robot.shapes import Kind

KIND_PAIRS = list(product(Kind, repeat=2))


class Primitive(NamedTuple):
    kind: Kind
    half_size: np.ndarray


def primitive(kind, sizes):
    x, y, z = sizes
    half_size = {Kind.BOX: (x, y, z), Kind.CYLINDER: (x, x, z), Kind.SPHERE: (x, x, x)}[kind]
    return Primitive(kind, np.array(half_size, dtype=float))


def random_primitive(kind, rng):
    return primitive(kind, np.exp(rng.uniform(np.log(0.02), np.log(0.5), 3)))


def poses(rotations, positions):
    return np.concatenate((rotations, positions[..., None]), axis=-1)


def random_placements(rng, count, spread):
    rotations = Rotation.from_quat(rng.normal(size=(2 * count, 4))).as_matrix()
    positions = rng.uniform(-spread, spread, (2 * count, 3))
    return poses(rotations, positions).reshape(count, 2, 3, 4)


def run(table, placements, cutoff=np.inf):
    return measure_pairs(table, np.ascontiguousarray(placements), cutoff)


def table_of(a, b):
    return PairTable(
        bodies=np.array([[0, 1]]),
        kinds=np.array([[a.kind, b.kind]], dtype=np.int64),
        half_sizes=np.array([[a.half_size, b.half_size]]),
        placements=np.tile(np.eye(4)[:3], (1, 2, 1, 1)),
    )


def measure(a, b, placements, cutoff=np.inf):
    """Distances (N,), points (N, 2, 3) and normals (N, 3), for placements (N, 2, 3, 4)."""
    return tuple(output[:, 0] for output in run(table_of(a, b), placements, cutoff))


def coal_distances(a, b, placements):
    request = coal.DistanceRequest()
    request.gjk_tolerance = request.epa_tolerance = 1e-7
    request.gjk_max_iterations = request.epa_max_iterations = 1000
    shape_a, shape_b = _coal_shape(a), _coal_shape(b)
    distances = []
    for pair in placements:
        pose_a, pose_b = (coal.Transform3s(p[:, :3].copy(), p[:, 3].copy()) for p in pair)
        result = coal.DistanceResult()
        distances.append(coal.distance(shape_a, pose_a, shape_b, pose_b, request, result))
    return np.array(distances)


def _coal_shape(shape):
    x, y, z = shape.half_size
    if shape.kind == Kind.BOX:
        return coal.Box(2 * x, 2 * y, 2 * z)
    return coal.Cylinder(x, 2 * z) if shape.kind == Kind.CYLINDER else coal.Sphere(x)


def depth_of(shape, points):
    """How far points in the shape's frame lie under its surface; negative outside."""
    if shape.kind == Kind.SPHERE:
        return shape.half_size[0] - np.linalg.norm(points, axis=-1)
    beyond = np.abs(points) - shape.half_size
    if shape.kind == Kind.CYLINDER:
        radial = np.linalg.norm(points[..., :2], axis=-1) - shape.half_size[0]
        beyond = np.stack((radial, beyond[..., 2]), axis=-1)
    return -np.linalg.norm(np.maximum(beyond, 0), axis=-1) - np.minimum(beyond.max(axis=-1), 0)


def gaps_along(a, b, placements, normals):
    """The gap between the shapes' projections on each normal."""
    gaps = np.einsum("ni,ni->n", normals, placements[:, 0, :, 3] - placements[:, 1, :, 3])
    for side, shape in enumerate((a, b)):
        reach = np.einsum("nij,ni->nj", placements[:, side, :, :3], normals) * shape.half_size
        gaps -= {
            Kind.BOX: np.abs(reach).sum(axis=1),
            Kind.CYLINDER: np.hypot(reach[:, 0], reach[:, 1]) + np.abs(reach[:, 2]),
            Kind.SPHERE: np.linalg.norm(reach, axis=1),
        }[shape.kind]
    return gaps


def witness_depths(a, b, placements, points):
    """(2, N): how far each witness point lies under the surface of its shape."""
    local = np.einsum("nsij,nsi->nsj", placements[..., :3], points - placements[..., 3])
    return np.array([depth_of(a, local[:, 0]), depth_of(b, local[:, 1])])
