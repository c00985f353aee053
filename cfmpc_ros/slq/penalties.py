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


class PenaltyParameters(NamedTuple):
    """A penalty on one grid, as kernels take it."""

    kind: int
    scale: float  # μ, or the weight ρ of a square
    delta: float = 0.0
    fade: float = math.nan  # the penalty is zero from this h on; NaN if it never is
    at_fade: Expansion = (0.0, 0.0, 0.0)  # of the barrier that does not fade
    multipliers: Floats = _NO_MULTIPLIERS  # (nodes, rows); none stands for zeros


class Penalty:
    """The base class of penalties. Kernels apply one by `penalise`, with its `parameters`."""

    has_multipliers = False

    def __init__(self, penalty: PenaltyParameters) -> None:
        self._parameters = penalty
        self.idle_from = penalty.fade  # h from which it has no value and no slope, or NaN

    def parameters(self, times: Floats) -> PenaltyParameters:
        return self._parameters

    def accept(self, times: Floats, h: Floats) -> None:
        """Takes the (nodes, rows) values of h after a step, if the penalty `has_multipliers`."""


class Quadratic(Penalty):
    """The penalty ½·weight·h², for h = 0."""

    def __init__(self, weight: float) -> None:
        super().__init__(PenaltyParameters(_EQUALITY, float(weight)))


class RelaxedBarrier(Penalty):
    """The barrier B(h) for h ≥ 0: −μ ln h above δ, and a parabola below (the paper's equation 4).

    With a finite `fade` its second-order expansion there is subtracted, so that it and both its
    derivatives reach zero at h = `fade`. It is zero beyond, and for h = ∞, which turns a row off.
    """

    def __init__(self, mu: float, delta: float, fade: float = math.inf) -> None:
        mu, delta, fade = float(mu), float(delta), float(fade)
        super().__init__(
            PenaltyParameters(_BARRIER, mu, delta, fade, relaxed_barrier(fade, mu, delta))
        )


class AugmentedLagrangian(Penalty):
    """A penalty for h = 0 or h ≥ 0. Its multipliers are kept by time, to follow a moving grid."""

    has_multipliers = True

    def __init__(self, rho: float, *, is_equality: bool) -> None:
        super().__init__(PenaltyParameters(_EQUALITY if is_equality else _INEQUALITY, float(rho)))
        self._last: tuple[Floats, Floats] | None = None
        self.idle_from = self._idle_at_rest = math.nan if is_equality else 0.0

    def parameters(self, times: Floats) -> PenaltyParameters:
        if self._last is None:
            return self._parameters
        return self._parameters._replace(multipliers=resample(*self._last, times))

    def accept(self, times: Floats, h: Floats) -> None:
        multipliers = np.empty(h.shape)
        self._last = (
            (multipliers, times)
            if _update_multipliers(self.parameters(times), h, multipliers)
            else None
        )
        self.idle_from = math.nan if self._last else self._idle_at_rest


@lean_kernel
def relaxed_barrier(h: float, mu: float, delta: float) -> Expansion:
    if h > delta:
        return -mu * math.log(h), -mu / h, mu / (h * h)
    shifted = h / delta - 2.0
    return mu * (0.5 * shifted**2 - 0.5 - math.log(delta)), mu * shifted / delta, mu / delta**2


@inlined
def penalise(penalty: PenaltyParameters, h: float, node: int, row: int) -> Expansion:
    if penalty.kind != _BARRIER:
        old = penalty.multipliers[node, row] if len(penalty.multipliers) else 0.0
        new, curvature = old - penalty.scale * h, penalty.scale
        if penalty.kind == _INEQUALITY and new <= 0.0:
            new = curvature = 0.0
        return (new * new - old * old) / (2.0 * penalty.scale), -new, curvature
    if h >= penalty.fade:
        return 0.0, 0.0, 0.0
    value, slope, curvature = relaxed_barrier(h, penalty.scale, penalty.delta)
    if penalty.fade == math.inf:
        return value, slope, curvature
    gap, (end_value, end_slope, end_curvature) = h - penalty.fade, penalty.at_fade
    return (
        value - (end_value + gap * (end_slope + 0.5 * gap * end_curvature)),
        slope - (end_slope + gap * end_curvature),
        curvature - end_curvature,
    )


@lean_kernel
def _update_multipliers(penalty: PenaltyParameters, h: Floats, multipliers: Floats) -> bool:
    """Writes the next multipliers, and says whether any is not zero."""
    is_any = False
    for node in range(h.shape[0]):
        for row in range(h.shape[1]):
            multipliers[node, row] = -penalise(penalty, h[node, row], node, row)[1]
            is_any |= multipliers[node, row] != 0.0
    return is_any
