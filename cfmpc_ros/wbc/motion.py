"""Where each body is at one instant, and how it moves. Vectors are along the world's axes."""

from typing import NamedTuple

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, cross, dot, load, minus, moved, store
from cfmpc_ros.robot.kinematics import Kinematics, fill_kinematics
from cfmpc_ros.robot.layout import BASE_DOFS


class Motion(NamedTuple):
    kinematics: Kinematics  # of one instant, with the twists of Pinocchio's v
    # (bodies, 4, 3): spatial velocity and acceleration at q̈ = 0, at the base's origin, linear first
    bodies: Floats


@lean_kernel
def fill_motion(function: int, state: Floats, velocity: Floats, motion: Motion) -> None:
    """Fills `motion` for x, as one row, and Pinocchio's v, by the generated kinematics."""
    placements, moves = motion.kinematics.placements, motion.kinematics.moves
    fill_kinematics(function, state, placements, motion.kinematics.twists)
    twists, zero = motion.kinematics.twists[0], (0.0, 0.0, 0.0)
    twists[:BASE_DOFS] = 0.0
    for axis in range(3):  # v is along the base's own axes
        for i in range(3):
            twists[axis, i] = twists[3 + axis, 3 + i] = placements[0, 0, i, axis]
    for body in range(len(moves)):
        linear, angular, speeding, turning = zero, zero, zero, zero
        for i in range(len(velocity)):  # a parent's joint comes before its child's
            if moves[body, i]:
                along, about = load(twists[i]), load(twists[i, 3:])
                if i >= BASE_DOFS:
                    change = minus(cross(angular, along), cross(about, linear))
                    speeding = moved(speeding, change, velocity[i])
                    turning = moved(turning, cross(angular, about), velocity[i])
                linear = moved(linear, along, velocity[i])
                angular = moved(angular, about, velocity[i])
        for index, vector in enumerate((linear, angular, speeding, turning)):
            store(motion.bodies[body, index], vector)


@lean_kernel
def point_motion(body: Floats, lever: Vector) -> tuple[Vector, Vector]:
    """The velocity and J̇v of a point at `lever` from the base's origin, for a row of `bodies`."""
    angular = load(body[1])
    velocity = moved(load(body[0]), cross(angular, lever), 1.0)
    drift = moved(load(body[2]), cross(load(body[3]), lever), 1.0)
    return velocity, moved(drift, cross(angular, velocity), 1.0)


@lean_kernel
def add_point(motion: Motion, body: int, point: Vector, normal: Vector, row: Floats) -> float:
    """Adds nᵀJ for a point of the body, given in the world, to `row`, and returns nᵀJ̇v."""
    kinematics = motion.kinematics
    lever = minus(point, load(kinematics.placements[0, 0, :, 3]))
    moment = cross(lever, normal)
    for i, twist in enumerate(kinematics.twists[0]):
        if kinematics.moves[body, i]:
            row[i] += dot(normal, load(twist)) + dot(moment, load(twist[3:]))
    return dot(normal, point_motion(motion.bodies[body], lever)[1])
