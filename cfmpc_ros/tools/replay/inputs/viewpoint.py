"""Guesses the height that a cloud was seen from, when its frame does not tell."""

from math import tan

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.sensors.rays import Noise, rays_along
from cfmpc_ros.mapping.terrain.ground import make_bins
from cfmpc_ros.mapping.terrain.ground_plane import find_plane
from cfmpc_ros.settings.mapping import MapSettings

_HEIGHT = 0.5  # [m] of a typical sensor, as nothing is known of this bag's robot
_ON_FLOOR = 0.08  # [m] a frame this near to the ground is no sensor's
_LEAST_RINGS = 3  # of returns on a floor, in a typical direction; a planar scanner has one


class ViewpointHeight:
    """A cloud in the world's or the body's frame is seen from the body. But many robots have that
    frame on the floor, from where no ground can be found, so the view is then lifted."""

    def __init__(self, settings: MapSettings) -> None:
        self._steepest = tan(settings.max_slope)
        self._lift: float | None = None  # until a cloud has shown the ground

    def lift(self, points: Floats, cloud_pose: Floats, body: Floats) -> float:
        """Returns how far above the `body`'s (3,) position in the world to look from [m]."""
        if self._lift is None and len(points):
            offset = cloud_pose[:3, 3] - body - (0.0, 0.0, _HEIGHT)
            self._lift = self._judge(points @ cloud_pose[:3, :3].T + offset)
        return self._lift or 0.0

    def _judge(self, vectors: Floats) -> float | None:
        """Returns the lift, given (n, 3) vectors to the points from the lifted viewpoint."""
        rays = rays_along(vectors, Noise(0.0, 0.0))
        bins = make_bins(rays)
        rings = np.count_nonzero(bins.lowest >= 0, axis=1)
        is_flat = np.ptp(vectors[:, 2]) < _ON_FLOOR
        if is_flat and rings.any() and np.median(rings[rings > 0]) < _LEAST_RINGS:
            return None
        plane = find_plane(rays, bins, self._steepest, None)
        if plane is None:
            return None
        return _HEIGHT if abs(plane.height + _HEIGHT) < _ON_FLOOR else 0.0
