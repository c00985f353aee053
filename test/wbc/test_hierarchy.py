import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

from cfmpc_ros.wbc.hierarchy import Inequalities, is_allowed, solve_hierarchy
from cfmpc_ros.wbc.null_space import Tasks, find_null_spaces, solve_unbounded


def residuals_by_scipy(tasks, bounds):
    """Each level in turn, with what the earlier ones achieved as equalities."""
    constraints, y, residuals = [LinearConstraint(*bounds)], np.zeros(bounds.matrix.shape[1]), []
    for matrix, target in tasks:
        y = minimize(
            lambda y, a=matrix, b=target: (0.5 * np.sum((a @ y - b) ** 2), a.T @ (a @ y - b)),
            y,
            jac=True,
            constraints=constraints,
            method="SLSQP",
            options={"ftol": 1e-14, "maxiter": 500},
        ).x
        rows = np.linalg.svd(matrix)[2][: np.linalg.matrix_rank(matrix)]
        constraints.append(LinearConstraint(rows, rows @ y, rows @ y))
        residuals.append(matrix @ y - target)
    return residuals


@pytest.mark.parametrize("seed", range(12))
def test_hierarchy_equals_a_cascade_of_scipy_solves(seed):
    rng, room = np.random.default_rng(seed), (0.3, 1.0, 100.0)[seed % 3]
    conflicting = rng.normal(size=(5, 3)) @ rng.normal(size=(3, 8)) * rng.uniform(0.1, 3, (5, 1))
    matrices = (rng.normal(size=(2, 8)), conflicting, rng.normal(size=(3, 8)))
    tasks = [(matrix, rng.normal(size=len(matrix))) for matrix in matrices]
    bounds = Inequalities(rng.normal(size=(10, 8)), -room * rng.random(10), room * rng.random(10))

    stacked = Tasks(*map(np.concatenate, zip(*tasks, strict=True)), np.array([0, 2, 7, 10]))
    no_guards = np.empty((0, 8)), np.empty(0)

    y = solve_hierarchy(stacked, bounds, no_guards)

    assert (bounds.matrix @ y >= bounds.lower - 1e-5).all()
    assert (bounds.matrix @ y <= bounds.upper + 1e-5).all()
    for (matrix, target), true in zip(tasks, residuals_by_scipy(tasks, bounds), strict=True):
        np.testing.assert_allclose(matrix @ y - target, true, atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_unbounded_solution_is_the_answer_exactly_where_it_is_allowed(seed):
    rng = np.random.default_rng(seed)
    tasks = Tasks(rng.normal(size=(10, 8)), rng.normal(size=10), np.array([0, 2, 7, 10]))
    y, guard = solve_unbounded(tasks, find_null_spaces(tasks)), rng.normal(size=(3, 8))
    box, barriers = Inequalities(np.eye(8), -abs(y) - 0.1, abs(y) + 0.1), (guard, guard @ y - 0.1)

    assert is_allowed(y, box, barriers)
    np.testing.assert_allclose(solve_hierarchy(tasks, box, barriers), y, atol=1e-3)
    assert not is_allowed(y, box, (guard, guard @ y + [-0.1, -0.1, 1e-6]))
    assert not is_allowed(y, box._replace(upper=y - 1e-6 * (np.arange(8) == seed)), barriers)
    assert not is_allowed(y * np.nan, box, barriers)


@pytest.mark.parametrize("seed", range(8))
def test_barriers_outrank_all_but_the_first_task_and_the_bounds(seed):
    rng = np.random.default_rng(seed)
    first, second, guard = rng.normal(size=(2, 8)), rng.normal(size=(6, 8)), rng.normal(size=(3, 8))
    tasks = [(first, 0.1 * rng.normal(size=2)), (second, rng.normal(size=6))]
    stacked = Tasks(*map(np.concatenate, zip(*tasks, strict=True)), np.array([0, 2, 8]))
    box, least = Inequalities(np.eye(8), np.full(8, -5.0), np.full(8, 5.0)), rng.uniform(0, 1, 3)

    y = solve_hierarchy(stacked, box, (guard, least))
    both = Inequalities(
        *map(np.concatenate, zip(box, (guard, least, np.full(3, 1e3)), strict=True))
    )
    for (matrix, target), true in zip(tasks, residuals_by_scipy(tasks, both), strict=True):
        np.testing.assert_allclose(matrix @ y - target, true, atol=5e-3)

    hopeless = solve_hierarchy(stacked, box, (guard[:1], np.array([1e3])))
    best = linprog(-guard[0], A_eq=first, b_eq=tasks[0][1], bounds=(-5.0, 5.0))
    assert np.abs(hopeless).max() < 5.011
    np.testing.assert_allclose(first @ hopeless, tasks[0][1], atol=2e-3)
    assert guard[0] @ hopeless == pytest.approx(-best.fun, rel=0.01)
