"""Exact fields of boxes."""

import numpy as np

from cfmpc_ros.mapping.field import DistanceField

_AXES = np.arange(-1.5, 3.5, 0.1), np.arange(-1.5, 1.5, 0.1), np.arange(0.0, 2.5, 0.1)
_CENTRES = np.stack(np.meshgrid(*_AXES, indexing="ij"), axis=-1)


def field_of(*boxes):
    """Each box is its least and its greatest corner."""
    distance = np.full(_CENTRES.shape[:3], 2.0)
    for low, high in boxes:
        beyond = np.maximum(low - _CENTRES, _CENTRES - high)
        outside = np.linalg.norm(np.maximum(beyond, 0.0), axis=-1)
        distance = np.minimum(distance, outside + np.minimum(beyond.max(axis=-1), 0.0))
    return DistanceField(distance.astype(np.float32), _CENTRES[0, 0, 0].copy(), 0.1, 2.0, 0.0)
