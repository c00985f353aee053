import numba
import numpy as np
import pytest

from cfmpc_ros.slq.penalties import AugmentedLagrangian, RelaxedBarrier, penalise


@numba.njit
def penalise_one(parameters, h, node):
    return penalise(parameters, h, node, 0)


def expand(penalty, h):
    parameters = penalty.parameters(np.zeros(1))
    return np.array([penalise_one(parameters, value, 0) for value in h]).T


def test_barrier_is_the_logarithm_above_delta_and_finite_below_zero():
    value, slope, _ = expand(RelaxedBarrier(0.5, 0.02), np.array([0.3, 0.0, np.inf]))
    assert value[0] == pytest.approx(-0.5 * np.log(0.3))
    assert slope[1] == pytest.approx(-2 * 0.5 / 0.02)
    assert value[2] == slope[2] == 0.0


@pytest.mark.parametrize("fade", [0.4, np.inf])
def test_barrier_is_convex_and_twice_differentiable_through_delta_and_fade(fade):
    barrier, h, step = RelaxedBarrier(0.5, 0.02, fade), np.linspace(-0.1, 0.6, 71), 1e-7
    _, slope, curvature = expand(barrier, h)
    measured = (expand(barrier, h + step) - expand(barrier, h - step)) / (2 * step)
    np.testing.assert_allclose(measured[:2], [slope, curvature], rtol=1e-4, atol=1e-5)
    assert (slope <= 1e-12).all()
    assert (curvature >= -1e-12).all()
    assert not expand(barrier, h[h > fade]).any()


def test_multipliers_follow_their_times_onto_a_new_grid():
    penalty = AugmentedLagrangian(10.0, is_equality=False)
    penalty.accept(np.array([0.0, 1.0, 2.0]), np.array([[1.0], [-0.2], [1.0]]))
    parameters = penalty.parameters(np.array([1.0, 1.5, 2.0]))
    np.testing.assert_allclose(
        [penalise_one(parameters, 0.0, k)[1] for k in range(3)], [-2.0, -1.0, 0.0]
    )
