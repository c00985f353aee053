"""A few hundred of a scan's returns, which is enough to judge it by."""

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mapping.window import MAX_COORDINATE

_MOST = 768
_GOLDEN = 0.6180339887498949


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
