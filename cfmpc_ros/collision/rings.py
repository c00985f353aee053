"""Covers a disc with circles of radius 1, in concentric rings.

Each of a ring's k circles covers a sector of 2π/k of an annulus. With its centre at radius c, it
does so between the radii c·cos(π/k) ± √(1 − c²·sin²(π/k)), where it crosses the sector's sides.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints

_LEAST_RING = 3
# Shares of the way from the disc inside to the ring's widest place. A ring that is drawn in covers
# less, but stands out less too.
_SPREADS = np.array([1.0, 0.8, 0.6, 0.4, 0.2])


class DiscCovers(NamedTuple):
    """K ways to lay out some circles: an outer ring, round the widest cover that the rest give."""

    circles: int
    reaches: Floats  # (K,) the radius of the disc that is covered
    ring_radii: Floats  # (K,) of the outer ring's centres; no centre lies farther out
    ring_counts: Ints  # (K,) the circles in the outer ring

    def centres(self, index: int) -> Floats:
        """The (circles, 2) centres of one of the K layouts."""
        count = int(self.ring_counts[index])
        angles = 2 * np.pi * np.arange(count) / count
        ring = self.ring_radii[index] * np.column_stack((np.cos(angles), np.sin(angles)))
        if count == self.circles:
            return ring
        inside = disc_covers(self.circles - count)
        return np.vstack((inside.centres(int(inside.reaches.argmax())), ring))


@cache
def disc_covers(circles: int) -> DiscCovers:
    """The ways with exactly this many circles. There is none with two: they reach as far as one."""
    if circles == 1:
        return DiscCovers(1, np.ones(1), np.zeros(1), np.ones(1, np.int64))
    counts = np.arange(circles, _LEAST_RING - 1, -1)
    inner = np.array([_widest_reach(circles - count) for count in counts.tolist()])
    closes = inner < 1 / np.tan(np.pi / counts)  # false for NaN, where nothing can be inside
    counts, inner = counts[closes, None], inner[closes, None]
    angles = np.pi / counts
    widest = np.minimum(_crossing(inner, angles), 1 / np.tan(angles))
    radii = inner + _SPREADS * (widest - inner)
    reaches = _crossing(radii, angles)
    return DiscCovers(circles, reaches.ravel(), radii.ravel(), counts.repeat(len(_SPREADS)))


@cache
def _widest_reach(circles: int) -> float:
    if circles == 0:
        return 0.0
    reaches = disc_covers(circles).reaches
    return float(reaches.max()) if len(reaches) else np.nan


def _crossing(radius: Floats, angle: Floats) -> Floats:
    """How far out a unit circle, centred at `radius`, crosses the ray at `angle` to its centre."""
    return radius * np.cos(angle) + np.sqrt(1 - (radius * np.sin(angle)) ** 2)
