import numba
import numpy as np
import pytest

from cfmpc_ros.core.lanes import LANES, padded_zeros
from cfmpc_ros.core.rows import add_scaled, copy_scaled, dot, largest, set_scaled


@numba.njit
def run_all(targets, source):
    set_scaled(targets[0], 2.0, source)
    add_scaled(targets[1], 2.0, source)
    copy_scaled(targets[2], 2.0, source)
    return dot(targets[3], source), largest(source)


@pytest.mark.parametrize("count", range(2 * LANES + 2))
def test_rows_equal_numpys_and_keep_within_their_room(count):
    values = np.random.default_rng(count).normal(size=(5, 4 * LANES))
    values[4, count:] = np.nan
    targets, source, room = values[:4].copy(), values[4, :count], padded_zeros(count).size
    true = targets.copy()
    true[0, :room], true[2, :count] = np.pad(2 * source, (0, room - count)), 2 * source
    true[1, :count] += 2 * source

    product, size = run_all(targets, source)

    np.testing.assert_allclose(targets, true, atol=1e-15)
    assert product == pytest.approx(values[3, :count] @ source)
    assert size == np.abs(source).max(initial=0.0)
