"""Keeps the base's reference where the feet have ground, and names the edge that stops it."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.jit.plane import length
from cfmpc_ros.mapping.field import DistanceField, edge_distance
from cfmpc_ros.mapping.terrain.heights import Hazard

Twist = tuple[float, float, float]

_CLOSING_RATE = 1.5  # [1/s] the speed towards an edge, for each metre to spare
_TOLERATED = 0.06  # [m] within the margin, before it retreats
_GLANCING = 0.25  # [rad] a velocity command that meets an edge at less than this is bent along it
_FLATTEST = 0.25  # the least squared slope that a correction is scaled for
_WORDS = {
    Hazard.DROP: "there is a drop or a hole in the way",
    Hazard.SLOPE: "the ground in the way is too steep",
    Hazard.VOID: "the floor in the way returns nothing, and may be a drop",
}
_AHEAD = 0.25  # [m] an edge holds the robot if it has no room to go this much farther
_FARTHEST = 6.0  # [m] along the way to a target


def outline_feet(feet: Floats, margin: float) -> Floats:
    """(8, 3) x and y from the base, and the `margin`: of the (4, 2) `feet`, and of the places
    between them, so that the robot straddles no hole."""
    ring = feet[np.argsort(np.angle((feet - feet.mean(axis=0)) @ [1, 1j]))]
    places = np.vstack((ring, (ring + np.roll(ring, 1, axis=0)) / 2))
    return np.column_stack((places, np.full(len(places), margin)))


@kernel
def edge_clearance(field: DistanceField, feet: Floats, poses: Floats) -> Floats:
    """What the `feet` have to spare from the edges [m], at each of (n, 3) x, y and yaw."""
    spares = np.full(len(poses), np.inf)
    for n in range(len(poses)):
        cos, sin = math.cos(poses[n, 2]), math.sin(poses[n, 2])
        for foot in feet:
            x, y = cos * foot[0] - sin * foot[1], sin * foot[0] + cos * foot[1]
            distance = edge_distance(field, poses[n, 0] + x, poses[n, 1] + y)[0]
            spares[n] = min(spares[n], distance - foot[2])
    return spares


@lean_kernel
def slow_for_edges(
    field: DistanceField, feet: Floats, pose: Floats, velocity: tuple[float, float], braking: float
) -> float:
    """The share of a commanded `velocity` that is left before an edge. To slide along the edge
    instead would take the robot where it was not sent."""
    share, (vx, vy), cos, sin = 1.0, velocity, math.cos(pose[2]), math.sin(pose[2])
    for foot in feet:
        x, y = cos * foot[0] - sin * foot[1], sin * foot[0] + cos * foot[1]
        distance, nx, ny = edge_distance(field, pose[0] + x, pose[1] + y)
        closing = -nx * vx - ny * vy
        if closing > _GLANCING * length(vx, vy):
            share = min(share, max(_closing_speed(distance, foot[2], braking), 0.0) / closing)
    return share


@lean_kernel
def spare_edges(
    field: DistanceField, feet: Floats, pose: Floats, twist: Twist, braking: float
) -> Twist:
    """Takes from a twist what would carry a foot over an edge."""
    (vx, vy, turn_rate), cos, sin = twist, math.cos(pose[2]), math.sin(pose[2])
    for _ in range(3):  # in a corner, to spare one edge may be to near another
        is_changed = False
        for foot in feet:
            x, y = cos * foot[0] - sin * foot[1], sin * foot[0] + cos * foot[1]
            distance, nx, ny = edge_distance(field, pose[0] + x, pose[1] + y)
            closing = -nx * (vx - turn_rate * y) - ny * (vy + turn_rate * x)
            excess, lever = closing - _closing_speed(distance, foot[2], braking), x * ny - y * nx
            if excess > 1e-3:
                excess, is_changed = excess / max(nx**2 + ny**2 + lever**2, _FLATTEST), True
                vx, vy, turn_rate = vx + excess * nx, vy + excess * ny, turn_rate + excess * lever
        if not is_changed:
            break
    return vx, vy, turn_rate


@inlined
def _closing_speed(distance: float, margin: float, braking: float) -> float:
    """The top speed towards an edge at that `distance` [m/s]. It counts on half the `braking`."""
    spare = max(distance, 0.0) - margin
    if spare > 0.0:
        return min(_CLOSING_RATE * spare, math.sqrt(braking * spare))
    return _CLOSING_RATE * min(spare + _TOLERATED, 0.0)


def edge_at_feet(field: DistanceField, feet: Floats, pose: Floats, direction: Floats) -> str:
    """What stops the `feet` of a base at `pose` (x, y, yaw) from going on in a (2,) `direction`."""
    return edge_on_path(field, feet, pose, _AHEAD * direction / max(math.hypot(*direction), 1e-9))


def edge_on_path(field: DistanceField, feet: Floats, pose: Floats, offset: Floats) -> str:
    """The first thing that they would meet along a straight (2,) `offset` [m], if there is one."""
    if not (len(field.hazards) and (length := math.hypot(*offset))):
        return ""
    steps = np.arange(0.0, min(length, _FARTHEST) + field.resolution, field.resolution) / length
    poses = pose + np.outer(steps, [*offset, 0.0])
    spares = edge_clearance(field, feet, poses)
    is_blocked = spares < min(spares[0], 0.0)
    if not is_blocked.any():
        return ""
    gaps = field.hazards[:, :2] - poses[is_blocked.argmax(), :2]
    kind = field.hazards[np.hypot(*gaps.T).argmin(), 2]
    return _WORDS.get(kind, _WORDS[Hazard.DROP])
