import numpy as np
import pytest

from cfmpc_ros.jit.products import add_product, multiply


@pytest.mark.parametrize("seed", range(40))
def test_product_equals_numpys_on_slices_and_touches_nothing_around_them(seed):
    rng = np.random.default_rng(seed)
    rows, depth, columns = rng.integers(0, 40, 3)
    total, left, right = rng.normal(size=(3, 50, 50))
    right[:, columns + 1 :] = np.nan
    left = left[:depth, 3 : rows + 3].T if seed % 2 else left[2 : rows + 2, :depth]
    true = total.copy()
    true[1 : rows + 1, 2 : columns + 2] += left @ right[:depth, 1 : columns + 1]

    add_product(total[1 : rows + 1, 2 : columns + 2], left, right[:depth, 1 : columns + 1])

    np.testing.assert_allclose(total, true, atol=1e-12)


def test_product_from_nothing_and_the_lower_triangle_of_a_symmetric_one():
    left, result = np.random.default_rng(0).normal(size=(41, 7)), np.full((41, 41), np.nan)
    multiply(result, None, left, left.T.copy(), True)
    np.testing.assert_allclose(np.tril(result), np.tril(left @ left.T), atol=1e-12)
