"""Vectors and rigid poses as tuples, which kernels keep in registers."""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined, lean_kernel

Vector = tuple[float, float, float]
ZERO, UP = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)


class Pose(NamedTuple):
    """A frame's axes and origin, in its parent's frame."""

    x: Vector
    y: Vector
    z: Vector
    origin: Vector


@lean_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@lean_kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@lean_kernel
def scaled(a: Vector, factor: float) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@lean_kernel
def moved(a: Vector, direction: Vector, step: float) -> Vector:
    """a + step·direction."""
    return a[0] + step * direction[0], a[1] + step * direction[1], a[2] + step * direction[2]


@lean_kernel
def unit(a: Vector) -> Vector:
    """`a` at length 1, or the x axis if it has no length."""
    length = dot(a, a) ** 0.5
    return scaled(a, 1.0 / length) if length > 0.0 else (1.0, 0.0, 0.0)


@inlined
def unit_vector(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@lean_kernel
def load(row: Floats) -> Vector:
    return row[0], row[1], row[2]


@lean_kernel
def store(row: Floats, a: Vector) -> None:
    row[0], row[1], row[2] = a


@lean_kernel
def load_pose(matrix: Floats) -> Pose:
    """Reads a (3, 4) matrix [R

    p].
    """
    return Pose(
        (matrix[0, 0], matrix[1, 0], matrix[2, 0]),
        (matrix[0, 1], matrix[1, 1], matrix[2, 1]),
        (matrix[0, 2], matrix[1, 2], matrix[2, 2]),
        (matrix[0, 3], matrix[1, 3], matrix[2, 3]),
    )


@lean_kernel
def rotate(pose: Pose, a: Vector) -> Vector:
    """Takes a direction from the pose's frame to its parent's."""
    return moved(moved(scaled(pose.x, a[0]), pose.y, a[1]), pose.z, a[2])


@lean_kernel
def unrotate(pose: Pose, a: Vector) -> Vector:
    """Takes a direction from the parent's frame to the pose's."""
    return dot(pose.x, a), dot(pose.y, a), dot(pose.z, a)


@lean_kernel
def transform(pose: Pose, point: Vector) -> Vector:
    """Takes a point from the pose's frame to its parent's."""
    return moved(pose.origin, rotate(pose, point), 1.0)


@lean_kernel
def compose(parent: Pose, child: Pose) -> Pose:
    """The pose of `child`, which is given in `parent`, in the frame that `parent` is given in."""
    x, y, z = rotate(parent, child.x), rotate(parent, child.y), rotate(parent, child.z)
    return Pose(x, y, z, transform(parent, child.origin))
