"""Where the field's moving things will be."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField

_WIDEST_DOUBT = 0.35  # [m] more would only have the robot run from what is still far away
_OLDEST = 1.5  # [s] of a field whose tracks are believed
# [m/s] A walker's speed is over this by more than its doubt, which at such speeds is 0.1 m/s on a
# steady track and three times that on a new one. The base backs away from what is slower, as the
# field shows it coming. So it keeps its task beside a cart that may yet stop.
_WALKING_PACE = 0.25


def movers_of(field: DistanceField, time: float) -> Floats:
    """The rows of `field.movers`, or none if they are too old."""
    return field.movers[: None if abs(time - field.time) < _OLDEST else 0]


def walkers_of(field: DistanceField, time: float, *, is_dodging: bool = False) -> Floats:
    """Those that are too fast to back away from. Doubt begins no dodge, and ends none."""
    if not len(movers := movers_of(field, time)):
        return movers
    doubts = 0.0 if is_dodging else movers[:, 6]
    return movers[np.hypot(movers[:, 2], movers[:, 3]) - doubts > _WALKING_PACE]


@kernel
def predict(movers: Floats, ahead: Floats) -> Floats:
    """(times, movers, 3) at the times `ahead` of their field: x, y and a radius [m].

    A walker's radius has grown by the prediction's doubt.
    """
    discs = np.empty((len(ahead), len(movers), 3))
    for n, (x, y, vx, vy, radius, place_doubt, speed_doubt) in enumerate(movers):
        widest = _WIDEST_DOUBT * (math.hypot(vx, vy) - speed_doubt > _WALKING_PACE)
        for k in range(len(ahead)):
            time = max(ahead[k], 0.0)
            discs[k, n, 0], discs[k, n, 1] = x + time * vx, y + time * vy
            discs[k, n, 2] = radius + min(place_doubt + time * speed_doubt, widest)
    return discs
