"""Ray-cast log-odds occupancy."""

from math import log
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.mapping.patches import MOMENTS, Patches, fit_patches
from cfmpc_ros.mapping.raycast import CROSSED, HIT, UNTOUCHED, Source, Traces, cast_rays
from cfmpc_ros.mapping.rays import Rays
from cfmpc_ros.mapping.sight import Sight
from cfmpc_ros.mapping.trails import rest_of_trail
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
        self._was_free = np.zeros(shape, np.bool_)  # has ever been at the lower clamp
        self._filled_at = np.zeros(shape)  # when it last turned occupied [s]
        self._traces = Traces(
            np.zeros(shape, np.uint8),
            np.zeros((*shape, MOMENTS), np.float32),
            np.zeros(shape, np.int32),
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

    def surfaces(self) -> tuple[Ints, Patches]:
        """The (n, 3) occupied voxels, and the surface in each."""
        voxels = np.flatnonzero(self.occupied)
        return self._indices(voxels), self._patches(voxels)

    def erase(self, voxels: Ints) -> None:
        """Takes back all that was learnt of the (n, 3) voxels' contents."""
        self._log_odds[tuple(voxels.T)] = 0.0
        self._traces.returns[tuple(voxels.T)] = 0

    def move(self, move: Ints) -> None:
        """Moves the window by whole voxels, forgetting what leaves."""
        for values in (
            self._log_odds,
            self._seen,
            self._was_free,
            self._filled_at,
            self._traces.moments,
            self._traces.returns,
        ):
            scroll(values, move, 0)

    def integrate(self, rays: Rays, sensor: Floats, time: float) -> Changes:
        """Adds a scan from `sensor`, a position in voxels from the window's corner."""
        mark = self._traces.mark
        mark.fill(UNTOUCHED)
        source = Source(sensor, self._settings.resolution, self._settings.max_range)
        cast_rays(self._traces, source, rays)
        self._seen |= mark != UNTOUCHED
        self._spare_grazed_surfaces(rays, sensor)
        inserted = self._step(np.flatnonzero(mark == HIT), self._hit)
        deleted = self._step(np.flatnonzero(mark == CROSSED), self._miss)
        self._filled_at[tuple(inserted.T)] = time
        return Changes(inserted, np.vstack((deleted, self._erase_trails(deleted))))

    def _erase_trails(self, deleted: Ints) -> Ints:
        left = deleted[self._was_free[tuple(deleted.T)]]
        rest = rest_of_trail(left, self.occupied & (self._traces.mark != HIT), self._filled_at)
        self.erase(rest)
        return rest

    def _spare_grazed_surfaces(self, rays: Rays, sensor: Floats) -> None:
        mark, _, returns = self._traces
        crossed = np.flatnonzero((mark == CROSSED) & (returns > 0))
        patches, metres = self._patches(crossed), self._settings.resolution
        points = (patches.centre - sensor) * metres
        gone = self._sight.sees_through(rays, points, patches.half_height * metres)
        mark.reshape(-1)[crossed[~gone]] = UNTOUCHED

    def _step(self, voxels: Ints, change: np.float32) -> Ints:
        """Adds `change` at flat indices, and returns the voxels that it took over the threshold."""
        log_odds = self._log_odds.reshape(-1)
        before = log_odds[voxels]
        after = np.clip(before + change, self._lowest, self._highest)
        log_odds[voxels] = after
        has_emptied = (after <= self._lowest) & (before > self._lowest)
        self._traces.returns.reshape(-1)[voxels[has_emptied]] = 0
        self._was_free.reshape(-1)[voxels[has_emptied]] = True
        return self._indices(voxels[(before > self._threshold) != (after > self._threshold)])

    def _patches(self, voxels: Ints) -> Patches:
        moments = self._traces.moments.reshape(-1, MOMENTS)[voxels]
        noise = self._settings.range_noise / self._settings.resolution
        return fit_patches(self._indices(voxels).astype(np.float64), moments, noise)

    def _indices(self, voxels: Ints) -> Ints:
        return np.column_stack(np.unravel_index(voxels, self._log_odds.shape))


def _logit(probability: float) -> np.float32:
    return np.float32(log(probability / (1.0 - probability)))
