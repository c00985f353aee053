"""Least squares in strict order of priority, within common inequalities."""

from collections.abc import Sequence
from typing import NamedTuple

import daqp
import numpy as np

from cfmpc_ros.core.arrays import Floats

_RANK_TOLERANCE = 1e-7  # share of the largest singular value
_INDIFFERENCE = 1e-3  # the weight of what a level leaves free, against the least that it does not
# Tighter than DAQP's own, as the scaled rows are far from unit length.
_TOLERANCES = {"primal_tol": 1e-9, "zero_tol": 1e-18}


class Level(NamedTuple):
    """The wish that matrix·y = target. Rows that are scaled up count for more."""

    matrix: Floats
    target: Floats


class Inequalities(NamedTuple):
    """lower ≤ matrix·y ≤ upper. y = 0 must meet them."""

    matrix: Floats
    lower: Floats
    upper: Floats


def solve_hierarchy(levels: Sequence[Level], bounds: Inequalities) -> Floats:
    """Each level is a QP in the null space of those before it, so it cannot undo them.

    The result always meets `bounds`: a level whose QP fails is passed over. DAQP's own hierarchies
    are not used, as they normalise the rows, which loses the weights within a level.
    """
    solution = np.zeros(bounds.matrix.shape[1])
    freedom = np.eye(len(solution))
    for level in levels:
        if not (len(level.target) and freedom.shape[1]):
            continue
        left, strengths, right = np.linalg.svd(level.matrix @ freedom)
        rank = np.count_nonzero(strengths > _RANK_TOLERANCE * strengths[0])
        if not rank:
            continue
        # In these coordinates the level asks for the nearest allowed point to `wanted`.
        directions = freedom @ right.T
        scales = np.full(len(right), _INDIFFERENCE * strengths[rank - 1])
        scales[:rank] = strengths[:rank]
        wanted = np.zeros(len(right))
        wanted[:rank] = (level.target - level.matrix @ solution) @ left[:, :rank]
        solution = solution + _nearest_step(directions / scales, wanted, solution, bounds)
        freedom = directions[:, rank:]
    return solution


def _nearest_step(basis: Floats, wanted: Floats, start: Floats, bounds: Inequalities) -> Floats:
    """basis·w, for the w nearest to `wanted` that keeps `start` + basis·w within `bounds`."""
    used = bounds.matrix @ start
    # Rounding may have left `start` just outside; staying there must remain allowed.
    lower, upper = np.minimum(bounds.lower - used, 0.0), np.maximum(bounds.upper - used, 0.0)
    problem = (np.eye(len(wanted)), -wanted, bounds.matrix @ basis, upper, lower)
    nearest, _, status, _ = daqp.solve(*problem, **_TOLERANCES)
    return basis @ nearest if status > 0 else np.zeros_like(start)
