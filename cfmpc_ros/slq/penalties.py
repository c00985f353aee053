"""Penalties, which turn a constraint's values h into a cost."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.kernels import kernel, lean_kernel
from cfmpc_ros.slq.trajectory import resample


class Expansion(NamedTuple):
    """A penalty and its derivatives by h, each (nodes, rows)."""

    value: Floats
    slope: Floats
    curvature: Floats


class Penalty(ABC):
    has_multipliers = False

    @abstractmethod
    def is_idle(self, h: Floats) -> bool:
        """Whether it is zero for all of `h`, which saves working out the gradients."""

    @abstractmethod
    def expand(self, times: Floats, h: Floats) -> Expansion:
        """The penalty of the (nodes, rows) values `h`."""

    def accept(self, times: Floats, h: Floats) -> None:  # noqa: B027
        """Is told the values after each step, if it `has_multipliers`."""


class Quadratic(Penalty):
    """½·weight·h²"""

    def __init__(self, weight: float) -> None:
        self._weight = float(weight)

    def is_idle(self, h: Floats) -> bool:
        return False

    def expand(self, times: Floats, h: Floats) -> Expansion:
        return Expansion(
            0.5 * self._weight * h * h, self._weight * h, np.full(h.shape, self._weight)
        )


class RelaxedBarrier(Penalty):
    """For h ≥ 0: −μ ln h above δ, and a parabola below (the paper's equation 4).

    With a finite `fade` its second-order expansion there is subtracted, so that it and both its
    derivatives reach zero at h = `fade`. It is zero beyond, and for h = ∞, which turns a row off.
    """

    def __init__(self, mu: float, delta: float, fade: float = math.inf) -> None:
        self.mu, self.delta, self.fade = float(mu), float(delta), float(fade)

    def is_idle(self, h: Floats) -> bool:
        return bool(h.min() >= self.fade)

    def expand(self, times: Floats, h: Floats) -> Expansion:
        return _expand_barrier(h, self.mu, self.delta, self.fade)


@lean_kernel
def relaxed_barrier(h: float, mu: float, delta: float) -> tuple[float, float, float]:
    """B(h) and its two derivatives."""
    if h > delta:
        return -mu * math.log(h), -mu / h, mu / (h * h)
    shifted = h / delta - 2.0
    return mu * (0.5 * shifted**2 - 0.5 - math.log(delta)), mu * shifted / delta, mu / delta**2


@kernel
def _expand_barrier(h: Floats, mu: float, delta: float, fade: float) -> Expansion:
    result = Expansion(np.zeros(h.shape), np.zeros(h.shape), np.zeros(h.shape))
    fades = fade < math.inf
    end_value, end_slope, end_curvature = relaxed_barrier(fade if fades else 1.0, mu, delta)
    for k in range(h.shape[0]):
        for row in range(h.shape[1]):
            if h[k, row] >= fade:
                continue
            value, slope, curvature = relaxed_barrier(h[k, row], mu, delta)
            if fades:
                gap = h[k, row] - fade
                value -= end_value + gap * (end_slope + 0.5 * gap * end_curvature)
                slope -= end_slope + gap * end_curvature
                curvature -= end_curvature
            result.value[k, row] = value
            result.slope[k, row] = slope
            result.curvature[k, row] = curvature
    return result


class AugmentedLagrangian(Penalty):
    """For h = 0, or h ≥ 0. The multipliers are kept by time, so they follow a moving grid."""

    has_multipliers = True

    def __init__(self, rho: float, *, is_equality: bool) -> None:
        self._rho, self._is_equality = rho, is_equality
        self._last: tuple[Floats, Floats] | None = None

    def is_idle(self, h: Floats) -> bool:
        return not (self._is_equality or self._last) and bool(h.min() >= 0.0)

    def expand(self, times: Floats, h: Floats) -> Expansion:
        old = self._multipliers(times, h)
        new = self._updated(old, h)
        curvature = np.where((new > 0.0) | self._is_equality, self._rho, 0.0)
        return Expansion((new**2 - old**2) / (2.0 * self._rho), -new, curvature)

    def accept(self, times: Floats, h: Floats) -> None:
        multipliers = self._updated(self._multipliers(times, h), h)
        self._last = (multipliers, times) if multipliers.any() else None

    def _multipliers(self, times: Floats, h: Floats) -> Floats:
        return resample(*self._last, times) if self._last else np.zeros_like(h)

    def _updated(self, multipliers: Floats, h: Floats) -> Floats:
        moved = multipliers - self._rho * h
        return moved if self._is_equality else np.maximum(moved, 0.0)
