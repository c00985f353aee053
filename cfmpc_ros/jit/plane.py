"""Angles and lengths in the ground's plane, inside kernels."""

import math

from cfmpc_ros.core.plane import wrap
from cfmpc_ros.jit.kernels import inlined

wrapped = inlined(wrap)  # the same, for kernels


@inlined
def length(x: float, y: float) -> float:
    """The length of (x, y). `math.hypot` is several times slower, as it guards against overflow."""
    return math.sqrt(x * x + y * y)
