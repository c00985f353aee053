import numpy as np
import pytest
from scipy.spatial import KDTree

from cfmpc_ros.mapping.esdf.columns import SQUARED
from cfmpc_ros.mapping.esdf.update import Esdf
from cfmpc_ros.mapping.occupancy.patches import PATCH
from cfmpc_ros.mapping.window import Block

SHAPE = (36, 30, 14)
VOXELS = np.indices(SHAPE).reshape(3, -1).T + 0.5
ROWS = 400
HALF_A_VOXEL = 0.5
ROUNDING = 1e-5  # [voxels] of float32


class Points:
    """Surfaces that are single points [voxels], in a block and up to 3 voxels outside it."""

    def __init__(self, cap):
        self.corner, self.cap = np.zeros(3, int), cap
        self.esdf = Esdf(Block(self.corner, SHAPE), cap)
        self.places, self.is_there = np.zeros((ROWS, 3)), np.zeros(ROWS, bool)

    def distances(self):
        local = self.places - self.corner
        self.is_there &= ((local > -3) & (local < np.add(SHAPE, 3))).all(axis=1)
        patches = np.zeros(ROWS, PATCH)
        patches["x"], patches["y"], patches["z"], patches["cos"] = *self.places.T, 1.0
        self.esdf.update(self.corner, patches, self.is_there)
        return np.sqrt(self.esdf.grid.columns[1:-1, 1:-1, SQUARED, 1 : SHAPE[2] + 1]).ravel()

    def exact(self):
        """The distances, and whether the nearest point lies in the block."""
        local = self.places[self.is_there] - self.corner
        distances, nearest = KDTree(local).query(VOXELS)
        return distances.clip(max=self.cap), ((local >= 0) & (local < SHAPE)).all(axis=1)[nearest]

    def from_scratch(self):
        fresh = Points(self.cap)
        fresh.corner, fresh.places, fresh.is_there = self.corner, self.places, self.is_there
        return fresh.distances()

    def edit(self, rng):
        """Clears a share, nudges a share, and adds a few, or a cluster."""
        self.is_there &= rng.random(ROWS) >= rng.choice([0.0, 0.05, 0.5])
        self.places[rng.random(ROWS) < 0.1] += rng.choice([-0.3, 0.3], 3)
        rows = rng.integers(0, ROWS, rng.choice([1, 4, 40]))
        spread = rng.uniform(-4.0, 4.0, (len(rows), 3)) * rng.choice([0.1, 1.0], 3)
        self.places[rows] = self.corner + rng.uniform(0.0, SHAPE) + spread
        self.is_there[rows] = True


@pytest.mark.parametrize(("seed", "cap"), [(0, 20.0), (1, 7.5)])
def test_field_stays_near_exact_through_hundreds_of_insertions_deletions_and_moves(seed, cap):
    rng, points = np.random.default_rng(seed), Points(cap)
    for step in range(300):
        if rng.random() < 0.3:
            points.corner = points.corner + rng.integers(-3, 4, 3) * [1, 1, rng.random() < 0.2]
        points.edit(rng)
        distances = points.distances()
        if step % 10 == 0:
            exact, is_inside = points.exact()
            assert (
                np.abs(distances - points.from_scratch())[is_inside].max(initial=0.0) < HALF_A_VOXEL
            )
            assert (distances - exact).min() > -ROUNDING
            assert (distances - exact)[is_inside].max(initial=0.0) < HALF_A_VOXEL
            assert (distances - exact).max() < 1.0  # one outside enters only at its nearest voxels


def test_a_surface_that_creeps_away_is_followed_to_a_fifth_of_a_voxel():
    points = Points(20.0)
    points.places[0], points.is_there[0] = (10.0, 15.0, 7.0), True
    for _ in range(20):
        points.places[0, 0] += 0.03
        assert (points.distances() - points.exact()[0]).min() > -0.2


def test_removed_obstacle_leaves_no_trace_in_the_field():
    points = Points(20.0)
    points.places[:], points.is_there[:] = np.random.default_rng(0).uniform(0, 14, (ROWS, 3)), True
    assert points.distances().min() < 0.5
    points.is_there[:] = False
    assert np.all(points.distances() == 20.0)


@pytest.mark.parametrize("move", [(40, 0, 0), (0, -34, 0), (10**7, -(10**7), 0), (0, 0, 10**7)])
def test_a_move_past_the_whole_window_forgets_everything(move):
    points = Points(20.0)
    points.edit(np.random.default_rng(0))
    assert points.distances().min() < 2.0
    points.corner = np.array(move)
    assert np.all(points.distances() == 20.0)
