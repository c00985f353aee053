"""Tracks, what was seen and what is guessed, from a LiDAR that is cast in closed form."""

import numpy as np
import pytest
from mapping.lidar_scenes import HALL, Box, Post, field_after, floor, pose, scan

from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.mapping.tracking.prediction import fast_tracks

FURNITURE = [
    Box((0.6, 1.2, 0.9), (1.5, 2.5, 0.45), 0.4),
    Box((1.6, 0.8, 0.04), (2.5, -2.5, 0.74)),
    Post(0.03, 2.0, (1.0, -1.5)),
    Box((0.1, 3.0, 2.0), (4.5, 2.0, 1.0)),
]


def fields(seconds, things=lambda _: [], sensor=lambda _: pose()):
    mapper, rng = Mapper(), np.random.default_rng(0)
    for time in np.arange(0.0, seconds, 1 / 15):
        points = scan([floor(), HALL, *things(time)], sensor(time), rng)
        yield field_after(mapper, points, Viewpoint(sensor(time), 0.0), time)


def trotting(time):
    return pose(
        0.8 * time, 0.0, 0.68 + 0.01 * np.sin(20 * time), 0.02 * np.sin(10 * time), yaw=time
    )


@pytest.mark.parametrize("seed", range(6))
def test_person_has_a_position_and_velocity_within_half_a_second(seed):
    bearing, turn, speed = np.random.default_rng(seed).uniform((2, -1.2, 0.8), (4, 1.2, 2.5))
    start = 5.0 * np.array([np.cos(bearing), np.sin(bearing)])
    velocity = -speed * np.array([np.cos(bearing + turn), np.sin(bearing + turn)])

    def things(time):
        return [*FURNITURE, Post(0.25, 1.8, tuple(start + velocity * time))]

    for field in list(fields(1.0, things, trotting))[7:]:
        (track,) = field.tracks
        assert track[:2] == pytest.approx(start + velocity * field.time, abs=0.1)
        assert track[2:4] == pytest.approx(velocity, abs=0.25)
        assert track[4] == pytest.approx(0.25, abs=0.06)


def test_slow_person_stays_tracked_while_hidden_and_the_position_grows_uncertain():
    def things(time):
        return [Post(0.25, 1.8, (3.0 - 0.45 * time, 0.5))] * int(time < 2.5)

    hidden = [fast_tracks(field, field.time) for field in fields(3.4, things) if field.time > 2.5]
    assert [len(walkers) for walkers in hidden] == [1] * 13
    assert hidden[-1][0, 5] > 3 * hidden[0][0, 5]


@pytest.mark.parametrize("speed", [0.3, 0.4])
def test_slow_person_is_tracked(speed):
    *_, field = fields(2.5, lambda time: [Post(0.25, 1.8, (3.0 - speed * time, 0.5))])
    (track,) = field.tracks
    assert track[2:4] == pytest.approx([-speed, 0.0], abs=0.05)


def test_nothing_that_stands_still_is_tracked_from_a_moving_sensor():
    assert not any(len(field.tracks) for field in fields(4.0, lambda _: FURNITURE, trotting))


def test_person_who_stops_is_a_static_obstacle_again():
    found = list(fields(2.6, lambda time: [Post(0.25, 1.8, (3.5 - 1.4 * min(time, 1.0), 0.5))]))
    assert len(found[14].tracks) == 1 and len(found[-1].tracks) == 0
    assert query(found[-1], [1.0, 0.5, 0.7])[0] == pytest.approx(0.85, abs=0.04)


def test_shadow_of_a_wall_is_unseen():
    (field,) = fields(0.01, lambda _: [Box((0.1, 2.0, 3.0), (1.5, 0.0, 1.5))])

    def is_seen(*place):
        return field.seen[tuple(np.round((place - field.origin[:2]) / 0.1).astype(int))]

    assert is_seen(1.0, 0.0) and is_seen(-3.0, 1.0) and is_seen(2.5, 2.5)
    assert not is_seen(2.5, 0.0) and not is_seen(3.0, 1.0)


@pytest.mark.parametrize(("height", "goes_on"), [(2.0, True), (0.6, False)])
def test_surface_goes_on_upwards_unless_its_top_was_seen(height, goes_on):
    *_, field = fields(0.3, lambda _: [Box((0.4, 1.0, height), (1.2, 0.0, height / 2))])
    tall = field.extrapolation[field.extrapolation[:, 3] > 1.5]
    assert (len(tall) > 0) == goes_on
    if goes_on:
        assert tall[:, 0] == pytest.approx(1.0, abs=0.03)
        assert np.diff([-0.5, *np.sort(tall[:, 1]), 0.5]).max() < 0.13
