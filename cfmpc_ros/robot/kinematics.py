"""Kernels for points that are fixed to the robot's bodies, along a trajectory."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.kernels import kernel, lean_kernel
from cfmpc_ros.core.native_call import call

Vector = tuple[float, float, float]


class Kinematics(NamedTuple):
    """The robot at n instants. The coordinates are x, y, z, yaw, pitch, roll and the joints."""

    placements: Floats  # (n, bodies, 3, 4): [R | p] in the world
    twists: Floats  # (n, coordinates, 6): (linear, angular) for a unit rate, at the base's origin
    moves: Bools  # (bodies, coordinates): whether the coordinate moves the body


class BodyPoints(NamedTuple):
    bodies: Ints  # (points,)
    offsets: Floats  # (points, 3) in the body's frame


@lean_kernel
def fill_kinematics(function: int, states: Floats, kinematics: Kinematics) -> None:
    """Runs the generated `kinematics` on each row of `states`."""
    for k in range(len(states)):
        call(function, (states[k],), (kinematics.placements[k], kinematics.twists[k]))


@lean_kernel
def fill_velocities(function: int, states: Floats, inputs: Floats, velocities: Floats) -> None:
    """Runs the generated `contact_velocity` on each row of `states` and `inputs`."""
    for k in range(len(states)):
        call(function, (states[k], inputs[k]), (velocities[k],))


@kernel
def locate(placements: Floats, points: BodyPoints) -> Floats:
    """The (n, points, 3) positions in the world."""
    positions = np.empty((len(placements), len(points.bodies), 3))
    for k in range(len(placements)):
        for index, body in enumerate(points.bodies):
            for row in range(3):
                value = placements[k, body, row, 3]
                for column in range(3):
                    value += placements[k, body, row, column] * points.offsets[index, column]
                positions[k, index, row] = value
    return positions


@lean_kernel
def _add_point_gradient(
    kinematics: Kinematics, k: int, body: int, point: Floats, direction: Vector, gradient: Floats
) -> None:
    """Adds directionᵀ·J to `gradient`, for the Jacobian J of a point of `body` at instant k.

    `point` and `direction` are in the world; `gradient` has one entry for each coordinate.
    """
    base = kinematics.placements[k, 0]
    x, y, z = point[0] - base[0, 3], point[1] - base[1, 3], point[2] - base[2, 3]
    dx, dy, dz = direction
    wrench = (dx, dy, dz, y * dz - z * dy, z * dx - x * dz, x * dy - y * dx)
    for coordinate in range(len(gradient)):
        if kinematics.moves[body, coordinate]:
            for row in range(6):
                gradient[coordinate] += wrench[row] * kinematics.twists[k, coordinate, row]


@lean_kernel
def fill_point_jacobian(
    kinematics: Kinematics, k: int, body: int, point: Floats, jacobian: Floats
) -> None:
    """The (3, coordinates) Jacobian of a point of `body`, given in the world, at instant k."""
    for row in range(3):
        for coordinate in range(jacobian.shape[1]):
            jacobian[row, coordinate] = 0.0
        axis = (1.0 * (row == 0), 1.0 * (row == 1), 1.0 * (row == 2))
        _add_point_gradient(kinematics, k, body, point, axis, jacobian[row])


@kernel
def point_gradients(
    kinematics: Kinematics, bodies: Ints, points: Floats, directions: Floats, is_needed: Bools
) -> Floats:
    """directionᵀ·J for (n, points, 3) points and directions, as (n, points, coordinates).

    It is zero where the (n, points) `is_needed` is false.
    """
    gradients = np.zeros((len(points), len(bodies), kinematics.twists.shape[1]))
    for k in range(len(points)):
        for i, body in enumerate(bodies):
            if is_needed[k, i]:
                direction = (directions[k, i, 0], directions[k, i, 1], directions[k, i, 2])
                _add_point_gradient(kinematics, k, body, points[k, i], direction, gradients[k, i])
    return gradients


@kernel
def point_jacobians(kinematics: Kinematics, bodies: Ints, points: Floats) -> Floats:
    """The (n, points, 3, coordinates) Jacobians of (n, points, 3) points in the world."""
    jacobians = np.empty((len(points), len(bodies), 3, kinematics.twists.shape[1]))
    for k in range(len(points)):
        for i, body in enumerate(bodies):
            fill_point_jacobian(kinematics, k, body, points[k, i], jacobians[k, i])
    return jacobians
