import numba
import numpy as np
import pytest

from cfmpc_ros.jit.lanes import LANES, padded_zeros
from cfmpc_ros.jit.rows import (
    add_scaled,
    clear,
    combine,
    copy_scaled,
    dot,
    find_entries,
    set_scaled,
)


@numba.njit
def run_all(targets, source):
    set_scaled(targets[0], 2.0, source)
    add_scaled(targets[1], 2.0, source)
    copy_scaled(targets[2], 2.0, source)
    clear(targets[4, : len(source)])
    return dot(targets[3], source)


run_combine = numba.njit(lambda target, start, factors, rows: combine(target, start, factors, rows))
run_find = numba.njit(lambda row, columns: find_entries(row, columns))


@pytest.mark.parametrize("count", range(2 * LANES + 2))
def test_rows_equal_numpys_and_keep_within_their_buffers(count):
    values = np.random.default_rng(count).normal(size=(6, 4 * LANES))
    values[5, count:] = np.nan
    targets, source, room = values[:5].copy(), values[5, :count], -(-count // LANES) * LANES
    true = targets.copy()
    true[0, :room], true[2, :count] = np.pad(2 * source, (0, room - count)), 2 * source
    true[1, :count] += 2 * source
    true[4, :room] = 0.0

    product = run_all(targets, source)

    np.testing.assert_allclose(targets, true, atol=1e-15)
    assert product == pytest.approx(values[3, :count] @ source)


@pytest.mark.parametrize("seed", range(10))
def test_combination_of_rows_equals_numpys(seed):
    rng = np.random.default_rng(seed)
    count, length = rng.integers(0, 50, 2)
    rows, factors = padded_zeros(count + 2, length), rng.normal(size=(count, 2))[:, 0]
    rows[:] = rng.normal(size=rows.shape)
    true = rows[-2] + factors @ rows[:count]
    run_combine(rows[-1, :length], rows[-2], factors, rows)
    np.testing.assert_allclose(rows[-1], true, atol=1e-13)


@pytest.mark.parametrize("length", [0, 3, 63, 64, 65, 150])
@pytest.mark.parametrize("room", [2, 150])
def test_entries_are_counted_and_listed_only_within_their_buffers(length, room):
    row = np.random.default_rng(length).choice([0.0, -0.0, 1e-300, -2.0, np.nan], length)
    columns, true = np.full(151, -1), np.flatnonzero(row)
    assert run_find(row, columns[:room]) == len(true)
    assert (columns[room:] == -1).all()
    if len(true) <= room:
        assert list(columns[: len(true)]) == list(true)
