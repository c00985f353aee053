from itertools import pairwise

import numpy as np

from cfmpc_ros.wbc.stand_up.path_search import find_path, shorten

ENDS, BOUNDS = (np.array([-1.0, 0.0]), np.array([1.0, 0.0])), (np.full(2, -2.0), np.full(2, 2.0))


def result_of(search):
    try:
        while True:
            next(search)
    except StopIteration as end:
        return end.value


def clear_of_wall(half_length):
    return lambda a, b: not (np.abs(np.linspace(a, b, 200)) < (0.1, half_length)).all(1).any()


def test_path_goes_round_a_wall():
    is_clear = clear_of_wall(1.2)
    path = result_of(shorten(result_of(find_path(ENDS, BOUNDS, is_clear, 60)), is_clear))
    assert np.array_equal((path[0], path[-1]), ENDS) and len(path) <= 4
    assert all(is_clear(*ends) for ends in pairwise(path))


def test_search_ends_when_there_is_no_way():
    assert result_of(find_path(ENDS, BOUNDS, clear_of_wall(3.0), 60)) == []
