"""Dynamic points: the returns that lie where the same sensor saw free space a moment ago."""

from math import ceil
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.occupancy.visibility import RangeImage, depth_behind, new_image, project
from cfmpc_ros.mapping.sensors.rays import NOISE_BOUND, Ending, Rays
from cfmpc_ros.settings.mapping import MapSettings

_KEYFRAME_PERIOD = 0.25  # [s] a scan is compared with one that is one to two of these older
_STALE = 1.5  # [s]
_RANGE = 8.0  # [m]
_MOST_TESTED = 1500  # returns of a scan
_HALF_HEIGHT = 0.05  # [m] an earlier ray must have passed this near to a return's height


class _Keyframe(NamedTuple):
    image: RangeImage
    rays: Rays
    position: Floats  # the sensor's
    time: float


class DynamicPointDetector:
    """Finds them for one sensor. What comes out of a shadow, or into range, is not dynamic."""

    def __init__(self, settings: MapSettings) -> None:
        self._settings = settings
        self._keyframes: list[_Keyframe] = []  # the older first

    def find(self, rays: Rays, position: Floats, time: float) -> Floats:
        """Returns the scan's (n, 3) dynamic points in the world. The sensor is at `position`."""
        if self._keyframes and not 0.0 <= time - self._keyframes[-1].time < _STALE:
            self._keyframes.clear()
        points = np.empty((0, 3))
        if self._keyframes:
            old = self._keyframes[0]
            points = position + _seen_through(old.image, old.rays, rays, position - old.position)
        if not self._keyframes or time - self._keyframes[-1].time >= _KEYFRAME_PERIOD:
            if len(self._keyframes) > 1:
                image = self._keyframes.pop(0).image
            else:
                image = new_image(self._settings.beam_gap, self._settings.clearing_depth)
            project(image, rays)
            self._keyframes.append(_Keyframe(image, rays, position.copy(), time))
        return points


@kernel
def _seen_through(image: RangeImage, old: Rays, rays: Rays, travel: Floats) -> Floats:
    """Returns the vectors of the returns that the `old` rays, from `travel` behind, saw through."""
    candidates, total = np.empty(len(rays.length), np.uint32), 0
    for ray in range(len(candidates)):
        candidates[np.uint64(total)] = ray
        total += (rays.ending[ray] == Ending.OBSTACLE.value) & (rays.length[ray] < _RANGE)
    stride = ceil(total / _MOST_TESTED) | 1  # odd, or it could pick the same few beams
    found, count = np.empty((_MOST_TESTED, 3)), 0
    for ray in candidates[:total:stride]:
        x, y, z = rays.vector[ray, 0], rays.vector[ray, 1], rays.vector[ray, 2]
        point = x + travel[0], y + travel[1], z + travel[2]
        if depth_behind(image, old, point, _HALF_HEIGHT, True) > NOISE_BOUND * rays.noise[ray]:
            found[count, 0], found[count, 1], found[count, 2] = x, y, z
            count += 1
    return found[:count]
