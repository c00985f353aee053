"""The marks of rays, against the geometry of their lines, and planes against least squares."""

import numpy as np
import pytest

from cfmpc_ros.mapping.occupancy.grid import Occupancy
from cfmpc_ros.mapping.occupancy.raycast import ScanOrigin, cast_rays, no_marks
from cfmpc_ros.mapping.sensors.rays import Noise, rays_along
from cfmpc_ros.mapping.terrain.ground_plane import fit_plane
from cfmpc_ros.mapping.window import Block
from cfmpc_ros.settings.mapping import MapSettings


def rays_to(vectors):
    return rays_along(np.array(vectors, float), Noise(0.0, 0.0))


@pytest.mark.parametrize("shape", [(20, 30, 10), (12, 9, 64), (9, 12, 150)])
def test_a_ray_marks_an_unbroken_line_to_its_end_and_nothing_beside_it(shape):
    random, marks = np.random.default_rng(0), no_marks(shape)
    grid, everywhere = np.zeros(shape, np.int32), np.ones(shape[:2], np.bool_)
    for scan in range(1, 40):
        start, end = random.uniform(0.1, np.array(shape) - 0.1, (2, 3))
        rays = rays_to([end - start])
        cast_rays(
            grid, marks, everywhere, ScanOrigin(start, 1.0, 1e3, scan, 0.0), rays, rays.length
        )
        voxels, way = np.argwhere(grid == scan), np.floor(end) + 0.5 - start
        assert grid[tuple(start.astype(int))] == grid[tuple(end.astype(int))] == scan
        aside = np.linalg.norm(np.cross(voxels + 0.5 - start, way), axis=1) / np.linalg.norm(way)
        assert aside.max() <= np.sqrt(3) / 2
        for axis in range(3):
            assert len(set(voxels[:, axis])) == np.ptp(voxels[:, axis]) + 1
        assert not (marks.crossed.any() or marks.ended.any())


@pytest.mark.parametrize("height", [20, 90])
def test_skipping_numbers_loses_no_voxel_as_the_block_moves(height):
    """The other forgets before each scan which voxels it has numbered."""
    random, shape = np.random.default_rng(1), (50, 50, height)
    block = Block(np.zeros(3, np.int64), shape)
    quick, plain = (Occupancy(block, MapSettings()) for _ in "ab")
    for scan in range(30):
        block = Block(block.corner + random.integers(-3, 4, 3) * (1, 1, scan % 4 == 0), shape)
        rays, sensor = rays_to(random.normal(size=(60, 3)) * 8), (block.corner + 15.0) * 0.1
        plain._workspace.marks.numbered[:] = 0
        for occupancy in (quick, plain):
            occupancy.move(block)
            occupancy.integrate(rays, np.empty((0, 3)), sensor, 0.1 * scan)
        inner = Block(block.corner + random.integers(0, 10, 3) * (1, 1, height // 11), (30, 30, 9))
        assert np.array_equal(quick.unknown(block), plain.unknown(block))
        assert np.array_equal(quick.seen_columns(inner), ~plain.unknown(inner).all(axis=2))
    assert (quick.cells.crossed_in != plain.cells.crossed_in).any()


def test_a_plane_is_fitted_as_by_numpy_and_a_line_is_level():
    for points in np.random.default_rng(2).normal(size=(20, 6, 3)) + 5.0:
        terms = np.column_stack((np.ones(6), points[:, :2]))
        plane = np.linalg.lstsq(terms, points[:, 2], rcond=None)[0]
        fitted, worst, width = fit_plane(points)
        assert (*fitted, worst) == pytest.approx((*plane, abs(terms @ plane - points[:, 2]).max()))
        assert width**2 == pytest.approx(np.linalg.eigvalsh(np.cov(points.T[:2], bias=True))[0])
    assert fit_plane(np.outer(np.arange(4.0), (0.1, 0.3, 1.0)))[0] == pytest.approx((1.5, 0, 0))
