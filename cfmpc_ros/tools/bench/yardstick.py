"""A short piece of work whose time carries another program's figure over to this machine."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from cfmpc_ros.robot.description.packages import Packages

# OCS2's legged example, in yardsticks an iteration: see docs/benchmark.md.
OCS2 = {"fixed_grid": 1110.0, "adaptive_grid": 760.0}
_URDF = "package://example-robot-data/robots/anymal_c_simple_description/urdf/anymal.urdf"
_CALLS = 9  # the first few run from a cold cache, and the median leaves them out


class Yardstick:
    """One call of `pinocchio.computeABADerivatives` on example-robot-data's ANYmal C."""

    def __init__(self) -> None:
        file = Packages(Path.cwd(), {}).resolve(_URDF)
        self._model: Any = file and pin.buildModelFromUrdf(str(file), pin.JointModelFreeFlyer())
        self._data = self._model and self._model.createData()

    def measure(self) -> float:
        """Returns its time [ms], or NaN if that robot is not installed."""
        if self._model is None:
            return math.nan
        q, v, times = pin.neutral(self._model), np.ones(self._model.nv), []
        for _ in range(_CALLS):
            begun = time.perf_counter()
            pin.computeABADerivatives(self._model, self._data, q, v, v)
            times.append(time.perf_counter() - begun)
        return 1e3 * sorted(times)[_CALLS // 2]
