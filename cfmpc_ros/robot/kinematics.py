"""Kernels for points that are fixed to the robot's bodies, along a trajectory."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.native_call import call
from cfmpc_ros.jit.vectors import Vector, unit_vector

Wrench = tuple[float, float, float, float, float, float]  # or a twist


class Kinematics(NamedTuple):
    """The robot at n instants. The coordinates are x, y, z, yaw, pitch, roll and the joints."""

    placements: Floats  # (n, bodies, 3, 4): [R | p] in the world
    twists: Floats  # (n, coordinates, 6): (linear, angular) for a unit rate, at the base's origin
    moves: Bools  # (bodies, coordinates): whether the coordinate moves the body


class BodyPoints(NamedTuple):
    bodies: Ints  # (points,)
    offsets: Floats  # (points, 3) in the body's frame


@lean_kernel
def fill_kinematics(function: int, states: Floats, placements: Floats, twists: Floats) -> None:
    """Runs the generated `kinematics` on each row of `states`."""
    call(function, (states,), (placements, twists))


@lean_kernel
def fill_velocities(function: int, states: Floats, inputs: Floats, velocities: Floats) -> None:
    """Runs the generated `contact_velocity` on each row of `states` and `inputs`."""
    call(function, (states, inputs), (velocities,))


@kernel
def locate(placements: Floats, points: BodyPoints) -> Floats:
    """The (n, points, 3) positions of the `points` in the world, for n sets of `placements`."""
    bodies, offsets = points
    positions = np.empty((len(placements), len(bodies), 3))
    for i in range(np.uint64(len(bodies))):  # unsigned skips the test for negative indices
        body, x, y, z = np.uint64(bodies[i]), offsets[i, 0], offsets[i, 1], offsets[i, 2]
        for k in range(np.uint64(len(placements))):
            pose = placements[k, body]
            for row in range(3):
                turned = pose[row, 0] * x + pose[row, 1] * y + pose[row, 2] * z
                positions[k, i, row] = pose[row, 3] + turned
    return positions


@inlined
def wrench_of(kinematics: Kinematics, k: int, point: Floats, force: Vector) -> Wrench:
    """The wrench of a force at a point in the world, about the base's origin at instant k."""
    base, (dx, dy, dz) = kinematics.placements[k, 0], force
    x, y, z = point[0] - base[0, 3], point[1] - base[1, 3], point[2] - base[2, 3]
    return dx, dy, dz, y * dz - z * dy, z * dx - x * dz, x * dy - y * dx


@inlined
def load_six(row: Floats) -> Wrench:
    return row[0], row[1], row[2], row[3], row[4], row[5]


@inlined
def power(wrench: Wrench, twist: Wrench) -> float:
    linear = wrench[0] * twist[0] + wrench[1] * twist[1] + wrench[2] * twist[2]
    return linear + (wrench[3] * twist[3] + wrench[4] * twist[4] + wrench[5] * twist[5])


@inlined
def fill_point_gradient(
    kinematics: Kinematics, k: int, body: int, line: tuple[Floats, Vector], gradient: Floats
) -> None:
    """Writes nᵀJ at instant k. `line` is a point of `body` and a direction n, in the world."""
    wrench, moves = wrench_of(kinematics, k, line[0], line[1]), kinematics.moves[body]
    for coordinate in range(np.uint64(len(moves))):
        twist = kinematics.twists[k, coordinate]
        gradient[coordinate] = power(wrench, load_six(twist)) if moves[coordinate] else 0.0


@lean_kernel
def fill_point_jacobian(
    kinematics: Kinematics, k: int, body: int, point: Floats, jacobian: Floats
) -> None:
    """The (3, coordinates) Jacobian of a point of `body`, given in the world, at instant k."""
    for row in range(3):
        fill_point_gradient(kinematics, k, body, (point, unit_vector(row)), jacobian[row])


@kernel
def point_jacobians(kinematics: Kinematics, bodies: Ints, points: Floats) -> Floats:
    """The (n, points, 3, coordinates) Jacobians of (n, points, 3) points in the world."""
    jacobians = np.empty((len(points), len(bodies), 3, kinematics.twists.shape[1]))
    for k in range(len(points)):
        for i, body in enumerate(bodies):
            fill_point_jacobian(kinematics, k, body, points[k, i], jacobians[k, i])
    return jacobians
