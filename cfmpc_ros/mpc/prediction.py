"""Where the field's moving things will be."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField

_WIDEST_DOUBT = 0.35  # [m] more would only have the robot run from what is still far away
_OLDEST = 1.5  # [s] of a field whose tracks are believed


def has_movers(field: DistanceField, time: float) -> bool:
    return len(field.movers) > 0 and abs(time - field.time) < _OLDEST


def predict(field: DistanceField, times: Floats) -> Floats:
    """(times, movers, 3): x, y and a radius, which has grown by the prediction's doubt [m]."""
    movers, ahead = field.movers, np.maximum(times - field.time, 0.0)[:, None]
    discs = np.empty((len(times), len(movers), 3))
    discs[..., :2] = movers[:, :2] + ahead[..., None] * movers[:, 2:4]
    discs[..., 2] = movers[:, 4] + np.minimum(movers[:, 5] + ahead * movers[:, 6], _WIDEST_DOUBT)
    return discs
