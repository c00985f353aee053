import numba
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.field import DistanceField, empty_field, interpolate, lower_bound, query

SHAPE = (7, 5, 4)
ORIGIN = np.array([-1.0, 2.0, 0.25])
RESOLUTION = 0.25
FAR_CORNER = ORIGIN + RESOLUTION * (np.array(SHAPE) - 1)


@pytest.fixture
def field():
    distance = np.random.default_rng(0).uniform(0.0, 2.0, SHAPE).astype(np.float32)
    return DistanceField(distance, ORIGIN, RESOLUTION, 2.0, 0.0)


def test_interpolation_equals_scipys(field):
    axes = [ORIGIN[axis] + RESOLUTION * np.arange(SHAPE[axis]) for axis in range(3)]
    points = np.random.default_rng(1).uniform(ORIGIN, FAR_CORNER, (500, 3))
    expected = RegularGridInterpolator(axes, field.distance.astype(float))(points)
    np.testing.assert_allclose(query(field, points)[0], expected, atol=1e-12)


def test_gradient_equals_finite_differences_inside_and_outside_the_window(field):
    points = np.random.default_rng(2).uniform(ORIGIN - 0.3, FAR_CORNER + 0.3, (500, 1, 3))
    step = 1e-7
    ahead, behind = (query(field, points + sign * step * np.eye(3))[0] for sign in (1, -1))
    gradient = query(field, points[:, 0])[1]
    np.testing.assert_allclose(gradient, (ahead - behind) / (2 * step), atol=1e-6)


def test_outside_the_window_the_nearest_value_inside_holds(field):
    points = np.random.default_rng(3).uniform(ORIGIN - 5.0, FAR_CORNER + 5.0, (200, 3))
    inside = np.clip(points, ORIGIN, FAR_CORNER)
    np.testing.assert_allclose(query(field, points)[0], query(field, inside)[0], atol=1e-12)


def test_last_voxel_has_its_own_value_and_the_slope_from_inside(field):
    distance, gradient = query(field, FAR_CORNER)
    assert distance == pytest.approx(field.distance[-1, -1, -1])
    np.testing.assert_allclose(gradient, query(field, FAR_CORNER - 1e-9)[1], atol=1e-6)


@numba.njit
def sample_at(field, x, y, z):
    return interpolate(field, x, y, z)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e308, -1e308, 1e19])
def test_wild_coordinates_give_kernels_finite_answers(field, wild):
    points = np.where(np.eye(4, 3, dtype=bool), ORIGIN + 0.3, wild)
    samples = np.array([sample_at(field, *point) for point in points])
    assert np.all((samples[:, 0] >= 0.0) & (samples[:, 0] <= field.cap))
    assert np.isfinite(samples).all()


@pytest.mark.parametrize("wild", [np.nan, np.inf])
def test_a_query_at_a_point_that_is_not_finite_is_refused(field, wild):
    with pytest.raises(InputError, match="NaN or infinite"):
        query(field, [[0.0, 2.5, 0.5], [wild, 2.5, 0.5]])


def test_before_the_first_scan_everything_is_far():
    field = empty_field()
    distance, gradient = query(field, [[0.0, 0.0, 0.0], [0.5, 0.5, 0.5], [-30.0, 8.0, 1.0]])
    assert np.all(distance == field.cap)
    assert not gradient.any()


def test_points_of_the_wrong_shape_are_refused(field):
    with pytest.raises(ValueError, match="shape"):
        query(field, np.zeros((3, 2)))


@numba.njit
def bound_of(field, points, height):
    return lower_bound(field, points, height)


@pytest.mark.parametrize("height", [np.nan, 0.33])
def test_bound_round_a_path_is_never_above_the_field_on_it(height):
    rng = np.random.default_rng(0)
    distance = rng.uniform(-0.3, 2.0, (9, 8, 7)).astype(np.float32)
    field, bounds = DistanceField(distance, np.zeros(3), 0.1, 2.0, 0.0), []
    for _ in range(500):
        path = rng.uniform(-0.2, 1.0, 3) + rng.normal(size=(5, 3)) * rng.uniform(0.0, 0.08)
        bounds.append(bound_of(field, path, height))
        path[:, 2] = path[:, 2] if np.isnan(height) else height
        assert bounds[-1] <= query(field, path)[0].min() + 1e-12
    assert np.isfinite(bounds).mean() > 0.8


def test_voxel_that_is_not_a_number_bounds_nothing(field):
    field.distance[1, 1, 1] = np.nan
    assert bound_of(field, np.tile(ORIGIN + 0.1, (3, 1)), np.nan) == -np.inf
