"""Generated code, compiled and interpreted, against CasADi's own evaluation and NumPy."""

import casadi as ca
import numba
import numpy as np
import pytest
from native_helpers import load_given_functions

from cfmpc_ros.jit.lanes import LANES
from cfmpc_ros.jit.native_call import call


@numba.njit
def run(address, x, y, first, second):
    call(address, (x, y), (first, second))


@pytest.fixture(params=["compiled", "interpreted"])
def load(request, tmp_path, monkeypatch):
    monkeypatch.setenv("CFMPC_CACHE", str(tmp_path))
    if request.param == "interpreted":
        monkeypatch.setenv("CC", str(tmp_path / "no-such-compiler"))
    return lambda function: load_given_functions([function])[0]


def test_any_count_of_rows_and_any_operation_give_casadis_values(load):
    x, y = ca.SX.sym("x", 4), ca.SX.sym("y", 2)
    a, b, c = x[0], x[3], y[1]
    values = ca.vertcat(
        ca.if_else(a < b, ca.atan2(a, c), ca.fmin(b, np.inf)) + ca.sign(c) * ca.sqrt(ca.fabs(a)),
        ca.erf(b) ** 3 / (2 + ca.tanh(c)) - 1 / a,
        -0.25,
        b,
    )
    sparse = ca.SX(3, 2)
    sparse[2, 0], sparse[0, 1] = -(a**2), 2 * c
    function = ca.Function("mixed", [x, y], [values, sparse])
    address, rng = load(function), np.random.default_rng(0)
    for count in range(2 * LANES + 2):
        given, results = rng.normal(size=(20, 7)), np.full((20, 11), 9.0)
        results[:count, 5:] = 0.0
        true = results.copy()
        for row, target in zip(given[:count], true, strict=False):
            dense, entries = function(row[:4], row[5:])
            target[:4], target[5:] = dense.full()[:, 0], entries.full().T.ravel()
        run(address, given, given[:, 5:], results[:count], results[:, 5:])
        np.testing.assert_allclose(results, true, rtol=1e-13)


@pytest.mark.parametrize("lanes", [2, 4, 8])
def test_long_sparse_rows_are_moved_whole_and_no_further_at_any_width(lanes, tmp_path, monkeypatch):
    monkeypatch.setenv("CFMPC_CACHE", str(tmp_path))
    monkeypatch.setattr("cfmpc_ros.jit.native.LANES", lanes)
    rng, x, y = np.random.default_rng(lanes), ca.SX.sym("x", 21), ca.SX.sym("y", 3)
    factors = rng.normal(size=(37, 21)) * (rng.random((37, 21)) < 0.05)
    factors[-1, -1] = 1.0
    sparse = ca.sparsify(ca.SX(ca.sparsify(ca.DM(factors))) @ x)
    assert 0 < sparse.nnz() < 37
    (address,) = load_given_functions([ca.Function("wide", [x, y], [sparse, y[2] * x[:9]])])
    for count in (1, lanes, 2 * lanes + 1):
        given, results = rng.normal(size=(20, 24)), np.full((20, 48), 9.0)
        results[:count, :37] = 0.0
        true, used = results.copy(), given[:count]
        true[:count, :37], true[:count, 38:47] = (
            used[:, :21] @ factors.T,
            used[:, -1:] * used[:, :9],
        )
        run(address, given, given[:, 21:], results[:count], results[:, 38:])
        np.testing.assert_allclose(results, true, atol=1e-14)


def test_comparisons_and_extremes_treat_ties_infinities_and_nan_as_numpy_does(load):
    a, b = ca.SX.sym("a"), ca.SX.sym("b")
    extremes = ca.vertcat(ca.fmin(a, b), ca.fmax(a, b), ca.sqrt(a))
    address = load(ca.Function("compare", [a, b], [extremes, ca.vertcat(a < b, a <= b)]))
    x, y = (grid.reshape(-1, 1) for grid in np.meshgrid(*[[-1.0, 0.0, 2.0, np.inf, np.nan]] * 2))
    first, second = np.empty((25, 3)), np.empty((25, 2))
    run(address, x, y, first, second)
    roots = np.sqrt(np.where(x < 0, np.nan, x))
    np.testing.assert_array_equal(first, np.hstack((np.fmin(x, y), np.fmax(x, y), roots)))
    np.testing.assert_array_equal(second, np.hstack((x < y, x <= y)))


def test_sine_and_cosine_are_exact_to_rounding(load):
    x, unused = ca.SX.sym("x"), ca.SX.sym("y")
    address = load(ca.Function("turn", [x, unused], [ca.sin(x), ca.cos(x)]))
    edges = [*(np.pi / 2 * np.arange(-9, 10)), np.nan]
    angles = np.append(np.random.default_rng(0).uniform(-1, 1, 2000) ** 5 * 1e3, edges)[:, None]
    sines, cosines = np.empty((2, *angles.shape))
    run(address, angles, angles, sines, cosines)
    np.testing.assert_allclose([sines, cosines], [np.sin(angles), np.cos(angles)], 0, 6e-16)
