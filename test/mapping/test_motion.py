"""Sweeps, jumps of the odometry, and long ways."""

import gc
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from mapping.lidar_scenes import AZIMUTH, BEAMS, Box, field_after, floor, pose, scan

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.deskewing import Sweep
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.settings.mapping import MapSettings

ROOM = Box((6.0, 5.0, 8.0), (0.43, 0.21, 0.0), yaw=0.2)
CRATE = Box((0.6, 0.8, 1.0), (2.0, 0.9, 0.5), yaw=0.3)
SWEEP = 0.1  # [s]


def swept_scan(pose_at, start=0.0):
    """In 30 slices of azimuth, each from where the sensor then is."""
    rng, slices = np.random.default_rng(0), ((AZIMUTH + np.pi) / (2 * np.pi) * 30).astype(int)
    times = start + SWEEP * (np.arange(30) + 0.5) / 30
    parts = [scan([ROOM], pose_at(t), rng, BEAMS[slices == n]) for n, t in enumerate(times)]
    return np.vstack(parts), np.repeat(times, list(map(len, parts))).astype(np.float32)


def off_the_walls(snapshot):
    """The farthest that a mapped surface is from the room's."""
    inside = np.array(ROOM.size) / 2 - np.abs(ROOM.local(snapshot.surface[:, :3]))
    return np.abs(inside.min(axis=1)).max()


def test_motion_within_a_sweep_is_undone():
    def pose_at(time):
        return pose(1.5 * time, 0.0, yaw=1.5 * time)

    (points, offsets), errors = swept_scan(pose_at), []
    sweep = Sweep(np.array([0.0, SWEEP]), np.array([pose_at(0.0), pose_at(SWEEP)]))
    for times in (offsets, None):
        mapper = Mapper()
        mapper.insert(points, Viewpoint(pose_at(0.0), sweep=sweep), 0.0, times)
        errors.append(off_the_walls(mapper.snapshot()))
    assert errors[0] < 0.05 and errors[1] > 0.2


@pytest.mark.parametrize("start", [0.0, -SWEEP], ids=["stamped first", "stamped last"])
def test_the_builder_waits_for_the_states_of_the_whole_sweep(robot, start):
    def pose_at(time):
        return pose(time, 0.0, robot.standing_height, yaw=time) @ robot.attachment("lidar")[1]

    builder = EsdfBuilder(robot, (), MapSettings())
    builder.add_scan(Scan(0.0, "lidar", *swept_scan(pose_at, start)))
    for time in np.arange(-0.119, 0.12, 0.01):
        builder.add_state(replace(robot.standing_state(x=time, yaw=time), time=time))
        builder.update()
        assert builder.scans_used == (time > start + SWEEP - 0.005)
    assert off_the_walls(builder.snapshot()) < 0.05


def test_a_jump_within_a_sweep_is_not_taken_for_motion():
    points, offsets = swept_scan(lambda _: pose())
    sweep = Sweep(np.linspace(0.0, SWEEP, 6), np.array([pose(0.5 * (n > 2)) for n in range(6)]))
    mapper = Mapper()
    mapper.insert(points, Viewpoint(pose(), sweep=sweep), 0.0, offsets)
    assert off_the_walls(mapper.snapshot()) < 0.05


def test_times_that_do_not_fit_the_points_are_refused():
    still = Viewpoint(pose(), sweep=Sweep(np.zeros(2), np.array([pose(), pose()])))
    for offsets, cause in [([0.0], "one a point"), ([0, np.nan, 0], "finite"), ([0] * 3, "rising")]:
        with pytest.raises(InputError, match=cause):
            Mapper().insert(np.eye(3), still, 0.0, offsets)


@pytest.mark.parametrize(
    "jump",
    [
        pytest.param(pose(0.15, 0.1, 0.0), id="small"),
        pytest.param(pose(0.5, 0.0, 0.0), id="along a wall"),
        pytest.param(pose(0.0, 0.0, 0.0, yaw=0.2), id="a turn"),
        pytest.param(pose(0.0, 0.0, 0.4), id="up"),
        pytest.param(pose(-300.0, 40.0, 2.0, yaw=2.0), id="far"),
    ],
)
def test_the_map_goes_along_with_a_jump_of_the_odometry(jump):
    mapper, rng = Mapper(), np.random.default_rng(0)
    low_box, wall = Box((0.3, 0.3, 0.3), (1.0, -0.6, 0.15)), Box((9, 0.2, 2), (0, 2, 1))
    things = [floor(), CRATE, low_box, wall]
    for step in range(32):
        true = pose(0.05 * step - 1.2, 0.0, roll=0.01 * np.sin(step))
        if step == 28:
            mapper.apply_jump(jump)
        believed = jump @ true if step >= 28 else true
        mapper.insert(scan(things, true, rng), Viewpoint(believed, find_ground=True), step / 15)
    surface = (mapper.snapshot().surface[:, :3] - jump[:3, 3]) @ jump[:3, :3]
    assert np.min([thing.distance(surface) for thing in things[1:]], axis=0).max() < 0.06
    assert np.count_nonzero(low_box.distance(surface) < 0.05) > 20  # though it is out of view


def test_a_sensor_that_truly_leaps_moves_nothing():
    mapper, rng = Mapper(), np.random.default_rng(0)
    for step, place in enumerate([(0, 0), (0, 0), (1.0, -1.0), (-1.0, 0.5), (-1.0, 0.7)]):
        mapper.insert(scan([ROOM], pose(*place), rng), pose(*place), step / 10)
    assert off_the_walls(mapper.snapshot()) < 0.05


@pytest.mark.slow
def test_the_window_follows_for_500_metres_in_the_same_memory():
    mapper, rng = Mapper(), np.random.default_rng(0)

    def drive(start, end):
        for x in np.arange(start, end, 2.0):
            wall = Box((40.0, 0.1, 2.0), (x, 2.05, 1.0))
            seen = Viewpoint(pose(x), 0.0)
            field = field_after(mapper, scan([wall], pose(x), rng, BEAMS[::7]), seen, x / 0.8)
            assert query(field, [x, 1.5, 0.7])[0] == pytest.approx(0.5, abs=0.05)
        gc.collect()
        sys._clear_type_cache()  # it keeps the names that Numba looks up, to a fixed number
        return tracemalloc.get_traced_memory()[0]

    drive(0.0, 10.0)
    tracemalloc.start()
    try:
        early = drive(10.0, 50.0)
        assert drive(50.0, 501.0) - early < 20_000
    finally:
        tracemalloc.stop()


def test_coordinates_of_a_million_metres_lose_no_accuracy():
    fields, far = [], pose(1e6, -1e6, 1e3)
    for shift in (np.eye(4), far):
        mapper, rng = Mapper(), np.random.default_rng(0)
        for step in range(4):
            sensor = pose(0.213 * step + 0.011, 0.017)
            seen = Viewpoint(shift @ sensor, find_ground=True)
            field = field_after(mapper, scan([floor(), CRATE], sensor, rng), seen, step)
        fields.append(field)
    points = np.random.default_rng(0).uniform((0.5, 0.0, 0.3), (2.0, 2.0, 1.0), (500, 3))
    near, distant = query(fields[0], points)[0], query(fields[1], points + far[:3, 3])[0]
    np.testing.assert_allclose(distant, near, atol=1e-3)
    assert near.min() < 0.0
