"""Whether one sensor's scans hold measurements at all: not nothing, not a copy, and in metres."""

from math import exp

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.sensors.checks.floor_check import SensorSite
from cfmpc_ros.mapping.sensors.checks.health import Problem
from cfmpc_ros.mapping.sensors.models import pixel_directions
from cfmpc_ros.mapping.window import MAX_COORDINATE
from cfmpc_ros.settings.sensors import Camera

_FEWEST_TO_FREEZE = 50  # returns; fewer may repeat by chance
_LEAST_MOTION = 1e-4  # [m or rad] of the configuration, which changes even a scan that has no noise
_FARTHEST = 150.0  # [m] no LiDAR on the ground has its typical return farther away
_OVERREACH = 10.0  # nor a camera, at this many times its `max_range`
_PROBES = (6, 6)  # columns and rows of a camera's view that are tried against the floor
_SURE_SHARE = 0.8  # of its `max_range`
_MOST, _GOLDEN = 768, 0.6180339887498949  # a sample of that many returns is enough to judge by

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


@kernel
def sample_returns(points: Floats, origin: Floats, least_range: float) -> tuple[Floats, float]:
    """Returns (m, 3) of the (n, 3) `points`, and the mean logarithm of their ranges [m].

    All are at least `least_range` [m] from the sensor, which is at `origin` in the points' frame.
    There are none only if the scan has no such return.
    """
    stride = max(len(points) // _MOST, 1)
    sample, count, product, logarithm = np.empty((2 * _MOST, 3)), 0, 1.0, 0.0
    for step in (stride, 1):  # the second time round, for a scan with hardly any returns
        for block in range(len(points) // step):
            # A fixed stride could pick the same beam every time.
            n = block * step + int(block * _GOLDEN % 1.0 * step)
            x, y, z = points[n, 0], points[n, 1], points[n, 2]
            squared = (x - origin[0]) ** 2 + (y - origin[1]) ** 2 + (z - origin[2]) ** 2
            is_return = (x != 0.0 or y != 0.0 or z != 0.0) and squared < MAX_COORDINATE**2
            if is_return and squared >= max(least_range**2, 1e-12) and count < len(sample):
                sample[count, 0], sample[count, 1], sample[count, 2] = x, y, z
                count, product = count + 1, product * squared
                if not 1e-200 < product < 1e200:
                    product, logarithm = 1.0, logarithm + np.log(product)
        if count:
            break
    return sample[:count], (logarithm + np.log(product)) / max(2 * count, 1)
