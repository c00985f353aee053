"""Moving things: h is from each sphere to where the nearest one will be at the node's time."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mpc.prediction import predict
from cfmpc_ros.mpc.terms.environment import SphereClearance
from cfmpc_ros.slq.trajectory import Trajectory

# [m] Below zero, h falls only as a logarithm on this scale. A walker who cannot be dodged is
# predicted to pass right through the robot, and the barrier's parabola would have it leap.
_SOFTENING = 0.05


class MoverClearance(SphereClearance):
    """Each is taken to be as tall as the robot, as the sensors do not see its top from near by."""

    walkers: Floats
    seen_at: float

    def values(self, trajectory: Trajectory) -> Floats:
        centres = self._poses.locate(trajectory, self._centres)
        values, self._directions = np.empty(centres.shape[:2]), np.zeros(centres.shape)
        discs = predict(self.walkers, trajectory.grid.times - self.seen_at)
        _measure(discs, centres, self._needed, values, self._directions)
        return values


@lean_kernel
def _measure(
    discs: Floats, centres: Floats, needed: Floats, values: Floats, gradients: Floats
) -> None:
    for k in range(len(values)):
        for i in range(len(needed)):
            values[k, i] = math.inf
            for disc in discs[k]:
                x, y = centres[k, i, 0] - disc[0], centres[k, i, 1] - disc[1]
                length = max(math.sqrt(x * x + y * y), 1e-9)
                value, slope = length - disc[2] - needed[i], 1.0 / length
                if value < 0.0:
                    slope /= 1.0 - value / _SOFTENING
                    value = -_SOFTENING * math.log1p(-value / _SOFTENING)
                if value < values[k, i]:
                    values[k, i], gradients[k, i, 0], gradients[k, i, 1] = (
                        value,
                        slope * x,
                        slope * y,
                    )
