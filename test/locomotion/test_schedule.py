import itertools

import numpy as np
import pytest

from cfmpc_ros.core.contacts import ALL_FEET, closed_contacts
from cfmpc_ros.locomotion.schedule import GaitSchedule
from cfmpc_ros.locomotion.swing import SwingShape, swing_heights
from cfmpc_ros.settings.gaits import Gait, Phase, built_in_gaits

SHAPE = SwingShape(0.1, 0.2, 0.4)
# Each swing lasts 0.3 s here too, but spans two phases.
AMBLE = Gait(
    phases=tuple(
        Phase(duration=0.15, swing=swing)
        for swing in [
            ("left_hind",),
            ("left_hind", "right_front"),
            ("right_front",),
            ("right_hind",),
            ("right_hind", "left_front"),
            ("left_front",),
        ]
    ),
    top_speeds=(0.3, 0.1, 0.3),
)


def mode_at(schedule, time):
    return schedule.modes[np.searchsorted(schedule.switch_times, time, side="right")]


def test_trot_alternates_the_diagonal_pairs():
    schedule = GaitSchedule()
    begin = schedule.change(built_in_gaits()["trot"], 0.5)
    schedule.cover(0.0, 2.0)
    modes = np.array([mode_at(schedule, time) for time in (0.4, 0.6, 0.9, 1.2)])
    assert begin == 0.5
    assert closed_contacts(modes, 5).astype(int).tolist() == [
        [1, 1, 1, 1, 0],
        [1, 0, 0, 1, 0],
        [0, 1, 1, 0, 0],
        [1, 0, 0, 1, 0],
    ]


@pytest.mark.parametrize("seed", range(5))
def test_changes_of_gait_cut_no_swing_and_the_schedule_stays_short(seed):
    rng, schedule = np.random.default_rng(seed), GaitSchedule()
    gaits, modes, heights = [*built_in_gaits().values(), AMBLE], [], []
    for time in np.arange(4000) * 0.01 + 0.001:
        if rng.random() < 0.01:
            before = mode_at(schedule, time + 0.29)
            schedule.change(gaits[rng.integers(len(gaits))], time + 0.3)
            schedule.cover(time, time + 1.0)
            assert mode_at(schedule, time + 0.29) == before
        schedule.cover(time, time + 1.0)
        assert len(schedule.modes) < 25
        assert (np.diff(schedule.switch_times) > 0).all()
        modes.append(mode_at(schedule, time))
        heights.append(
            swing_heights(np.array([time]), schedule.switch_times, schedule.modes, SHAPE)[0]
        )

    in_stance = closed_contacts(np.array(modes), 4)
    assert ALL_FEET in modes
    assert np.abs(np.diff(heights, axis=0)).max() < 0.011
    for foot in range(4):
        runs = [(down, len(list(run))) for down, run in itertools.groupby(in_stance[:, foot])][:-1]
        swings = [length for down, length in runs if not down]
        assert swings
        assert set(swings) <= {29, 30, 31}
        assert min(length for down, length in runs if down) >= 9


def test_swing_leaves_peaks_and_lands_as_set():
    times = np.array([1.0, 1.0 + 1e-6, 1.15 - 1e-6, 1.15, 1.3 - 1e-6, 1.3])
    heights = swing_heights(times, np.array([1.0, 1.3]), np.array([15, 14, 15]), SHAPE)
    assert heights[[0, 3, 5], 0] == pytest.approx([0.0, 0.1, 0.0])
    assert (np.diff(heights[:, 0]) / np.diff(times))[::2] == pytest.approx([0.2, 0, -0.4], abs=1e-3)
    assert not heights[:, 1:].any()
