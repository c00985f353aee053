import numpy as np
import pytest

from cfmpc_ros.core.schedule import Metronome


@pytest.mark.parametrize("start", [0.0, 1.7e9])
def test_time_left_runs_out_at_the_next_beat(start):
    for time in start + np.random.default_rng(0).uniform(0.0, 10.0, 50):
        beat = Metronome(70.0)
        beat.is_due(time)
        left = beat.time_left(time)
        assert not beat.is_due(time + left - 1e-5)
        assert beat.is_due(time + left + 1e-5)
