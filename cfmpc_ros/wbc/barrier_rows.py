"""Barrier functions h(q) ≥ 0 as inequalities on q̈. docs/safety.md says what they guarantee.

With ψ = ḣ + α(h), each row asks for ψ̇ ≥ −ω·ψ. α(h) = max(ω·h, −retreat speed), so h comes to zero
no faster than a critically damped spring would, and comes back from below zero at a calm pace.
"""

import math
from typing import NamedTuple

from cfmpc_ros.collision.distance import Measures, pair_distances
from cfmpc_ros.collision.legs import LegTable, leg_distances
from cfmpc_ros.collision.tables import PairTable, SphereTable
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import Vector, dot, load, load_pose, minus, scaled, transform
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.robot.layout import FIRST_JOINT
from cfmpc_ros.wbc.motion import BASE, Motion, add_point, point_motion

# A row that allows more than this is left out [m/s², rad/s²]. One tick moves its bound by a tenth
# of the acceleration in it.
_AMPLE, _AMPLE_FOR_JOINT = 25.0, 100.0
_FARTHEST_PAIR = 0.6  # [m] beyond the margin; a pair is braked in time up to ω/2 times this
_FLATTEST = 0.3  # a flatter field gives no direction
_DEEP = 0.04  # [m] within the margin, where only an obstacle that has appeared puts a sphere
_SHORTEST_LEVER = 0.1  # [m]
_UP = (0.0, 0.0, 1.0)
# The field, the floor and the nearest risers. With one, a sphere would work in between two.
BARRIERS_A_SPHERE = 6
_SWEEPS = 4
_OWN_BODY_WEIGHT = 10.0  # against the map's rows, which may be wrong, when not all can hold
VALUE, SLACK, BOUND, WEIGHT = range(4)  # the columns of `Rows.terms`


class Guarded(NamedTuple):
    """What is kept apart, with the margins already in the radii and the limits."""

    pairs: PairTable
    pair_margin: float
    legs: LegTable
    leg_margin: float
    leg_rate: float
    spheres: SphereTable
    lower_limits: Floats  # of the joints
    upper_limits: Floats
    rate: float  # ω [1/s]
    retreat_speed: float


class Rows(NamedTuple):
    """gradients·q̈ ≥ terms[:, BOUND], with q̈ the rate of Pinocchio's v."""

    gradients: Floats  # (rows, nv) of h
    terms: Floats  # (rows, 4): α(h)/ω, ψ, the bound and the weight


class Watch(NamedTuple):
    guarded: Guarded
    field: DistanceField
    measures: Measures  # scratch, as are the next two
    leg_measures: Measures
    rows: Rows  # with room for all


@kernel
def find_rows(watch: Watch, motion: Motion, state: Floats, velocity: Floats, floor: float) -> Rows:
    """Of the barriers that are near, at x and Pinocchio's v. They are valid until the next call."""
    (guarded, field, measures, _, rows), kinematics = watch, motion.kinematics
    cutoff, omega, count = guarded.pair_margin + _FARTHEST_PAIR, guarded.rate, 0
    pair_distances(guarded.pairs, kinematics.placements, cutoff, measures)
    distances = measures.distances
    for pair, bodies in enumerate(guarded.pairs.bodies):
        if distances[0, pair] < cutoff:
            drift = _pair_gradient(motion, bodies, measures, pair, rows.gradients[count])
            value = distances[0, pair] - guarded.pair_margin
            count += _close_row(guarded, (value, drift, omega), velocity, rows, count) > -_AMPLE
    for sphere, body in enumerate(guarded.spheres.bodies):
        pose = load_pose(kinematics.placements[0, body])
        centre = transform(pose, load(guarded.spheres.centres[sphere]))
        distance, dx, dy, dz = interpolate(field, centre[0], centre[1], centre[2])
        room, normal = distance, (dx, dy, dz)
        for kind in range(BARRIERS_A_SPHERE):
            if kind == 1:
                room, normal = centre[2] - floor, _UP
            elif kind > 1:
                room, normal = _from_risers(field.extrapolation, centre, room if kind > 2 else 0.0)
            if dot(normal, normal) > _FLATTEST**2:
                rows.gradients[count] = 0.0
                drift = add_point(motion, body, centre, normal, rows.gradients[count])
                value = room - guarded.spheres.radii[sphere]
                is_near = (
                    _close_row(guarded, (value, drift, omega), velocity, rows, count) > -_AMPLE
                )
                rows.terms[count, WEIGHT] = 1.0
                count += is_near and (value > -_DEEP or _leave_to_the_arm(rows, count))
    for joint in range(len(guarded.lower_limits)):
        for sign, limit in (
            (1.0, guarded.lower_limits[joint]),
            (-1.0, guarded.upper_limits[joint]),
        ):
            rows.gradients[count] = 0.0
            rows.gradients[count, BASE + joint] = sign
            value = sign * (state[FIRST_JOINT + joint] - limit)
            least = _close_row(guarded, (value, 0.0, omega), velocity, rows, count)
            count += least > -_AMPLE_FOR_JOINT
    return Rows(rows.gradients[:count], rows.terms[:count])


@kernel
def add_leg_rows(watch: Watch, motion: Motion, velocity: Floats, count: int) -> Rows:
    """The `count` rows of `find_rows`, and then those of the legs that are near each other."""
    guarded, _, _, measures, rows = watch
    cutoff = guarded.leg_margin + _AMPLE / guarded.leg_rate**2
    cutoff += 2.0 * _closing_speed(guarded.legs, motion) / guarded.leg_rate
    leg_distances(guarded.legs, motion.kinematics.placements, cutoff, measures)
    for pair, bodies in enumerate(guarded.legs.bodies):
        if measures.distances[0, pair] < cutoff:
            drift = _pair_gradient(motion, bodies, measures, pair, rows.gradients[count])
            value = measures.distances[0, pair] - guarded.leg_margin
            barrier = value, drift, guarded.leg_rate
            count += _close_row(guarded, barrier, velocity, rows, count) > -_AMPLE
    return Rows(rows.gradients[:count], rows.terms[:count])


@lean_kernel
def yield_joints(
    rows: Rows, joints: Ints, now: tuple[Floats, Floats], wish: tuple[Floats, Floats]
) -> None:
    """Moves the positions and speeds that `wish` has for `joints` to the safe side of each row.

    Or tracking and the drivers' own springs would go on pressing against the barrier.
    """
    for turn in range(_SWEEPS * len(rows.terms)):
        row = len(rows.terms) - 1 - turn % len(rows.terms)  # the pairs have the last word
        gradient, square = rows.gradients[row], 0.0
        for joint in joints:
            square += gradient[BASE + joint] ** 2
        for part, term in ((0, VALUE), (1, SLACK)):
            spare = rows.terms[row, term]
            for joint in joints:
                spare += gradient[BASE + joint] * (wish[part][joint] - now[part][joint])
            step = min(spare, 0.0) / max(square, _SHORTEST_LEVER**2)
            for joint in joints:
                wish[part][joint] -= step * gradient[BASE + joint]


@inlined
def _pair_gradient(
    motion: Motion, bodies: Ints, measures: Measures, pair: int, gradient: Floats
) -> float:
    """Writes the gradient of the pair's distance, and returns its acceleration at q̈ = 0."""
    normal, ends = load(measures.normals[0, pair]), measures.points[0, pair]
    gradient[:] = 0.0
    drift = add_point(motion, bodies[0], load(ends[0]), normal, gradient)
    return drift + add_point(motion, bodies[1], load(ends[1]), scaled(normal, -1.0), gradient)


@lean_kernel
def _closing_speed(legs: LegTable, motion: Motion) -> float:
    """Twice that of the middle of the fastest leg's part, relative to the base [m/s].

    The part's end may be twice as fast as its middle, or else another leg may come to meet it.
    """
    placements, fastest = motion.kinematics.placements[0], 0.0
    for part in range(len(legs.boxes)):
        body = legs.shapes.bodies[legs.firsts[part], 0]
        middle = transform(load_pose(placements[body]), load(legs.boxes[part, 0]))
        lever = minus(middle, load(placements[0, :, 3]))
        own, base = point_motion(motion.bodies[body], lever), point_motion(motion.bodies[0], lever)
        relative = minus(own[0], base[0])
        fastest = max(fastest, dot(relative, relative))
    return 2.0 * math.sqrt(fastest)


@inlined
def _close_row(guarded: Guarded, barrier: Vector, velocity: Floats, rows: Rows, row: int) -> float:
    """Sets the terms, for the barrier's h, its ḧ at q̈ = 0 and ω. Returns the least ḧ allowed."""
    (value, drift, omega), rate = barrier, 0.0
    for i in range(len(velocity)):
        rate += rows.gradients[row, i] * velocity[i]
    is_retreating = omega * value < -guarded.retreat_speed
    alpha = -guarded.retreat_speed if is_retreating else omega * value
    least = -omega * (rate + alpha) - (0.0 if is_retreating else omega * rate)
    rows.terms[row, VALUE], rows.terms[row, SLACK] = alpha / omega, rate + alpha
    rows.terms[row, BOUND], rows.terms[row, WEIGHT] = least - drift, _OWN_BODY_WEIGHT
    return least


@inlined
def _leave_to_the_arm(rows: Rows, row: int) -> bool:
    """Returns whether the arm can serve the row. The base must not: with its feet planted, it would
    lean away from the obstacle until it fell."""
    rows.gradients[row, :BASE], square = 0.0, 0.0
    for lever in rows.gradients[row]:
        square += lever * lever
    return square > _SHORTEST_LEVER**2


@lean_kernel
def _from_risers(risers: Floats, point: Vector, beyond: float) -> tuple[float, Vector]:
    """The least distance from one that is over `beyond`, and its gradient, or zero if none is."""
    least, nearest = math.inf, (0.0, 0.0, 0.0)
    for x, y, bottom, top in risers:
        away = point[0] - x, point[1] - y, point[2] - min(max(point[2], bottom), top)
        if (beyond + 1e-9) ** 2 < dot(away, away) < least:
            least, nearest = dot(away, away), away
    return math.sqrt(least), scaled(nearest, 1.0 / max(math.sqrt(least), 1e-9))
