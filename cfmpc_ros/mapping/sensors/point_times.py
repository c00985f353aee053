"""What drivers' per-point time fields mean. An ambiguous field is not used."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.core.arrays import Singles

MAX_OFFSET = 0.25  # [s] from the stamp; the slowest LiDARs sweep in 0.2 s
_SECOND, _NANOSECOND = 1.0, 1e-9
_FROM_STAMP, _FROM_EPOCH = 0.0, 1.0

# By the field's name and type, the readings to try in turn: its unit [s], and what it counts from.
READINGS = {
    ("time", "f4"): [(_SECOND, _FROM_STAMP)],  # Velodyne
    ("time", "f8"): [(_SECOND, _FROM_STAMP), (_SECOND, _FROM_EPOCH)],
    ("t", "u4"): [(_NANOSECOND, _FROM_STAMP)],  # Ouster
    ("offset_time", "u4"): [(_NANOSECOND, _FROM_STAMP)],  # Livox
    ("timestamp", "f8"): [(_SECOND, _FROM_EPOCH), (_NANOSECOND, _FROM_EPOCH)],  # Hesai; Livox
}


def read_offsets(name: str, values: NDArray[Any], stamp: float) -> Singles | None:
    """Returns seconds from `stamp`, by the first reading that puts all within a sweep of it."""
    for unit, start in READINGS.get((name, values.dtype.str[1:]), ()):
        with np.errstate(invalid="ignore"):
            offsets = values.astype(np.float64) * unit - start * stamp
        if np.abs(offsets).max(initial=0.0) <= MAX_OFFSET:
            return offsets.astype(np.float32) if offsets.any() else None
    return None
