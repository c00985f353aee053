from itertools import product

import numpy as np
import pytest
from collision.primitive_pairs import depth_of, primitive
from scipy.spatial import KDTree

from cfmpc_ros.collision.fitting import fit_spheres
from cfmpc_ros.robot.shapes import Kind


def directions(rng, count):
    vectors = np.vstack((np.eye(3), -np.eye(3), rng.normal(size=(count, 3))))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def body_samples(shape, rng):
    """Points in the shape. Clipping a wider cloud puts many on its faces, edges and corners."""
    points = rng.uniform(-1.4, 1.4, (20_000, 3))
    round_axes = {Kind.BOX: 0, Kind.CYLINDER: 2, Kind.SPHERE: 3}[shape.kind]
    lengths = np.linalg.norm(points[:, :round_axes], axis=1, keepdims=True)
    points[:, :round_axes] /= np.maximum(lengths, 1)
    return np.clip(points, -1, 1) * shape.half_size


def assert_fits(shape, delta_max, max_radius, rng):
    cover = fit_spheres(*shape, delta_max, max_radius)
    assert cover.radius <= max_radius
    assert KDTree(cover.centres).query(body_samples(shape, rng))[0].max() <= cover.radius + 1e-12
    surfaces = cover.centres[:, None] + cover.radius * directions(rng, 500)
    assert -depth_of(shape, surfaces).min() <= delta_max + 1e-12
    return cover


@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name.lower())
@pytest.mark.parametrize("seed", range(15))
def test_spheres_cover_the_body_and_stand_out_by_at_most_delta_max(kind, seed):
    rng = np.random.default_rng(seed)
    shape = primitive(kind, np.exp(rng.uniform(np.log(0.02), np.log(0.4), 3)))
    size = shape.half_size.max()
    assert_fits(shape, size * rng.uniform(0.1, 0.5), size * rng.uniform(0.5, 1.2), rng)


@pytest.mark.parametrize(
    ("radius", "length", "delta_max"),
    [(0.3, 0.04, 0.2), (0.3, 0.04, 0.1), (0.3, 0.04, 0.02), (0.1, 0.6, 0.03), (0.2, 0.2, 0.025)],
)
def test_flat_or_tightly_covered_cylinder_gets_rings(radius, length, delta_max):
    shape = primitive(Kind.CYLINDER, [radius, radius, length / 2])
    cover = assert_fits(shape, delta_max, 1.0, np.random.default_rng(0))
    assert cover.centres[:, :2].any()


def test_long_cylinder_gets_the_shortest_row_that_passes():
    # Three spheres would have a radius of 0.108, and stand out by 0.061.
    cover = fit_spheres(*primitive(Kind.CYLINDER, [0.047, 0.047, 0.2925]), 0.05, 1.0)
    assert cover.centres.shape == (4, 3)
    assert not cover.centres[:, :2].any()


@pytest.mark.parametrize("seed", range(5))
def test_no_grid_of_fewer_spheres_fits_a_box(seed):
    half_size, delta_max = np.random.default_rng(seed).uniform(0.03, 0.3, 3), 0.06
    grids = np.array(list(product(range(1, 13), repeat=3)))
    cells = half_size / grids
    passes = np.linalg.norm(cells, axis=1) - cells.min(axis=1) <= delta_max
    cover = fit_spheres(Kind.BOX, half_size, delta_max, 1.0)
    assert len(cover.centres) == grids[passes].prod(axis=1).min()


def test_sphere_is_its_own_cover_unless_it_is_over_the_cap():
    ball, rng = primitive(Kind.SPHERE, [0.35] * 3), np.random.default_rng(0)
    assert assert_fits(ball, 0.005, 0.35, rng).centres.tolist() == [[0, 0, 0]]
    assert 1 < len(assert_fits(ball, 0.1, 0.3, rng).centres) < 20


@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name.lower())
def test_shape_given_in_millimetres_gets_no_cover(kind):
    assert fit_spheres(*primitive(kind, [50, 50, 200]), 0.05, 0.3) is None
