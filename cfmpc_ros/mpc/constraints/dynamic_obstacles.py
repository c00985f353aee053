"""Dynamic obstacles: h is from each sphere to where the nearest will be at the node's time."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.mapping.tracking.prediction import predict
from cfmpc_ros.mpc.constraints.spheres import Clearance, Gaps
from cfmpc_ros.slq.trajectory import Trajectory

# [m] Below zero, h falls only as a logarithm on this scale. A person who cannot be evaded is
# predicted to pass right through the robot, and the barrier's parabola would have it leap.
_SOFTENING = 0.05


class TrackClearance(Clearance):
    """An obstacle is taken to be as tall as the robot, as no sensor sees its top from near by."""

    tracks: Floats  # rows as the field has them
    seen_at: float  # [s]

    def measure(self, trajectory: Trajectory, centres: Floats, gaps: Gaps) -> None:
        discs = predict(self.tracks, trajectory.grid.times - self.seen_at)
        _measure(discs, centres, self._needed, self._fade, gaps)


@lean_kernel
def _measure(discs: Floats, centres: Floats, needed: Floats, fade: float, gaps: Gaps) -> None:
    values, slopes, _ = gaps
    for k in range(np.uint64(len(values))):
        for i in range(np.uint64(len(needed))):
            values[k, i] = fade
            for n in range(np.uint64(discs.shape[1])):
                x, y = centres[k, i, 0] - discs[k, n, 0], centres[k, i, 1] - discs[k, n, 1]
                apart = discs[k, n, 2] + needed[i]
                if x * x + y * y >= (apart + fade) ** 2:
                    continue
                length = max(math.sqrt(x * x + y * y), 1e-9)
                value, slope = length - apart, 1.0 / length
                if value < 0.0:
                    slope /= 1.0 - value / _SOFTENING
                    value = -_SOFTENING * math.log1p(-value / _SOFTENING)
                if value < values[k, i]:
                    values[k, i] = value
                    slopes[k, i, 0], slopes[k, i, 1], slopes[k, i, 2] = slope * x, slope * y, 0.0
