"""The flight of a thrown ball, against the map."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.mapping.field import DistanceField, query
from cfmpc_ros.mapping.tracking.prediction import fresh_tracks, predict
from cfmpc_ros.navigation.speed_limiter import is_blind_along
from cfmpc_ros.robot.layout import GRAVITY

_STEP = 0.05  # [m] at most, between the places that are tried
_MARGIN, _SCATTER = 0.03, 0.05  # [m], and the share of the way flown by which that margin grows
# [m] round what moves, and round a surface that may go on upwards. Either may be a person, and a
# sensor sees only the near side of one, and only what its own arm does not hide.
_PERSON_MARGIN = 0.25
_NEIGHBOURLY = 0.45  # [m] a top that was seen this near by is taken to be the surface's own


class Flight(NamedTuple):
    time: float  # of the release
    position: Floats  # of the ball's centre then
    velocity: Floats
    radius: float
    landing_height: float  # of the surface that it is to land on


def obstruction(flight: Flight, field: DistanceField, time: float) -> str:
    """What is in the ball's way as of `time`, or else nothing.

    Unseen space counts as free, unless it is over a surface whose top has not been seen, or only a
    sensor that is lost could see it.
    """
    ahead, points = _places(flight)
    flown = np.linalg.norm(points[:, :2] - points[0, :2], axis=1)
    needed = flight.radius + _MARGIN + _SCATTER * flown
    if is_blind_along(field, *flight.velocity[:2].tolist()):
        return "a range sensor that looks along the ball's arc does not work"
    tracks = fresh_tracks(field, time)
    discs = predict(np.ascontiguousarray(tracks), ahead + (flight.time - field.time))
    gaps = np.linalg.norm(discs[..., :2] - points[:, None, :2], axis=2) - discs[..., 2]
    for words, is_hit in (
        ("an obstacle is in", _meets_surface(flight, field, points, needed)),
        ("something is moving into", gaps.min(axis=1, initial=math.inf) < needed + _PERSON_MARGIN),
        ("an obstacle whose top is unseen may be in", _meets_unseen_top(field, points, needed)),
    ):
        if is_hit.any():
            x, y, z = points[is_hit.argmax()].round(1) + 0.0
            return f"{words} the ball's arc, at ({x:.1f}, {y:.1f}, {z:.1f})"
    return ""


def _places(flight: Flight) -> tuple[Floats, Floats]:
    """The times from the release until it comes down to the landing's height, and the places."""
    climb = float(flight.velocity[2])
    drop = float(flight.position[2]) - flight.landing_height - flight.radius
    sinking = math.sqrt(max(climb**2 + 2 * GRAVITY * drop, 0.0))
    duration = max(climb + sinking, 0.0) / GRAVITY
    fastest = math.hypot(*flight.velocity[:2], max(abs(climb), sinking))
    ahead = np.linspace(0.0, duration, math.ceil(duration * fastest / _STEP) + 2)
    points = flight.position + np.outer(ahead, flight.velocity)
    points[:, 2] -= GRAVITY * ahead**2 / 2
    return ahead, points


def _meets_surface(flight: Flight, field: DistanceField, points: Floats, needed: Floats) -> Bools:
    """A surface no higher than the landing, such as the target's table, is met only from below."""
    distances, gradients = query(field, points)
    upwards = gradients[:, 2] / np.maximum(np.linalg.norm(gradients, axis=1), 1e-9)
    is_low = points[:, 2] - distances * upwards < flight.landing_height + field.resolution
    return np.asarray((distances < needed) & ~(is_low & (points[:, 2] > flight.landing_height)))


def _meets_unseen_top(field: DistanceField, points: Floats, needed: Floats) -> Bools:
    """Close by, a LiDAR sees a person up to the chest, and the ball flies higher than that."""
    is_seen = field.tops[:, 3] > 0.0
    seen, unseen = field.tops[is_seen], field.tops[~is_seen]
    gaps = np.abs(np.subtract.outer(_horizontal(unseen), _horizontal(points)))
    is_near = (gaps < needed + _PERSON_MARGIN) & (unseen[:, 2:3] < points[:, 2] + needed)
    unseen, is_near = unseen[is_near.any(axis=1)], is_near[is_near.any(axis=1)]
    is_beside = np.abs(np.subtract.outer(_horizontal(unseen), _horizontal(seen))) < _NEIGHBOURLY
    is_capped = (is_beside & (seen[:, 2] > unseen[:, 2:3] - field.resolution / 2)).any(axis=1)
    return np.asarray(is_near[~is_capped].any(axis=0))


def _horizontal(points: Floats) -> Floats:
    """x + iy"""
    return np.asarray(points[:, 0] + 1j * points[:, 1])
