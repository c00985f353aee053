import math

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from cfmpc_ros.navigation.search import CELL, SIDE, search


@pytest.mark.parametrize("blocked", [0.0, 0.3, 0.9])
def test_search_finds_scipys_costs_and_a_path_that_has_them(blocked):
    rng = np.random.default_rng(0)
    cell_costs = np.where(rng.random(SIDE**2) < blocked, rng.uniform(0.85, 130.0, SIDE**2), 1.0)
    places = np.indices((SIDE, SIDE)).reshape(2, -1).T
    ends = (places[:, None] + np.indices((3, 3)).reshape(2, -1).T - 1).clip(0, SIDE - 1) @ [SIDE, 1]
    first, second = np.unique([np.arange(SIDE**2).repeat(9), ends.ravel()], axis=1).astype(np.int32)

    def step_costs(origins, targets):
        return CELL * np.hypot(*(places[targets] - places[origins]).T) * cell_costs[targets]

    start = math.floor(0.4 * SIDE**2)
    costs, parents = search(cell_costs, start)

    true = dijkstra(coo_array((step_costs(first, second), (first, second))).tocsr(), indices=start)
    np.testing.assert_allclose(costs, true, rtol=1e-12)
    cells = np.flatnonzero(parents >= 0)
    assert len(cells) == SIDE**2 - 1
    np.testing.assert_allclose(
        costs[parents[cells]] + step_costs(parents[cells], cells), costs[cells]
    )
