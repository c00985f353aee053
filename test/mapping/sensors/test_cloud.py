import array
from dataclasses import replace

import numpy as np
import pytest
from mapping import clouds
from mapping.clouds import DRIVERS, PLAIN, PointField
from mapping.lidar_scenes import HALL, Box, pose, scan

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.cloud import MAX_POINTS, decode_scan
from cfmpc_ros.mapping.sensors.scans import Viewpoint

POINTS = np.arange(1.0, 37.0).reshape(12, 3) * [-1, 1, 1]
DOUBLES = {"x": ("f8", 0), "y": ("f8", 8), "z": ("f8", 16)}
OFFSETS = np.linspace(0.0, 0.1, 12)
STAMP = 1_700_000_000.25


def cloud(points=POINTS, *arguments, **layout):
    return clouds.cloud(points, *arguments, **layout)


LAYOUTS = {
    "plain": cloud(),
    "padded points": cloud(point_step=32),
    "padded rows": cloud(height=3, row_padding=5),
    "big-endian": cloud(order=">"),
    "float64": cloud(fields=DOUBLES, point_step=24),
    "mixed, unaligned and out of order": cloud(
        fields={"ring": ("u1", 0), "z": ("f8", 1), "y": ("u2", 13), "x": ("i4", 9)}, point_step=15
    ),
    "one row with no row_step": replace(cloud(), row_step=0),
    "data as rclpy's array": replace(cloud(), data=array.array("B", cloud().data.tobytes())),
    "data as bytes": replace(cloud(), data=cloud().data.tobytes()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_points(layout):
    points = decode_scan(LAYOUTS[layout]).points
    assert points.dtype == np.float32 and points.flags.c_contiguous
    assert np.array_equal(points, POINTS)


def test_points_that_are_no_returns_are_left_out_though_the_cloud_says_dense():
    points = [[0, 0, 0], [np.nan, 1, 1], [0, 0, 2], [1, -np.inf, 1], [1, 1, 1e300], [-0.0, 0, 0]]
    assert decode_scan(cloud(np.array(points), DOUBLES, 24)).points.tolist() == [[0, 0, 2]]


def test_an_empty_cloud_has_no_points():
    assert decode_scan(replace(cloud(), width=0, fields=[], data=b"")).points.shape == (0, 3)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (replace(cloud(), fields=cloud().fields[:2]), r'no field "z" \(its fields: x, y\)'),
        (replace(cloud(), data=cloud().data[:-1]), "too short: 143 bytes"),
        (replace(cloud(), width=2**32 - 1), "too short"),
        (replace(cloud(), point_step=10), '"z", at offset 8, does not fit'),
        (replace(cloud(height=2), row_step=12), "row_step of 12"),
        (replace(cloud(), fields=[PointField("x", 0, 0, 1)]), "unknown datatype 0"),
    ],
)
def test_a_broken_cloud_is_refused_with_the_cause(message, cause):
    with pytest.raises(InputError, match=cause):
        decode_scan(message)


def test_the_same_scan_in_every_layout_and_order_gives_the_same_map():
    rng = np.random.default_rng(0)
    points = scan([HALL, Box((0.6, 0.8, 1.0), (2.0, 0.1, 0.5), yaw=0.3)], pose(), rng)
    holes = np.tile(np.float32([[0, 0, 0], [np.nan, 0, 1], [np.inf, 1, 1], [np.nan] * 3]), (40, 1))
    messages = [
        cloud(points),
        cloud(points, DOUBLES, 32, order=">"),
        cloud(rng.permutation(np.vstack((points, holes))), height=16, row_padding=7),
        *(driver(points, STAMP, np.linspace(0.0, 0.1, len(points))) for driver in DRIVERS),
    ]
    maps = []
    for each in map(decode_scan, messages):
        mapper = Mapper()
        mapper.insert(each.points, Viewpoint(pose(), find_ground=True), each.time, each.offsets)
        maps.append(mapper.snapshot())
    assert len(maps[0].occupied) > 50
    for other in maps[1:]:
        np.testing.assert_allclose(other.field.distance, maps[0].field.distance, atol=1e-5)
        assert np.array_equal(other.unknown, maps[0].unknown)


@pytest.mark.parametrize("points", [np.empty((0, 3)), np.full((5, 3), np.nan), np.zeros((5, 3))])
def test_a_cloud_with_no_returns_fills_no_voxel(points):
    mapper, empty = (
        Mapper(),
        decode_scan(cloud(points) if len(points) else replace(cloud(), width=0)),
    )
    mapper.insert(empty.points, Viewpoint(pose(), find_ground=True), empty.time, empty.offsets)
    assert mapper.snapshot().unknown.all() and np.all(mapper.field().distance == 2.0)


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_drivers_times_stay_with_their_points(driver):
    points = POINTS.copy()
    points[3] = 0.0
    decoded = decode_scan(driver(points, STAMP, OFFSETS))
    assert decoded.time == STAMP and decoded.frame == "lidar"
    np.testing.assert_allclose(decoded.offsets, np.delete(OFFSETS, 3), atol=1e-6)


def test_times_before_the_stamp_are_negative():
    offsets = decode_scan(clouds.velodyne_cloud(POINTS, STAMP, OFFSETS - 0.1)).offsets
    np.testing.assert_allclose(offsets, OFFSETS - 0.1, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "values"),
    [
        pytest.param("intensity", "f4", OFFSETS, id="absent"),
        pytest.param("time", "f4", 0.0 * OFFSETS, id="left at zero"),
        pytest.param("time", "f4", 1e3 * OFFSETS, id="milliseconds"),
        pytest.param("time", "u4", 1e6 * OFFSETS, id="an integer of no known unit"),
        pytest.param("time", "f4", np.where(OFFSETS > 0.05, np.nan, OFFSETS), id="NaN"),
        pytest.param("timestamp", "f4", STAMP + OFFSETS, id="too coarse"),
        pytest.param("timestamp", "f8", STAMP - 37.0 + OFFSETS, id="another clock"),
        pytest.param("t", "u4", 4e9 + 1e9 * OFFSETS, id="not from the stamp"),
    ],
)
def test_times_whose_meaning_is_in_doubt_are_not_used(name, kind, values):
    decoded = decode_scan(
        cloud(POINTS, PLAIN | {name: (kind, 12)}, 20, stamp=STAMP, **{name: values})
    )
    assert decoded.offsets is None and np.array_equal(decoded.points, POINTS)


def test_float64_far_from_the_origin_keeps_its_precision():
    points = POINTS / 1000 + 5e6
    assert np.array_equal(decode_scan(cloud(points, DOUBLES, 24)).points, points)


def test_a_cloud_past_the_limit_is_refused():
    count = MAX_POINTS + 1
    with pytest.raises(InputError, match="4,000,001 points, and the limit is 4,000,000"):
        decode_scan(replace(cloud(), width=count, data=np.zeros(12 * count, np.uint8)))
    with pytest.raises(InputError, match="the limit"):
        Mapper().insert(np.zeros((count, 3), np.float32), pose())
