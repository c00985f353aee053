"""What the legs' encoders and torques say of the feet, and through them of the base.

Vectors are along the base's axes, and positions are from its origin.
"""

from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import (
    ZERO,
    Vector,
    cross,
    dot,
    load,
    load_pose,
    minus,
    moved,
    scaled,
    store,
    transform,
)
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import BodyPoints, Kinematics, fill_kinematics
from cfmpc_ros.robot.layout import BASE_DOFS, FIRST_JOINT, FOOT_COUNT

_STRAIGHT_LEG = 0.02  # [m] keeps the force finite where no torque would show it


class Legs(NamedTuple):
    function: int  # the generated kinematics
    feet: BodyPoints
    radius: float  # of a foot's ball
    state: Floats  # (1, states) of a base at the origin
    kinematics: Kinematics
    # (feet, 3) each.
    centres: Floats
    soles: Floats  # the lowest point of each ball
    sole_velocities: Floats  # from the joints' speeds alone, as are the next
    spins: Floats
    forces: Floats  # [N] on each foot, that the joints' torques imply


def make_legs(model: CentroidalModel, radius: float) -> Legs:
    state = np.zeros((1, model.layout.state_count))
    start = model.functions.kinematics, model.feet, float(radius), state, model.kinematics(state)
    return Legs(*start, *np.zeros((5, FOOT_COUNT, 3)))


@lean_kernel
def read_legs(legs: Legs, positions: Floats, speeds: Floats, torques: Floats, up: Vector) -> None:
    placements, twists, moves = legs.kinematics
    for joint in range(len(positions)):
        legs.state[0, FIRST_JOINT + joint] = positions[joint]
    fill_kinematics(legs.function, legs.state, placements, twists)
    for foot, body in enumerate(legs.feet.bodies):
        centre = transform(load_pose(placements[0, body]), load(legs.feet.offsets[foot]))
        sole, velocity, spin = moved(centre, up, -legs.radius), ZERO, ZERO
        # JJᵀ by rows, and −Jτ: the least-squares f of Jᵀf = −τ.
        small, pull = _STRAIGHT_LEG**2, ZERO
        x, y, z = (small, 0.0, 0.0), (0.0, small, 0.0), (0.0, 0.0, small)
        for joint in range(len(positions)):
            if moves[body, BASE_DOFS + joint]:
                twist = twists[0, BASE_DOFS + joint]
                axis = load(twist[3:])
                rate = moved(load(twist), cross(axis, sole), 1.0)
                velocity = moved(velocity, rate, speeds[joint])
                spin, pull = moved(spin, axis, speeds[joint]), moved(pull, rate, -torques[joint])
                x, y, z = moved(x, rate, rate[0]), moved(y, rate, rate[1]), moved(z, rate, rate[2])
        force = dot(cross(y, z), pull), dot(cross(z, x), pull), dot(cross(x, y), pull)
        store(legs.forces[foot], scaled(force, 1.0 / dot(x, cross(y, z))))
        store(legs.centres[foot], centre)
        store(legs.soles[foot], sole)
        store(legs.sole_velocities[foot], velocity)
        store(legs.spins[foot], spin)


@lean_kernel
def base_velocity(legs: Legs, feet: int, rate: Vector) -> Vector:
    """The base's velocity at the angular velocity `rate`, if the `feet` (bits) do not slip."""
    total, count = ZERO, 0
    for foot in range(FOOT_COUNT):
        if feet >> foot & 1:
            own = moved(load(legs.sole_velocities[foot]), cross(rate, load(legs.soles[foot])), 1.0)
            total, count = minus(total, own), count + 1
    return scaled(total, 1.0 / count)


@lean_kernel
def excess_rotation(legs: Legs, feet: int, rotation: Vector, dt: float) -> Vector:
    """How much more `rotation` is than the base has turned in `dt`, if the `feet` do not slip.

    Two feet tell nothing of the turn about the line between them.
    """
    total, count = ZERO, 0
    for a in range(FOOT_COUNT):
        for b in range(a):
            if feet >> a & feet >> b & 1:
                line = minus(load(legs.soles[a]), load(legs.soles[b]))
                parting = minus(load(legs.sole_velocities[a]), load(legs.sole_velocities[b]))
                slip = moved(cross(rotation, line), parting, dt)
                total, count = moved(total, cross(line, slip), 1.0 / dot(line, line)), count + 1
    return scaled(total, 1.0 / max(count, 1))


@lean_kernel
def tilt_rates(legs: Legs, feet: int, rate: Vector, up: Vector) -> tuple[Vector, Vector]:
    """The part of `rate` that would lift one of the `feet` against another, and the legs' value.

    A foot that slides on level ground changes neither.
    """
    given, by_legs, count = ZERO, ZERO, 0
    for a in range(FOOT_COUNT):
        for b in range(a):
            if feet >> a & feet >> b & 1:
                line = minus(load(legs.soles[a]), load(legs.soles[b]))
                parting = minus(load(legs.sole_velocities[a]), load(legs.sole_velocities[b]))
                axis = scaled(cross(line, up), 1.0 / dot(line, line))
                given = moved(given, axis, dot(cross(rate, line), up))
                by_legs, count = moved(by_legs, axis, -dot(parting, up)), count + 1
    return scaled(given, 1.0 / max(count, 1)), scaled(by_legs, 1.0 / max(count, 1))


@lean_kernel
def levelling(legs: Legs, feet: int, up: Vector) -> Vector:
    """A small rotation of the base that would bring the `feet` towards one height.

    With all four feet, or as the mean over a trot, it is the whole of that rotation.
    """
    total, count = ZERO, 0
    for a in range(FOOT_COUNT):
        for b in range(a):
            if feet >> a & feet >> b & 1:
                line = minus(load(legs.soles[a]), load(legs.soles[b]))
                total = moved(total, cross(up, line), dot(line, up) / dot(line, line))
                count += 1
    return scaled(total, 2.0 / max(count, 1))


@lean_kernel
def total_force(legs: Legs, feet: int) -> Vector:
    total = ZERO
    for foot in range(FOOT_COUNT):
        total = moved(total, load(legs.forces[foot]), float(feet >> foot & 1))
    return total


@lean_kernel
def depth(legs: Legs) -> float:
    """The mean depth of the soles below the base's origin [m], along the base's z."""
    total = 0.0
    for foot in range(FOOT_COUNT):
        total += legs.radius - legs.centres[foot, 2]
    return total / FOOT_COUNT
