import numpy as np
import pytest

from cfmpc_ros.core.products import add_product, multiply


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


def test_sparse_product_reads_the_listed_terms_alone():
    total, left, right = np.random.default_rng(0).normal(size=(3, 21, 21))
    terms = np.array([20, 3, 7])
    true = total + left[:, terms] @ right[terms]
    result = np.full((21, 21), np.nan)
    multiply(result, total, left, right, terms, False)
    np.testing.assert_allclose(result, true, atol=1e-12)
    multiply(result, None, left, right, terms, False)
    np.testing.assert_allclose(result, true - total, atol=1e-12)
