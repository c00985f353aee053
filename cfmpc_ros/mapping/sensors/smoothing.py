"""Averages a depth camera's far returns, which scatter by most of a voxel, with their neighbours.

Only pairs of opposite pixels that are in line with a return count. So a slanted surface keeps its
place, and an edge takes nothing from what lies behind it.
"""

from math import sqrt

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import inlined, kernel, lean_kernel
from cfmpc_ros.mapping.sensors.rays import Ending, Rays

_TARGET_NOISE = 0.015  # [m] the standard deviation to aim for
_WIDEST = 2  # [pixels] to each side; more would round off corners
_IN_LINE = 3.5  # [standard deviations] from a return to the mean of a pair


@lean_kernel
def is_noisy(rays: Rays) -> bool:
    """Whether `smooth` has anything to do."""
    count = 0
    for ray in range(len(rays.noise)):
        count += (rays.noise[ray] > _TARGET_NOISE) & (rays.ending[ray] == Ending.OBSTACLE.value)
    return count > 0


@kernel
def smooth(rays: Rays, column: Ints, row: Ints, shape: tuple[int, int]) -> None:
    """Changes the lengths and noise of the rays on obstacles, which lie in those pixels."""
    padded = shape[0] + 2 * _WIDEST, shape[1] + 2 * _WIDEST
    ranges, counts = np.zeros(padded), np.zeros(padded)
    for ray in range(len(column)):
        pixel = column[ray] + _WIDEST, row[ray] + _WIDEST
        ranges[pixel] += rays.length[ray]
        counts[pixel] += 1.0
    ranges /= counts  # NaN where there is no return
    for ray in range(len(column)):
        length, noise = rays.length[ray], rays.noise[ray]
        if noise > _TARGET_NOISE and rays.ending[ray] == Ending.OBSTACLE.value:
            total, count = _gather(ranges, column[ray] + _WIDEST, row[ray] + _WIDEST, length, noise)
            for axis in range(3):
                rays.vector[ray, axis] *= total / (count * length)
            rays.length[ray], rays.noise[ray] = total / count, noise / sqrt(count)


@inlined
def _gather(ranges: Floats, i: int, j: int, length: float, noise: float) -> tuple[float, int]:
    """The sum and the number of the ranges that agree with a return, its own included."""
    radius = 1 if noise <= 2 * _TARGET_NOISE else _WIDEST  # near a rim, few pairs are whole
    total, count = length, 1
    for di in range(radius + 1):
        for dj in range(-radius if di else 1, radius + 1):
            pair = ranges[i + di, j + dj] + ranges[i - di, j - dj]
            if abs(pair / 2 - length) <= _IN_LINE * noise:
                total, count = total + pair, count + 2
    return total, count
