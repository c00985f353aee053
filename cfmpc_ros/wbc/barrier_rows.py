"""Barrier functions h(q) ≥ 0 as inequalities on q̈. docs/safety.md says what they guarantee.

With ψ = ḣ + α(h), each row asks for ψ̇ ≥ −ω·ψ. α(h) = max(ω·h, −retreat speed), so h comes to zero
no faster than a critically damped spring would, and comes back from below zero at a calm pace.
"""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.distance import Measures, pair_distances
from cfmpc_ros.collision.legs import LegTable, leg_distances
from cfmpc_ros.collision.tables import PairTable, SphereTable
from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.vectors import UP, Vector, dot, load, load_pose, minus, scaled, transform
from cfmpc_ros.mapping.field import DistanceField, interpolate
from cfmpc_ros.robot.layout import BASE_DOFS, FIRST_JOINT
from cfmpc_ros.wbc.motion import Motion, add_point, point_motion

# A row that allows more than this is left out [m/s², rad/s²]. One tick moves its bound by a tenth
# of the acceleration in it.
_AMPLE, _AMPLE_FOR_JOINT = 25.0, 100.0
_FARTHEST_PAIR = 0.6  # [m] beyond the margin; a pair is braked in time up to ω/2 times this
_FLATTEST = 0.3  # a flatter field gives no direction
_DEEP = 0.04  # [m] within the margin, where only an obstacle that has appeared puts a sphere
_SHORTEST_LEVER = 0.1  # [m]
# The field, the floor and the nearest vertical extrapolations. With one, a sphere would slip in
# between two.
BARRIERS_A_SPHERE = 6
_SWEEPS = 4
_OWN_BODY_WEIGHT = 10.0  # against the map's rows, which may be wrong, when not all can hold
VALUE, SLACK, BOUND, WEIGHT = range(4)  # the columns of `Rows.terms`


class Clearances(NamedTuple):
    """What the safety filter keeps apart, with the margins already in the radii and limits."""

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


class FilterData(NamedTuple):
    clearances: Clearances
    field: DistanceField
    measures: Measures  # scratch, as are the next two
    leg_measures: Measures
    rows: Rows  # long enough for all barriers


@kernel
def find_rows(
    data: FilterData, motion: Motion, state: Floats, velocity: Floats, floor: float
) -> Rows:
    """Returns the rows of the barriers that are near, which are valid until the next call."""
    (clearances, field, measures, _, rows), kinematics = data, motion.kinematics
    cutoff, omega, count = clearances.pair_margin + _FARTHEST_PAIR, clearances.rate, 0
    pair_distances(clearances.pairs, kinematics.placements, cutoff, measures)
    distances = measures.distances
    for pair, bodies in enumerate(clearances.pairs.bodies):
        if distances[0, pair] < cutoff:
            drift = _pair_gradient(motion, bodies, measures, pair, rows.gradients[count])
            value = distances[0, pair] - clearances.pair_margin
            count += _close_row(clearances, (value, drift, omega), velocity, rows, count) > -_AMPLE
    for sphere, body in enumerate(clearances.spheres.bodies):
        pose = load_pose(kinematics.placements[0, body])
        centre = transform(pose, load(clearances.spheres.centres[sphere]))
        gap, dx, dy, dz = interpolate(field, centre[0], centre[1], centre[2])
        normal = dx, dy, dz
        for kind in range(BARRIERS_A_SPHERE):
            if kind == 1:
                gap, normal = centre[2] - floor, UP
            elif kind > 1:
                gap, normal = _from_extrapolations(
                    field.extrapolation, centre, gap if kind > 2 else 0.0
                )
            if dot(normal, normal) > _FLATTEST**2:
                rows.gradients[count] = 0.0
                drift = add_point(motion, body, centre, normal, rows.gradients[count])
                value = gap - clearances.spheres.radii[sphere]
                least = _close_row(clearances, (value, drift, omega), velocity, rows, count)
                rows.terms[count, WEIGHT] = 1.0
                count += least > -_AMPLE and (value > -_DEEP or _leave_to_the_arm(rows, count))
    for joint in range(len(clearances.lower_limits)):
        lower, upper = clearances.lower_limits[joint], clearances.upper_limits[joint]
        for sign, limit in ((1.0, lower), (-1.0, upper)):
            rows.gradients[count] = 0.0
            rows.gradients[count, BASE_DOFS + joint] = sign
            value = sign * (state[FIRST_JOINT + joint] - limit)
            least = _close_row(clearances, (value, 0.0, omega), velocity, rows, count)
            count += least > -_AMPLE_FOR_JOINT
    return Rows(rows.gradients[:count], rows.terms[:count])


@kernel
def add_leg_rows(data: FilterData, motion: Motion, velocity: Floats, count: int) -> Rows:
    """Returns the `count` rows of `find_rows`, and then those of legs that are near each other."""
    clearances, _, _, measures, rows = data
    cutoff = clearances.leg_margin + _AMPLE / clearances.leg_rate**2
    cutoff += 2.0 * _closing_speed(clearances.legs, motion) / clearances.leg_rate
    leg_distances(clearances.legs, motion.kinematics.placements, cutoff, measures)
    for pair, bodies in enumerate(clearances.legs.bodies):
        if measures.distances[0, pair] < cutoff:
            drift = _pair_gradient(motion, bodies, measures, pair, rows.gradients[count])
            value = measures.distances[0, pair] - clearances.leg_margin
            barrier = value, drift, clearances.leg_rate
            count += _close_row(clearances, barrier, velocity, rows, count) > -_AMPLE
    return Rows(rows.gradients[:count], rows.terms[:count])


@kernel
def weighted(rows: Rows) -> tuple[Floats, Floats]:
    """Returns the G and g of G·q̈ ≥ g, with each row scaled by its weight."""
    weights = rows.terms[:, WEIGHT]
    return np.expand_dims(weights, 1) * rows.gradients, weights * rows.terms[:, BOUND]


@lean_kernel
def yield_joints(
    rows: Rows, first: int, joints: Ints, now: tuple[Floats, Floats], targets: tuple[Floats, Floats]
) -> None:
    """Moves the `joints`' target positions and speeds to the safe side of the rows from `first`.

    Otherwise tracking and the drivers' own springs would go on pressing against the barrier.
    """
    count = len(rows.terms) - first
    for turn in range(_SWEEPS * count):
        row = len(rows.terms) - 1 - turn % count  # the pairs have the last word
        gradient, square = rows.gradients[row], 0.0
        for joint in joints:
            square += gradient[BASE_DOFS + joint] ** 2
        for part, term in ((0, VALUE), (1, SLACK)):
            spare = rows.terms[row, term]
            for joint in joints:
                spare += gradient[BASE_DOFS + joint] * (targets[part][joint] - now[part][joint])
            step = min(spare, 0.0) / max(square, _SHORTEST_LEVER**2)
            for joint in joints:
                targets[part][joint] -= step * gradient[BASE_DOFS + joint]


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
def _close_row(
    clearances: Clearances, barrier: Vector, velocity: Floats, rows: Rows, row: int
) -> float:
    """Sets the terms, for the barrier's h, its ḧ at q̈ = 0 and ω. Returns the least ḧ allowed."""
    (value, drift, omega), rate = barrier, 0.0
    for i in range(len(velocity)):
        rate += rows.gradients[row, i] * velocity[i]
    is_retreating = omega * value < -clearances.retreat_speed
    alpha = -clearances.retreat_speed if is_retreating else omega * value
    least = -omega * (rate + alpha) - (0.0 if is_retreating else omega * rate)
    rows.terms[row, VALUE], rows.terms[row, SLACK] = alpha / omega, rate + alpha
    rows.terms[row, BOUND], rows.terms[row, WEIGHT] = least - drift, _OWN_BODY_WEIGHT
    return least


@inlined
def _leave_to_the_arm(rows: Rows, row: int) -> bool:
    """Takes the base out of a row, or it would lean until it fell. Returns if the arm can act."""
    rows.gradients[row, :BASE_DOFS], square = 0.0, 0.0
    for lever in rows.gradients[row]:
        square += lever * lever
    return square > _SHORTEST_LEVER**2


@lean_kernel
def _from_extrapolations(lines: Floats, point: Vector, beyond: float) -> tuple[float, Vector]:
    """The least distance over `beyond` from a vertical extrapolation, and its gradient or zero."""
    least, nearest = math.inf, (0.0, 0.0, 0.0)
    for x, y, bottom, top in lines:
        away = point[0] - x, point[1] - y, point[2] - min(max(point[2], bottom), top)
        if (beyond + 1e-9) ** 2 < dot(away, away) < least:
            least, nearest = dot(away, away), away
    return math.sqrt(least), scaled(nearest, 1.0 / max(math.sqrt(least), 1e-9))
