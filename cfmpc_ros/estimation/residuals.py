"""How the checks measure, limit and accumulate their residuals, inside kernels."""

import math

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.vectors import Vector, dot, load, moved, scaled, store


@lean_kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@lean_kernel
def clipped(a: Vector, most: float) -> Vector:
    return scaled(a, min(1.0, most / max(norm(a), 1e-12)))


@lean_kernel
def leaky_sum(total: Floats, increment: Vector, dt: float, memory: float) -> Vector:
    """Adds to a sum that forgets with the time constant `memory` [s], and returns it."""
    result = moved(increment, load(total), memory / (memory + dt))
    store(total, result)
    return result


@lean_kernel
def low_pass(mean: Floats, sample: Vector, dt: float, memory: float) -> Vector:
    """Updates a running mean with the time constant `memory` [s], and returns it."""
    return leaky_sum(mean, scaled(sample, dt / (memory + dt)), dt, memory)
