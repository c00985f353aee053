"""Whether one sensor's scans hold measurements at all: not nothing, not a copy, and in metres."""

from math import exp

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.sensors.checks.floor_check import SensorSite
from cfmpc_ros.mapping.sensors.checks.health import Problem
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.settings.sensors import Camera

_FEWEST_TO_FREEZE = 50  # returns; fewer may repeat by chance
_LEAST_MOTION = 1e-4  # [m or rad] of the configuration, which changes even a scan that has no noise
_FARTHEST = 150.0  # [m] no LiDAR on the ground has its typical return farther away
_OVERREACH = 10.0  # nor a camera, at this many times its `max_range`
_PROBES = (6, 6)  # columns and rows of a camera's view that are tried against the floor
_SURE_SHARE = 0.8  # of its `max_range`

EMPTY = Problem(
    "sends empty point clouds, with no valid return",
    "Unless it faces a drop, uncover it, and check that its driver sends finite points in metres, "
    "beyond map.min_range.",
)
FROZEN = Problem(
    "is frozen: it sends the same point cloud again and again",
    "Restart its driver, and check its cable.",
)


class ContentCheck:
    def __init__(self, camera: Camera | None) -> None:
        self._farthest = _OVERREACH * camera.max_range if camera else _FARTHEST
        self._last, self._first_seen_from = b"", np.zeros(0)

    def problem(self, sample: Floats, log_range: float, configuration: Floats) -> Problem | None:
        """Checks what `sample_returns` gave. `configuration` is the robot's q at the scan."""
        if not len(sample):
            return EMPTY
        if (typical := exp(log_range)) > self._farthest:
            return Problem(
                "sends points in the wrong units, such as millimetres",
                f"Its typical return is {typical:,.0f} away. Have its driver send metres.",
            )
        if (content := sample.tobytes()) != self._last:
            self._last, self._first_seen_from = content, configuration
        elif len(sample) >= _FEWEST_TO_FREEZE:
            has_moved = np.abs(configuration - self._first_seen_from).max() > _LEAST_MOTION
            return FROZEN if has_moved else None
        return None


def faces_floor(camera: Camera, pose: Floats, site: SensorSite) -> bool:
    """Whether the plane of the feet is in view and in range of a camera at that (4, 4) `pose`."""
    units = pixel_directions(camera.model_copy(update={"pixels": _PROBES})) @ pose[:3, :3].T
    descents = units[..., :2] @ site.slope - units[..., 2]
    height = site.position[2] - site.ground
    is_in_reach = height < _SURE_SHARE * camera.max_range * descents
    return bool((is_in_reach & (height > camera.min_range * descents)).any())
