"""Angles and lengths in the ground's plane, inside kernels."""

import math

from cfmpc_ros.core.plane import wrap
from cfmpc_ros.jit.kernels import inlined

wrapped = inlined(wrap)


@inlined
def length(x: float, y: float) -> float:
    """`math.hypot` takes several times as long, to avoid an overflow that metres never reach."""
    return math.sqrt(x * x + y * y)
