"""The returns of a scan that lie where the same sensor saw free space a moment ago."""

from math import ceil
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.occupancy.visibility import Sight, look, make_sight, seen_behind
from cfmpc_ros.mapping.sensors.rays import NOISE_BOUND, Ending, Rays
from cfmpc_ros.settings.mapping import MapSettings

_KEEP_EVERY = 0.25  # [s] a scan is compared with one that is one to two of these older
_STALE = 1.5  # [s]
_RANGE = 8.0  # [m]
_MOST_TESTED = 1500  # returns of a scan
_HALF_HEIGHT = 0.05  # [m] an earlier ray must have passed this near to a return's height


class _Kept(NamedTuple):
    sight: Sight
    rays: Rays
    position: Floats  # the sensor's
    time: float


class Arrivals:
    """Of one sensor. What comes out of a shadow, or into range, is no arrival."""

    def __init__(self, settings: MapSettings) -> None:
        self._settings = settings
        self._kept: list[_Kept] = []  # the older first

    def find(self, rays: Rays, position: Floats, time: float) -> Floats:
        """(n, 3) points in the world, for a scan from a sensor at `position`."""
        if self._kept and not 0.0 <= time - self._kept[-1].time < _STALE:
            self._kept.clear()
        points = np.empty((0, 3))
        if self._kept:
            old = self._kept[0]
            points = position + _arrived(old.sight, old.rays, rays, position - old.position)
        if not self._kept or time - self._kept[-1].time >= _KEEP_EVERY:
            if len(self._kept) > 1:
                sight = self._kept.pop(0).sight
            else:
                sight = make_sight(self._settings.beam_gap, self._settings.clearing_depth)
            look(sight, rays)
            self._kept.append(_Kept(sight, rays, position.copy(), time))
        return points


@kernel
def _arrived(sight: Sight, old: Rays, rays: Rays, travel: Floats) -> Floats:
    """The vectors of the returns that `old` saw through, from `travel` behind."""
    candidates, total = np.empty(len(rays.length), np.uint32), 0
    for ray in range(len(candidates)):
        candidates[np.uint64(total)] = ray
        total += (rays.ending[ray] == Ending.OBSTACLE.value) & (rays.length[ray] < _RANGE)
    stride = ceil(total / _MOST_TESTED) | 1  # odd, or it could pick the same few beams
    found, count = np.empty((_MOST_TESTED, 3)), 0
    for ray in candidates[:total:stride]:
        x, y, z = rays.vector[ray, 0], rays.vector[ray, 1], rays.vector[ray, 2]
        point = x + travel[0], y + travel[1], z + travel[2]
        if seen_behind(sight, old, point, _HALF_HEIGHT, True) > NOISE_BOUND * rays.noise[ray]:
            found[count, 0], found[count, 1], found[count, 2] = x, y, z
            count += 1
    return found[:count]
