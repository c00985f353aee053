"""Times the work of a stack's loops on the wall clock."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from cfmpc_ros.core.arrays import Floats


class Stopwatch:
    def __init__(self) -> None:
        self._rows = {loop: array("d") for loop in ("mpc", "wbc", "esdf")}

    @contextmanager
    def measure(self, loop: str, time: float) -> Iterator[None]:
        begun = perf_counter()
        yield
        self._rows[loop].extend((time, 1e3 * (perf_counter() - begun)))

    def timings(self) -> dict[str, Floats]:
        """Returns, for each loop, rows of (the robot's time [s], that period's work [ms])."""
        return {loop: np.array(rows).reshape(-1, 2) for loop, rows in self._rows.items()}
