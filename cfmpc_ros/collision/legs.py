"""The distances between the legs, from the URDF's own shapes.

Legs are nearly always far apart, so a box round each body is tried first, along the base's axes.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from cfmpc_ros.collision.distance import Measures, empty_measures, measure, place_shape, record
from cfmpc_ros.collision.hierarchy import bounding_boxes
from cfmpc_ros.collision.polytope import Polytope, empty_polytope
from cfmpc_ros.collision.solids import Separation
from cfmpc_ros.collision.tables import PairTable, pair_table
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import dot, load, load_pose, minus, transform, unit, unrotate
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.shapes import Shape

_LOW, _HIGH = 0, 1


class LegTable(NamedTuple):
    """A part is the shapes of one body. Each row is two parts of different legs."""

    bodies: Ints  # (rows, 2)
    parts: Ints  # (rows, 2)
    firsts: Ints  # (parts + 1,) where each part's shapes begin
    boxes: Floats  # (parts, 2, 3): the centre and half size of a box round it, in its body's frame
    shapes: PairTable  # with each shape on both sides


def leg_table(robot: RobotModel, shapes: Sequence[Shape], least_gap: float) -> LegTable:
    """Pairs up the legs' `shapes`. Parts within `least_gap` [m] at rest get no row."""
    ordered = sorted(shapes, key=lambda shape: robot.attachment(shape.link)[0])
    table = pair_table(robot, [(shape, shape) for shape in ordered])
    bodies, firsts = np.unique(table.bodies[:, 0], return_index=True)
    lows, highs = bounding_boxes(table)
    low, high = np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts)
    hips = [robot.joints_to(int(body))[0] for body in bodies]
    rows = [(a, b) for a, b in combinations(range(len(bodies)), 2) if hips[a] != hips[b]]
    parts = np.array(rows, np.int64).reshape(-1, 2)
    boxes = np.stack((high + low, high - low), axis=1) / 2
    legs = LegTable(bodies[parts], parts, np.append(firsts, len(ordered)), boxes, table)
    data, at_rest = robot.tree.createData(), empty_measures(1, len(parts))
    pin.forwardKinematics(robot.tree, data, robot.standing_state().configuration)
    placements = np.array([[pose.homogeneous[:3] for pose in list(data.oMi)[1:]]])
    leg_distances(legs, placements, least_gap, at_rest)
    is_apart = at_rest.distances[0] > least_gap
    return legs._replace(bodies=legs.bodies[is_apart], parts=parts[is_apart])


@kernel
def leg_distances(legs: LegTable, placements: Floats, cutoff: float, out: Measures) -> None:
    """As `pair_distances`, with a column for each row of `legs`: that of its nearest two shapes.

    Beyond the cutoff, the points and the normal are left as they were.
    """
    bounds, polytope = np.empty((len(legs.boxes), 2, 3)), empty_polytope()
    for node in range(len(placements)):
        _bound_parts(legs, placements[node], bounds)
        for row in range(len(legs.parts)):
            a, b, gap = legs.parts[row, 0], legs.parts[row, 1], -math.inf
            for axis in range(3):
                gap = max(gap, bounds[a, _LOW, axis] - bounds[b, _HIGH, axis])
                gap = max(gap, bounds[b, _LOW, axis] - bounds[a, _HIGH, axis])
            if gap > cutoff:
                out.distances[node, row] = gap
            else:
                record(out, node, row, _nearest(legs, row, placements[node], cutoff, polytope))


@inlined
def _bound_parts(legs: LegTable, placements: Floats, bounds: Floats) -> None:
    base = load_pose(placements[0])
    for part in range(len(bounds)):
        pose = load_pose(placements[legs.shapes.bodies[legs.firsts[part], 0]])
        centre = unrotate(base, minus(transform(pose, load(legs.boxes[part, 0])), base.origin))
        x, y, z = unrotate(base, pose.x), unrotate(base, pose.y), unrotate(base, pose.z)
        size = load(legs.boxes[part, 1])
        for axis in range(3):
            half = dot(size, (abs(x[axis]), abs(y[axis]), abs(z[axis])))
            bounds[part, _LOW, axis] = centre[axis] - half
            bounds[part, _HIGH, axis] = centre[axis] + half


@lean_kernel
def _nearest(
    legs: LegTable, row: int, placements: Floats, cutoff: float, polytope: Polytope
) -> Separation:
    """The least separation of a row's two parts. Outer shapes meet most often, so they go first."""
    (part_a, part_b), (body_a, body_b) = legs.parts[row], legs.bodies[row]
    pose_a, pose_b = load_pose(placements[body_a]), load_pose(placements[body_b])
    best = Separation(math.inf, unit(minus(pose_a.origin, pose_b.origin)), pose_a.origin)
    for i in range(legs.firsts[part_a + 1] - 1, legs.firsts[part_a] - 1, -1):
        a = place_shape(legs.shapes, i, 0, pose_a)
        for j in range(legs.firsts[part_b + 1] - 1, legs.firsts[part_b] - 1, -1):
            limit = max(min(best.distance, cutoff), 0.0)
            found = measure(a, place_shape(legs.shapes, j, 0, pose_b), best.normal, limit, polytope)
            if not found.distance >= best.distance:
                best = found
    return best


def measure_legs(legs: LegTable, placements: Floats, cutoff: float) -> Measures:
    """The distances, witness points and normals of `leg_distances`, as new arrays."""
    measures = empty_measures(len(placements), len(legs.bodies))
    leg_distances(legs, placements, cutoff, measures)
    return measures
