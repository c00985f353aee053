"""Which tracks count as fast. The figures are the tracker's, in `moving_cart` and `walkers`."""

import numpy as np
import pytest

from cfmpc_ros.mapping.field import empty_field
from cfmpc_ros.mapping.tracking.prediction import fast_tracks, predict


@pytest.mark.parametrize(
    ("speed", "sigma", "is_fast"),
    [
        (0.5, 0.32, False),
        (0.37, 0.24, False),
        (0.31, 0.1, False),
        (0.4, 0.12, True),
        (1.4, 0.5, True),
    ],
)
def test_a_slow_cart_is_not_fast_while_its_new_track_overrates_its_speed(speed, sigma, is_fast):
    tracks = np.array([[2.0, 0.0, -0.6 * speed, 0.8 * speed, 0.4, 0.03, sigma]])
    field = empty_field()._replace(tracks=tracks)
    assert len(fast_tracks(field, 0.0)) == is_fast
    assert predict(tracks, np.array([4.0]))[0, 0, 2] == pytest.approx(0.4 + 0.35 * is_fast)
    assert len(fast_tracks(field, 0.0, is_evading=True)) == 1
