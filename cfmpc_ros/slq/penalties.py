"""Penalties, which turn a constraint's values h into a cost."""

import math
from typing import NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.jit.kernels import inlined, lean_kernel
from cfmpc_ros.slq.trajectory import resample

Expansion = tuple[float, float, float]  # a value and its two derivatives by h

_BARRIER, _EQUALITY, _INEQUALITY = range(3)
_NO_MULTIPLIERS = np.empty((0, 0))


class Law(NamedTuple):
    """A penalty on one grid, as kernels take it."""

    kind: int
    scale: float  # μ, or the weight ρ of a square
    delta: float = 0.0
    fade: float = math.nan  # it is zero from this h on; with NaN, from none
    at_fade: Expansion = (0.0, 0.0, 0.0)  # of the barrier that does not fade
    multipliers: Floats = _NO_MULTIPLIERS  # (nodes, rows); none stands for zeros


class Penalty:
    has_multipliers = False

    def __init__(self, law: Law) -> None:
        self._law = law
        self.idle_from = law.fade  # h from which it has no value and no slope, or NaN

    def law(self, times: Floats) -> Law:
        return self._law

    def accept(self, times: Floats, h: Floats) -> None:
        """Is told the (nodes, rows) values after each step, if it `has_multipliers`."""


class Quadratic(Penalty):
    """½·weight·h²"""

    def __init__(self, weight: float) -> None:
        super().__init__(Law(_EQUALITY, float(weight)))


class RelaxedBarrier(Penalty):
    """For h ≥ 0: −μ ln h above δ, and a parabola below (the paper's equation 4).

    With a finite `fade` its second-order expansion there is subtracted, so that it and both its
    derivatives reach zero at h = `fade`. It is zero beyond, and for h = ∞, which turns a row off.
    """

    def __init__(self, mu: float, delta: float, fade: float = math.inf) -> None:
        mu, delta, fade = float(mu), float(delta), float(fade)
        super().__init__(Law(_BARRIER, mu, delta, fade, relaxed_barrier(fade, mu, delta)))


class AugmentedLagrangian(Penalty):
    """For h = 0, or h ≥ 0. The multipliers are kept by time, so they follow a moving grid."""

    has_multipliers = True

    def __init__(self, rho: float, *, is_equality: bool) -> None:
        super().__init__(Law(_EQUALITY if is_equality else _INEQUALITY, float(rho)))
        self._last: tuple[Floats, Floats] | None = None
        self.idle_from = self._idle_at_rest = math.nan if is_equality else 0.0

    def law(self, times: Floats) -> Law:
        if self._last is None:
            return self._law
        return self._law._replace(multipliers=resample(*self._last, times))

    def accept(self, times: Floats, h: Floats) -> None:
        multipliers = np.empty(h.shape)
        self._last = (multipliers, times) if _move(self.law(times), h, multipliers) else None
        self.idle_from = math.nan if self._last else self._idle_at_rest


@lean_kernel
def relaxed_barrier(h: float, mu: float, delta: float) -> Expansion:
    if h > delta:
        return -mu * math.log(h), -mu / h, mu / (h * h)
    shifted = h / delta - 2.0
    return mu * (0.5 * shifted**2 - 0.5 - math.log(delta)), mu * shifted / delta, mu / delta**2


@inlined
def penalise(law: Law, h: float, node: int, row: int) -> Expansion:
    if law.kind != _BARRIER:
        old = law.multipliers[node, row] if len(law.multipliers) else 0.0
        new, curvature = old - law.scale * h, law.scale
        if law.kind == _INEQUALITY and new <= 0.0:
            new = curvature = 0.0
        return (new * new - old * old) / (2.0 * law.scale), -new, curvature
    if h >= law.fade:
        return 0.0, 0.0, 0.0
    value, slope, curvature = relaxed_barrier(h, law.scale, law.delta)
    if law.fade == math.inf:
        return value, slope, curvature
    gap, (end_value, end_slope, end_curvature) = h - law.fade, law.at_fade
    return (
        value - (end_value + gap * (end_slope + 0.5 * gap * end_curvature)),
        slope - (end_slope + gap * end_curvature),
        curvature - end_curvature,
    )


@lean_kernel
def _move(law: Law, h: Floats, multipliers: Floats) -> bool:
    """Writes the next multipliers, and says whether any is not zero."""
    is_any = False
    for node in range(h.shape[0]):
        for row in range(h.shape[1]):
            multipliers[node, row] = -penalise(law, h[node, row], node, row)[1]
            is_any |= multipliers[node, row] != 0.0
    return is_any
