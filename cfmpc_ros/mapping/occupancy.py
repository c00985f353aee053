"""Ray-cast log-odds occupancy."""

from math import log
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.mapping.raycast import CROSSED, HIT, UNTOUCHED, Source, Traces, cast_rays
from cfmpc_ros.mapping.rays import Rays
from cfmpc_ros.mapping.sight import Sight
from cfmpc_ros.mapping.window import scroll
from cfmpc_ros.settings.mapping import MapSettings


class Changes(NamedTuple):
    """FIESTA's insert and delete queues."""

    inserted: Ints  # (n, 3) voxels that turned occupied
    deleted: Ints  # (m, 3) voxels that turned free


class Occupancy:
    """Each voxel takes at most one step a scan: up if a return lies in it, else down if a ray
    crosses it. One that holds a surface steps down only if the scan sees through that surface."""

    def __init__(self, shape: tuple[int, ...], settings: MapSettings) -> None:
        self._settings = settings
        self._log_odds = np.zeros(shape, np.float32)
        self._seen = np.zeros(shape, np.bool_)
        self._traces = Traces(
            np.zeros(shape, np.uint8), np.zeros((*shape, 3), np.float32), np.zeros(shape, np.uint8)
        )
        self._sight = Sight(settings.beam_gap, settings.clearing_depth)
        self._hit = _logit(settings.hit_probability)
        self._miss = _logit(settings.miss_probability)
        self._lowest = _logit(settings.min_probability)
        self._highest = _logit(settings.max_probability)
        self._threshold = _logit(settings.occupied_probability)

    @property
    def occupied(self) -> Bools:
        return self._log_odds > self._threshold

    @property
    def unknown(self) -> Bools:
        """The voxels that no ray has reached."""
        return ~self._seen

    def surfaces(self) -> tuple[Ints, Floats]:
        """The (n, 3) occupied voxels, and their mean returns in voxels from the window's corner."""
        flat = np.flatnonzero(self.occupied)
        voxels = self._indices(flat)
        return voxels, voxels + self._traces.surface.reshape(-1, 3)[flat]

    def erase(self, voxels: Ints) -> None:
        """Takes back all that was learnt of the (n, 3) voxels' contents."""
        self._log_odds[tuple(voxels.T)] = 0.0
        self._traces.returns[tuple(voxels.T)] = 0

    def move(self, move: Ints) -> None:
        """Moves the window by whole voxels, forgetting what leaves."""
        for values in (self._log_odds, self._seen, self._traces.surface, self._traces.returns):
            scroll(values, move, 0)

    def integrate(self, rays: Rays, sensor: Floats) -> Changes:
        """Adds a scan from `sensor`, a position in voxels from the window's corner."""
        mark = self._traces.mark
        mark.fill(UNTOUCHED)
        source = Source(sensor, self._settings.resolution, self._settings.max_range)
        cast_rays(self._traces, source, rays)
        self._seen |= mark != UNTOUCHED
        self._spare_grazed_surfaces(rays, sensor)
        return Changes(
            inserted=self._step(np.flatnonzero(mark == HIT), self._hit),
            deleted=self._step(np.flatnonzero(mark == CROSSED), self._miss),
        )

    def _spare_grazed_surfaces(self, rays: Rays, sensor: Floats) -> None:
        mark, surface, returns = self._traces
        crossed = np.flatnonzero((mark == CROSSED) & (returns > 0))
        points = self._indices(crossed) + surface.reshape(-1, 3)[crossed] - sensor
        gone = self._sight.sees_through(rays, points * self._settings.resolution)
        mark.reshape(-1)[crossed[~gone]] = UNTOUCHED

    def _step(self, voxels: Ints, change: np.float32) -> Ints:
        """Adds `change` at flat indices, and returns the voxels that it took over the threshold."""
        log_odds = self._log_odds.reshape(-1)
        before = log_odds[voxels]
        after = np.clip(before + change, self._lowest, self._highest)
        log_odds[voxels] = after
        has_emptied = (after <= self._lowest) & (before > self._lowest)
        self._traces.returns.reshape(-1)[voxels[has_emptied]] = 0
        return self._indices(voxels[(before > self._threshold) != (after > self._threshold)])

    def _indices(self, voxels: Ints) -> Ints:
        return np.column_stack(np.unravel_index(voxels, self._log_odds.shape))


def _logit(probability: float) -> np.float32:
    return np.float32(log(probability / (1.0 - probability)))
