"""On an open floor, where most rays return nothing."""

import numpy as np
import pytest
from mapping.lidar_scenes import BEAMS, SENSOR_HEIGHT, Box, Post, field_after, floor, pose, scan
from scipy.spatial.transform import Rotation

from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.filters import PosedShapes
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.robot.shapes import Kind
from cfmpc_ros.settings.mapping import MapSettings

PERIOD = 1 / 15
HALF_SECOND = 7  # scans
CRATE = Box((0.6, 0.8, 1.6), (2.0, 0.1, 0.8), yaw=0.3)


class OpenFloor:
    def __init__(self):
        self.mapper = Mapper(MapSettings())
        self.rng, self.time = np.random.default_rng(0), 0.0

    def look(self, things, sensor=None, times=1, arm=None, beams=BEAMS):
        sensor, body = pose() if sensor is None else sensor, None
        if arm:
            half_size, placed = np.array([arm.size]) / 2, pose(*arm.centre)[None]
            body, things = PosedShapes(np.array([Kind.BOX]), half_size, placed), [*things, arm]
        for _ in range(times):
            self.time += PERIOD
            points = scan([floor(), *things], sensor, self.rng, beams, blind_range=0.4)
            field_after(self.mapper, points, Viewpoint(sensor, 0.0, body), self.time)

    def trot(self, x, y=0.0):
        roll, pitch, bounce = self.rng.normal(0.0, [0.01, 0.01, 0.005])
        return pose(x, y, SENSOR_HEIGHT + bounce, roll, pitch)

    @property
    def occupied(self):
        return self.mapper.snapshot().occupied

    @property
    def voxels(self):
        return set(map(tuple, np.floor(self.occupied / 0.1).astype(int).tolist()))


@pytest.fixture
def scene():
    return OpenFloor()


def person(time):
    return Post(0.25, 1.8, (3.0, 0.4 * time - 1.0))


def cart(time):
    return Box((0.5, 0.8, 1.0), (1.5, 0.3 * time - 0.6, 0.5))


@pytest.mark.parametrize("distance", [0.8, 2.0, 3.5])
def test_what_leaves_clears_in_half_a_second_with_nothing_behind_it(scene, distance):
    scene.look([Post(0.25, 1.8, (distance, 0.3))], times=6)
    assert scene.occupied[:, 2].max() > 0.8
    scene.look([], times=HALF_SECOND)
    assert not scene.voxels


@pytest.mark.parametrize("step", [0.0, 0.03])
def test_a_surface_that_returns_nothing_any_more_is_remembered(scene, step):
    pane = Box((0.05, 1.0, 1.6), (2.0, 0.0, 0.8))
    for n in range(12):
        scene.look([pane], scene.trot(step * n))
    seen = scene.voxels
    for n in range(12, 24):
        sensor = scene.trot(step * n)
        is_lost = np.isfinite(pane.ranges(sensor[:3, 3], BEAMS @ sensor[:3, :3].T))
        scene.look([], sensor, beams=BEAMS[~is_lost])
    assert len(seen) > 80 and scene.voxels == seen


def test_a_person_leaves_no_head_or_feet_behind_as_the_robot_nears(scene):
    scene.look([person(0.0)], scene.trot(0.0), times=5)
    for time in np.arange(0.0, 5.0, PERIOD):
        scene.look([person(time)], scene.trot(0.4 * time))
    trail = scene.occupied[person(4.5).distance(scene.occupied) > 0.25]
    assert person(0.0).distance(trail).max(initial=0.0) < 0.15
    assert np.count_nonzero(person(5.0).distance(scene.occupied) < 0.1) > 20


def test_a_passing_cart_leaves_no_trail_where_the_sensor_can_look(scene):
    for time in np.arange(0.0, 6.0, PERIOD):
        scene.look([cart(time)], scene.trot(0.0))
    passed = scene.occupied[np.abs(scene.occupied[:, 1] - 0.25) < 0.35]
    assert len(passed) == 0 and len(scene.occupied) > 50


def test_a_low_box_out_of_view_stays_when_someone_has_stood_against_it(scene):
    box = Box((0.4, 0.4, 0.3), (2.52, 0.0, 0.15))
    for x in np.arange(0.0, 1.6, 0.05):
        scene.look([box], scene.trot(x))
    scene.look([box], pose(1.6), times=15)
    seen = scene.voxels
    scene.look([box, Box((0.3, 0.6, 1.5), (2.46, 0.0, 1.05))], pose(1.6), times=4)
    scene.look([box], pose(1.6), times=HALF_SECOND)
    assert len(seen) > 8 and scene.voxels == seen


def test_a_thrown_ball_leaves_nothing_in_the_air(scene):
    scene.look([], times=4)
    for time in np.arange(0.0, 0.6, PERIOD):
        centre = (0.8 + 3.0 * time, 2.0 * time, 0.8 + 2.0 * time - 4.9 * time**2)
        scene.look([Box((0.1, 0.1, 0.1), centre)])
        assert not scene.voxels


@pytest.mark.parametrize(
    "screen",
    [
        pytest.param({"arm": Box((0.05, 0.4, 0.3), (0.25, 0.0, 0.85))}, id="the arm, too near"),
        pytest.param({"arm": Box((0.05, 0.6, 0.4), (0.6, 0.0, 0.9))}, id="the arm"),
        pytest.param({"things": [Post(0.1, 1.8, (0.25, 0.0))]}, id="a leg, too near"),
        pytest.param({"things": [Post(0.3, 1.8, (0.8, 0.0))]}, id="a person"),
        pytest.param({"beams": BEAMS[:0]}, id="an empty cloud"),
        pytest.param({"beams": BEAMS[BEAMS[:, 0] < 0]}, id="a cropped cloud"),
        pytest.param(
            {"beams": Rotation.from_euler("y", 0.4).apply(BEAMS[BEAMS[:, 0] > 0])},
            id="another sensor's cloud",
        ),
        pytest.param({"sensor": pose(pitch=0.5)}, id="out of view"),
        pytest.param({"sensor": pose(1.5, 0.0)}, id="in the blind range"),
    ],
)
def test_what_cannot_be_seen_is_remembered(scene, screen):
    scene.look([CRATE], times=3)
    seen = scene.voxels
    scene.look(**{**screen, "things": [CRATE, *screen.get("things", [])]}, times=HALF_SECOND)
    assert len(seen) > 80 and seen <= scene.voxels


def test_a_remembered_ledge_in_the_blind_range_casts_a_shadow(scene):
    things = [CRATE, Box((0.1, 0.4, 0.2), (0.25, 0.0, 0.79))]
    scene.look(things[:1], times=3)
    scene.look(things, pose(-0.6), times=3)
    seen = scene.voxels
    scene.look(things, times=HALF_SECOND)
    assert seen <= scene.voxels


def test_a_rail_between_two_beams_is_remembered(scene):
    rail = Box((0.02, 1.0, 0.02), (2.05, 0.0, SENSOR_HEIGHT))
    scene.look([rail], pose(pitch=np.radians(1.0)), times=3)
    seen = scene.voxels
    scene.look([rail], times=HALF_SECOND)
    assert len(seen) >= 10 and scene.voxels == seen


@pytest.mark.parametrize(
    "obstacle",
    [
        pytest.param(Box((0.4, 0.4, 0.71), (1.51, 0.71, 0.355), yaw=0.5), id="post"),
        pytest.param(Post(0.04, 1.8, (1.5, 0.6)), id="pole"),
        pytest.param(Box((0.8, 0.8, 0.04), (1.5, 0.9, 0.93)), id="table's top"),
        pytest.param(Box((0.6, 0.6, 0.32), (1.68, 0.88, 0.16)), id="low box"),
        pytest.param(Box((3.0, 0.1, 2.0), (1.0, 0.38, 1.0)), id="wall in the blind range"),
    ],
)
def test_walking_past_an_obstacle_in_the_open_wears_none_of_it_away(scene, obstacle):
    ever = set()
    for x in np.arange(-1.0, 2.5, 0.07):
        scene.look([obstacle], scene.trot(x))
        ever |= scene.voxels
    assert len(ever) > 12
    assert scene.voxels == ever
