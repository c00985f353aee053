"""Where the dynamic obstacles of a field will be."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.field import DistanceField

_WIDEST_SPREAD = 0.35  # [m] more would only have the robot run from what is still far away
_OLDEST = 1.5  # [s] of a field whose tracks are believed
# [m/s] A fast track's speed exceeds this by more than its standard deviation, which is 0.1 m/s on a
# steady track and three times that on a new one. The base only backs away from what is slower, and
# so it keeps to its task beside a cart that may yet stop.
_FAST = 0.25


def fresh_tracks(field: DistanceField, time: float) -> Floats:
    """The field's tracks, or none if they are too old at `time`."""
    return field.tracks[: None if abs(time - field.time) < _OLDEST else 0]


def fast_tracks(field: DistanceField, time: float, *, is_evading: bool = False) -> Floats:
    """Those that are too fast to back away from. Noise neither begins an evasion nor ends one."""
    if not len(tracks := fresh_tracks(field, time)):
        return tracks
    sigmas = 0.0 if is_evading else tracks[:, 6]
    return tracks[np.hypot(tracks[:, 2], tracks[:, 3]) - sigmas > _FAST]


@kernel
def predict(tracks: Floats, ahead: Floats) -> Floats:
    """(times, tracks, 3) at the times `ahead` of their field: x, y and a radius [m].

    A fast track's radius grows by the prediction's standard deviation.
    """
    discs = np.empty((len(ahead), len(tracks), 3))
    for n, (x, y, vx, vy, radius, place_sigma, speed_sigma) in enumerate(tracks):
        widest = _WIDEST_SPREAD * (math.hypot(vx, vy) - speed_sigma > _FAST)
        for k in range(len(ahead)):
            time = max(ahead[k], 0.0)
            discs[k, n, 0], discs[k, n, 1] = x + time * vx, y + time * vy
            discs[k, n, 2] = radius + min(place_sigma + time * speed_sigma, widest)
    return discs
