"""Scans of a LiDAR that moves while it sweeps, raw and with that motion undone."""

import numpy as np
import pytest
from mapping.lidar_scenes import BEAMS, Box, Post, floor, pose, scan

from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.mapping.sensors.skew import SkewTest
from cfmpc_ros.settings.mapping import MapSettings

OFFSETS = np.linspace(0.0, 0.1, 12)
ROOM = Box((7.0, 6.0, 6.0), (0.0, 0.0, 3.0))


def trot(speed, yaw_rate, wobble=0.01):
    """The sensor's pose by time, on an arc."""

    def at(time):
        chord = speed * time * np.sinc(yaw_rate * time / (2 * np.pi))
        x, y = chord * np.cos(yaw_rate * time / 2), chord * np.sin(yaw_rate * time / 2)
        tilt = wobble * np.sin(9.0 * time), wobble * np.cos(17.0 * time)
        return pose(x, y, roll=tilt[0], pitch=tilt[1], yaw=yaw_rate * time)

    return at


def sweep(shapes, path, time, rng, is_deskewed, beams=BEAMS[::3], believed=None):
    """Returns points, their times and a viewpoint. The mapper is given the `believed` path."""
    wedges = (np.arctan2(beams[:, 1], beams[:, 0]) / (2 * np.pi) % 1 * len(OFFSETS)).astype(int)
    parts, believed = [], believed or path
    for wedge, offset in enumerate(OFFSETS):
        points = scan(shapes, path(time + offset), rng, beams[wedges == wedge])
        if is_deskewed:
            back = np.linalg.solve(path(time), path(time + offset))
            points = points @ back[:3, :3].T + back[:3, 3]
        parts.append(np.column_stack((points, np.full(len(points), offset))))
    rows, poses = np.concatenate(parts), np.array([believed(time + offset) for offset in OFFSETS])
    return (
        rows[:, :3],
        rows[:, 3].astype("f4"),
        Viewpoint(poses[0], 0.0, sweep=Sweep(OFFSETS, poses)),
    )


def verdict(seed, is_deskewed, speed, yaw_rate, duration=2.0):
    """In random clutter, with a person walking by and odometry that is 2% off."""
    rng, test = np.random.default_rng(seed), SkewTest()
    places = rng.uniform(2.0, 5.0, (8, 2)) * rng.choice([-1, 1], (8, 2))
    shapes = [floor(), *(Box((*rng.uniform(0.3, 2.5, 2), 2.0), (*at, 1.0), seed) for at in places)]
    paths = trot(speed, yaw_rate), trot(1.02 * speed, 0.98 * yaw_rate)
    for time in np.arange(0.0, duration, 0.1):
        if test.is_due(time):
            person = Post(0.25, 1.8, (time - 1.0, -1.6))
            seen = sweep([*shapes, person], paths[0], time, rng, is_deskewed, believed=paths[1])
            test.add(time, *seen)
    return test.is_deskewed


@pytest.mark.parametrize("is_deskewed", [False, True])
def test_a_turn_tells_raw_scans_from_deskewed_ones(is_deskewed):
    for seed, (speed, yaw_rate) in enumerate([(0.0, 0.7), (0.5, -1.0), (0.8, 0.5)]):
        assert verdict(seed, is_deskewed, speed, yaw_rate) is is_deskewed


@pytest.mark.parametrize("is_deskewed", [False, True])
def test_gentle_motion_never_gives_the_wrong_verdict(is_deskewed):
    for seed, (speed, yaw_rate) in enumerate([(0.0, 0.0), (0.6, 0.0), (0.2, 0.1)]):
        assert verdict(seed, is_deskewed, speed, yaw_rate) in (None, is_deskewed)


@pytest.mark.parametrize(
    ("setting", "is_deskewed", "is_right"),
    [("auto", True, True), ("auto", False, True), ("always", True, False), ("never", False, False)],
)
def test_the_mapper_deskews_only_raw_scans_unless_it_is_told(setting, is_deskewed, is_right):
    mapper, rng = Mapper(MapSettings(deskew=setting)), np.random.default_rng(0)
    for time in np.arange(0.0, 1.2, 0.1):
        points, offsets, viewpoint = sweep([ROOM], trot(0.0, 1.0), time, rng, is_deskewed)
        mapper.insert(points, viewpoint, time, offsets)
    places = [(x, y, 0.7) for x in np.linspace(-2.8, 2.8, 15) for y in (-2.6, 2.6)]
    assert (np.abs(query(mapper.field(), places)[0] - 0.4).max() < 0.05) == is_right


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("points", [np.empty((0, 3)), np.full((9, 3), np.nan), np.ones((9, 3))])
def test_scans_that_show_no_walls_give_no_verdict(points):
    test, (*seen, viewpoint) = (
        SkewTest(),
        sweep([ROOM], trot(0, 1), 0, np.random.default_rng(0), False),
    )
    for time, scan_of_nothing in enumerate((True, False, True)):
        given = (points, np.zeros(len(points), "f4")) if scan_of_nothing else seen
        test.add(0.5 * time, *given, viewpoint)
    assert test.is_deskewed is None
