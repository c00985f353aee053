"""Least squares in strict order of priority, within common inequalities."""

from collections.abc import Sequence
from typing import NamedTuple

import daqp
import numpy as np

from cfmpc_ros.core.arrays import Floats

_RANK_TOLERANCE = 1e-7  # share of the largest singular value
# The weight of what a level leaves free, against the least that it does not. A small one keeps the
# order strict but conditions the QP badly, so the second is tried if the first fails.
_INDIFFERENCES = (3e-3, 0.3)
_SLACK = 0.01  # [N, N·m] by which the QP's rounding may pass a bound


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
        directions = freedom @ right.T
        wanted = (level.target - level.matrix @ solution) @ left[:, :rank]
        solution = solution + _best_step(directions, strengths[:rank], wanted, solution, bounds)
        freedom = directions[:, rank:]
    return solution


def _best_step(
    directions: Floats, strengths: Floats, wanted: Floats, start: Floats, bounds: Inequalities
) -> Floats:
    """directions·w within `bounds`, with strengths·w nearest to `wanted` in its first entries."""
    used, rank, size = bounds.matrix @ start, len(strengths), directions.shape[1]
    # Rounding may have left `start` just outside; staying there must remain allowed.
    lower, upper = np.minimum(bounds.lower - used, 0.0), np.maximum(bounds.upper - used, 0.0)

    def excess(step: Floats) -> float:
        change = bounds.matrix @ step
        return float(np.maximum(lower - change, change - upper).max())

    step = directions[:, :rank] @ (wanted / strengths)
    if excess(step) <= 0.0:
        return step
    for indifference in _INDIFFERENCES:
        basis = directions / np.append(strengths, [indifference * strengths[-1]] * (size - rank))
        gradient = np.append(-wanted, np.zeros(size - rank))
        problem = (np.eye(size), gradient, bounds.matrix @ basis, upper, lower)
        nearest, _, status, _ = daqp.solve(*problem)
        if status > 0 and excess(step := basis @ nearest) <= _SLACK:
            return step
    return np.zeros_like(start)
