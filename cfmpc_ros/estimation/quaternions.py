"""Unit quaternions xyzw as tuples, inside kernels. A rotation vector is an axis times an angle."""

import math

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.estimation.residuals import norm
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import UP, ZERO, Vector, cross, dot, moved, scaled

Quaternion = tuple[float, float, float, float]
IDENTITY = (0.0, 0.0, 0.0, 1.0)


@lean_kernel
def load(row: Floats) -> Quaternion:
    return row[0], row[1], row[2], row[3]


@lean_kernel
def store(row: Floats, q: Quaternion) -> None:
    row[0], row[1], row[2], row[3] = q


@lean_kernel
def is_unit(q: Quaternion) -> bool:
    return 0.8 < q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3] < 1.2


@lean_kernel
def times(a: Quaternion, b: Quaternion) -> Quaternion:
    """The product a·b, normalised."""
    u, v = (a[0], a[1], a[2]), (b[0], b[1], b[2])
    (x, y, z), w = moved(moved(cross(u, v), u, b[3]), v, a[3]), a[3] * b[3] - dot(u, v)
    scale = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    return scale * x, scale * y, scale * z, scale * w


@lean_kernel
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@lean_kernel
def rotated(q: Quaternion, a: Vector) -> Vector:
    axis = q[0], q[1], q[2]
    twice = scaled(cross(axis, a), 2.0)
    return moved(moved(a, twice, q[3]), cross(axis, twice), 1.0)


@lean_kernel
def unrotated(q: Quaternion, a: Vector) -> Vector:
    return rotated(inverse(q), a)


@lean_kernel
def exp(rotation: Vector) -> Quaternion:
    angle = norm(rotation)
    x, y, z = scaled(rotation, math.sin(angle / 2) / angle if angle > 0.0 else 0.5)
    return x, y, z, math.cos(angle / 2)


@lean_kernel
def log(q: Quaternion) -> Vector:
    """The rotation vector of q, the shorter way round."""
    axis = q[0], q[1], q[2]
    sine = norm(axis)
    angle = math.copysign(2 * math.atan2(sine, abs(q[3])), q[3])
    return scaled(axis, angle / sine) if sine > 0.0 else ZERO


@lean_kernel
def between(a: Quaternion, b: Quaternion) -> Vector:
    """The rotation vector from a to b, along a's axes."""
    return log(times(inverse(a), b))


@lean_kernel
def about_z(yaw: float) -> Quaternion:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


@lean_kernel
def yaw_between(a: Quaternion, b: Quaternion) -> float:
    """The turn about z that brings b nearest to a."""
    q = times(a, inverse(b))
    return 2 * math.atan2(q[2] if q[3] >= 0.0 else -q[2], abs(q[3]))


@lean_kernel
def to_vertical(direction: Vector) -> Vector:
    """The least rotation that makes a direction point up."""
    x, y, z = direction
    horizontal = math.sqrt(x * x + y * y)
    angle = math.atan2(horizontal, z)
    return (
        (angle * y / horizontal, -angle * x / horizontal, 0.0)
        if horizontal > 0.0
        else (angle, 0.0, 0.0)
    )


@lean_kernel
def tilt_between(a: Quaternion, b: Quaternion) -> Vector:
    """The least rotation, along b's world axes, that gives b the roll and pitch of a."""
    return to_vertical(rotated(b, unrotated(a, UP)))
