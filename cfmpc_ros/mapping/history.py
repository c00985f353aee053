"""The robot's recent configurations, so that a scan can be placed at its own time."""

from bisect import bisect_left
from collections import deque
from math import inf

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats

_MAX_RATE = 2000.0  # [Hz] faster states shorten the history


class History:
    """Keeps the configurations (Pinocchio's q) of at least the last `span` seconds."""

    def __init__(self, tree: pin.Model, span: float) -> None:
        self._tree = tree
        self._times: deque[float] = deque(maxlen=round(span * _MAX_RATE))
        self._configurations: deque[Floats] = deque(maxlen=self._times.maxlen)

    @property
    def newest(self) -> float:
        """The time of the last configuration [s], or minus infinity."""
        return self._times[-1] if self._times else -inf

    def latest(self) -> Floats:
        """The last configuration. There must be one."""
        return self._normalised(-1)

    def add(self, time: float, configuration: Floats) -> None:
        """Appends a configuration, or replaces one of the same time. An older one is ignored."""
        if time > self.newest:
            self._times.append(time)
            self._configurations.append(configuration)
        elif time == self.newest:
            self._configurations[-1] = configuration

    def apply_jump(self, jump: Floats) -> None:
        """Moves every configuration by a (4, 4) `jump` of the world's frame."""
        if self._configurations:
            moved = np.array(self._configurations)
            moved[:, :3] = moved[:, :3] @ jump[:3, :3].T + jump[:3, 3]
            turn = Rotation.from_matrix(jump[:3, :3])
            moved[:, 3:7] = (turn * Rotation.from_quat(moved[:, 3:7])).as_quat()
            self._configurations = deque(moved, self._times.maxlen)

    def at(self, time: float, max_gap: float) -> Floats | None:
        """The interpolated configuration, or None unless two within `max_gap` [s] enclose it."""
        after = bisect_left(self._times, time)
        if after == len(self._times):
            return None
        if self._times[after] == time:
            return self._normalised(after)
        gap = self._times[after] - self._times[after - 1] if after else inf
        if gap > max_gap:
            return None
        start, end = self._normalised(after - 1), self._normalised(after)
        fraction = (time - self._times[after - 1]) / gap
        return np.asarray(pin.interpolate(self._tree, start, end, fraction))

    def _normalised(self, index: int) -> Floats:
        return np.asarray(pin.normalize(self._tree, self._configurations[index]))
