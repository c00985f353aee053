"""Limits on the joints' positions and speeds."""

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.slq.trajectory import Trajectory


class Bounds:
    """h = (v − lower, upper − v), for a run v of the states, or of the inputs, from `first` on."""

    def __init__(self, first: int, lower: Floats, upper: Floats, *, is_on_inputs: bool) -> None:
        self.is_on_inputs = is_on_inputs
        self._first, self._lower, self._upper = first, lower, upper

    def values(self, trajectory: Trajectory) -> Floats:
        rows = trajectory.inputs if self.is_on_inputs else trajectory.states
        return _margins(rows, self._first, self._lower, self._upper)

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        count = len(self._lower)
        first = self._first + self.is_on_inputs * trajectory.states.shape[1]
        gradients = np.ones((*values.shape, 1))
        gradients[:, count:] = -1.0
        return first + np.arange(2 * count)[:, None] % count, gradients


@kernel
def _margins(rows: Floats, first: int, lower: Floats, upper: Floats) -> Floats:
    margins = np.empty((len(rows), 2 * len(lower)))
    for k in range(len(rows)):
        for i in range(len(lower)):
            margins[k, i] = rows[k, first + i] - lower[i]
            margins[k, len(lower) + i] = upper[i] - rows[k, first + i]
    return margins
