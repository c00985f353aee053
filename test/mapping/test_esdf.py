import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from cfmpc_ros.mapping.esdf import Esdf

SHAPE = (36, 30, 14)
RESOLUTION = 0.1
ROUNDING = 1e-6


def assert_close_to_exact(esdf, occupied, cap):
    exact = distance_transform_edt(~occupied, RESOLUTION) if occupied.any() else np.inf
    excess = esdf.distances() - np.minimum(exact, cap)
    assert excess.min() >= -ROUNDING
    assert excess.max() <= RESOLUTION / 2


def edited(occupied, rng):
    """With a few voxels set, a share of them cleared, and perhaps a block set or cleared."""
    occupied = occupied & (rng.random(SHAPE) >= rng.choice([0.0, 0.05, 0.5]))
    occupied[tuple(rng.integers(0, SHAPE, (rng.integers(0, 6), 3)).T)] = True
    if rng.random() < 0.3:
        low = rng.integers(0, SHAPE)
        occupied[tuple(map(slice, low, low + rng.integers(1, 12, 3)))] = rng.random() < 0.4
    return occupied


def moved(occupied, move):
    voxels = np.argwhere(occupied) - move
    result = np.zeros_like(occupied)
    result[tuple(voxels[((voxels >= 0) & (voxels < SHAPE)).all(axis=1)].T)] = True
    return result


@pytest.mark.parametrize(("seed", "cap"), [(0, 2.0), (1, 0.75), (2, 12.0)])
def test_field_stays_near_exact_through_insertions_deletions_and_moves(seed, cap):
    rng = np.random.default_rng(seed)
    esdf, occupied = Esdf(SHAPE, RESOLUTION, cap), np.zeros(SHAPE, bool)
    for _ in range(250):
        if rng.random() < 0.3:
            move = rng.integers(-3, 4, 3)
            esdf.move(move)
            occupied = moved(occupied, move)
        before, occupied = occupied, edited(occupied, rng)
        esdf.update(np.argwhere(occupied & ~before), np.argwhere(before & ~occupied))
        assert_close_to_exact(esdf, occupied, cap)


def test_removed_obstacle_leaves_no_trace_in_the_field():
    esdf = Esdf(SHAPE, RESOLUTION, 2.0)
    wall, nothing = np.argwhere(np.ones((1, 30, 14))), np.empty((0, 3), int)
    esdf.update(wall, nothing)
    assert esdf.distances()[7, 3, 3] == pytest.approx(0.7)
    esdf.update(nothing, wall)
    assert np.all(esdf.distances() == 2.0)


@pytest.mark.parametrize("move", [(36, 0, 0), (0, -31, 0), (10**7, -(10**7), 3)])
def test_a_move_past_the_whole_window_forgets_everything(move):
    esdf, nothing = Esdf(SHAPE, RESOLUTION, 2.0), np.empty((0, 3), int)
    esdf.update(np.argwhere(np.ones(SHAPE)), nothing)
    esdf.move(np.array(move))
    esdf.update(nothing, nothing)
    assert np.all(esdf.distances() == 2.0)
