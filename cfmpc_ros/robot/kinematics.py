"""Kernels for points that are fixed to the robot's bodies, along a trajectory."""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.core.native_call import call

Vector = tuple[float, float, float]
Wrench = tuple[float, float, float, float, float, float]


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
    call(function, (states,), (kinematics.placements, kinematics.twists))


@lean_kernel
def fill_velocities(function: int, states: Floats, inputs: Floats, velocities: Floats) -> None:
    """Runs the generated `contact_velocity` on each row of `states` and `inputs`."""
    call(function, (states, inputs), (velocities,))


@kernel
def locate(placements: Floats, points: BodyPoints) -> Floats:
    """The (n, points, 3) positions in the world."""
    bodies, offsets = points
    positions = np.empty((len(placements), len(bodies), 3))
    for k in range(np.uint64(len(placements))):  # unsigned skips the test for negative indices
        for i in range(np.uint64(len(bodies))):
            body = np.uint64(bodies[i])
            for row in range(3):
                value = placements[k, body, row, 3]
                for column in range(3):
                    value += placements[k, body, row, column] * offsets[i, column]
                positions[k, i, row] = value
    return positions


@inlined
def _wrench(kinematics: Kinematics, k: int, point: Floats, direction: Vector) -> Wrench:
    """Of a force `direction` at a point in the world, about the base's origin at instant k."""
    base = kinematics.placements[k, 0]
    x, y, z = point[0] - base[0, 3], point[1] - base[1, 3], point[2] - base[2, 3]
    dx, dy, dz = direction
    return dx, dy, dz, y * dz - z * dy, z * dx - x * dz, x * dy - y * dx


@inlined
def _power(kinematics: Kinematics, k: int, body: int, coordinate: int, wrench: Wrench) -> float:
    """Of a wrench on `body`, for a unit rate of the coordinate."""
    power = 0.0
    if kinematics.moves[body, coordinate]:
        for row in range(6):
            power += wrench[row] * kinematics.twists[k, coordinate, row]
    return power


@lean_kernel
def fill_point_jacobian(
    kinematics: Kinematics, k: int, body: int, point: Floats, jacobian: Floats
) -> None:
    """The (3, coordinates) Jacobian of a point of `body`, given in the world, at instant k."""
    for row in range(3):
        wrench = _wrench(
            kinematics, k, point, (1.0 * (row == 0), 1.0 * (row == 1), 1.0 * (row == 2))
        )
        for coordinate in range(jacobian.shape[1]):
            jacobian[row, coordinate] = _power(kinematics, k, body, coordinate, wrench)


@lean_kernel
def point_gradients(
    kinematics: Kinematics,
    bodies: Ints,
    coordinates: Ints,
    lines: tuple[Floats, Floats, Bools],
    gradients: Floats,
) -> None:
    """Writes directionᵀ·J, by each point's own `coordinates`, into the (n, points, ·) `gradients`.

    `lines` are the (n, points, 3) points and directions, and (n, points) whether each is needed.
    """
    points, directions, is_needed = lines
    for k in range(len(points)):
        for i, body in enumerate(bodies):
            if is_needed[k, i]:
                direction = (directions[k, i, 0], directions[k, i, 1], directions[k, i, 2])
                wrench = _wrench(kinematics, k, points[k, i], direction)
                for j, coordinate in enumerate(coordinates[i]):
                    gradients[k, i, j] = _power(kinematics, k, body, coordinate, wrench)


@kernel
def point_jacobians(kinematics: Kinematics, bodies: Ints, points: Floats) -> Floats:
    """The (n, points, 3, coordinates) Jacobians of (n, points, 3) points in the world."""
    jacobians = np.empty((len(points), len(bodies), 3, kinematics.twists.shape[1]))
    for k in range(len(points)):
        for i, body in enumerate(bodies):
            fill_point_jacobian(kinematics, k, body, points[k, i], jacobians[k, i])
    return jacobians
