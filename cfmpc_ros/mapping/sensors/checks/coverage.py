"""The directions in which the robot must not go while a sensor is lost."""

from collections.abc import Mapping

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.mapping.sensors.scans import Support
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera

_BEARINGS = np.exp(2j * np.pi * np.arange(36) / 36)
# Where it must be able to see, to go along a bearing: ahead and to the side, in spans of its feet,
# and above the ground, in standing heights.
_LANE = 2.0 + 1j * np.array([-0.3, 0.0, 0.3])
_HEIGHTS = np.linspace(0.0, 2.0, 5)


class Coverage:
    """`cameras` are by their name in a `Viewpoint`; any other sensor has the LiDAR's view."""

    def __init__(self, settings: MapSettings, cameras: Mapping[str, Camera]) -> None:
        self._settings, self._cameras = settings, cameras

    def blind(
        self,
        lost: Mapping[str, Floats],
        working: Mapping[str, Floats],
        support: Support,
        ground: float,
    ) -> Bools:
        """Returns `DistanceField.blind` for sensors at those (4, 4) poses, over `ground` [m]."""
        places = complex(support.x, support.y) + support.span * np.outer(_BEARINGS, _LANE)
        parts = places.real[..., None], places.imag[..., None], ground + support.height * _HEIGHTS
        points = np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(len(_BEARINGS), -1, 3)
        is_missed = self._is_in_view(lost, points) & ~self._is_in_view(working, points)
        return np.asarray(is_missed.any(axis=1))

    def _is_in_view(self, sensors: Mapping[str, Floats], points: Floats) -> Bools:
        settings, is_in_view = self._settings, np.zeros(points.shape[:-1], np.bool_)
        for name, pose in sensors.items():
            x, y, z = np.moveaxis((points - pose[:3, 3]) @ pose[:3, :3], -1, 0)
            if camera := self._cameras.get(name):
                across, down = np.tan(np.array(camera.field_of_view) / 2)
                is_in_view |= (abs(x) < across * z) & (abs(y) < down * z) & (z < camera.max_range)
            else:
                angle = np.arctan2(z, np.hypot(x, y))
                is_in_view |= (settings.lowest_beam < angle) & (angle < settings.highest_beam)
        return is_in_view
