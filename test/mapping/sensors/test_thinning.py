"""Sensors of full resolution, whose thinned scans must still show what they saw, and no more."""

from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pytest
from mapping.depth_scenes import AHEAD, matrix, measured, points_of, rays, true_depths
from mapping.ground_scenes import pit
from mapping.lidar_scenes import BEAMS, HALL, Box, Post, floor, pose, scan
from scipy.spatial import KDTree

from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.models import fan, pixel_directions
from cfmpc_ros.mapping.sensors.scans import Support, Viewpoint
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera

PERIOD, CAMERA, HALF = 1 / 15, Camera(link="camera"), (240, 424)
SUPPORT = Support(-0.46, 0.0, 0.87, 0.54)
FORMS = ["image", "cloud", "shuffled cloud", "unlisted image", "unlisted cloud"]
WALL, CRATE = Box((0.2, 8.0, 2.5), (3.1, 0.0, 1.25)), Box((0.3, 0.4, 0.3), (1.2, 0.9, 0.15))
POLES = [Post(0.01, 1.5, (2.0, y)) for y in (-1.31, -0.8, 0.0, 0.51)]
CABLE = Box((0.02, 3.0, 0.02), (2.0, 0.0, 0.43))
OUSTER = {"beams": 64, "lowest_beam": -0.39, "highest_beam": 0.39}
DENSE = fan(np.linspace(-np.pi, np.pi, 1024, endpoint=False), np.linspace(-0.39, 0.39, 64))
DENSE = DENSE.reshape(-1, 3)


@cache
def film(things, length, shape=(480, 848)):
    depths, rng = true_depths(things, AHEAD, rays(shape)), np.random.default_rng(0)
    return [measured(depths, rng) for _ in range(length)]


class Watch:
    def __init__(self, form, camera=CAMERA):
        self.mapper = Mapper(cameras={} if "unlisted" in form else {"camera": camera})
        self.form, self.time = form, 0.0

    def look(self, images):
        viewpoint = Viewpoint(AHEAD, 0.0, sensor="camera", support=SUPPORT)
        for depths in images:
            self.time += PERIOD
            if "image" in self.form:
                self.mapper.insert_depth_image(depths, matrix(depths.shape), viewpoint, self.time)
            else:
                points = points_of(depths)
                if "shuffled" in self.form:
                    points = points[np.random.default_rng(0).permutation(len(points))]
                self.mapper.insert(points, viewpoint, self.time)
        return self.mapper.snapshot()


@pytest.mark.parametrize("form", FORMS)
def test_a_camera_maps_poles_and_cables_of_2_cm_and_none_of_its_faults(form):
    things = WALL, CRATE, CABLE, *POLES
    snapshot = Watch(form).look(film((floor(), *things), 3))
    lines = [np.linspace((*pole.place, 0.25), (*pole.place, 0.75), 11) for pole in POLES]
    lines.append(np.linspace((2.0, -1.4, 0.43), (2.0, 1.4, 0.43), 57))
    before = query(snapshot.field, np.vstack(lines) - (0.25, 0.0, 0.0))[0]
    assert np.abs(before - 0.24).max() < 0.05
    assert np.min([thing.distance(snapshot.occupied) for thing in things], axis=0).max() < 0.2
    assert not len(snapshot.field.hazards)


@pytest.mark.parametrize("form", ["image", "cloud"])
def test_the_edge_of_a_leg_that_is_too_near_to_return_is_no_obstacle(form):
    legs = Post(0.05, 1.0, (0.2, 0.12)), Box((0.05, 0.1, 0.46), (0.2, -0.1, 0.23))
    assert not len(Watch(form).look(film((floor(), *legs), 4)).occupied)


@pytest.mark.parametrize("form", ["image", "cloud"])
def test_a_pole_is_mapped_beside_the_shadow_that_it_casts_for_a_stereo_camera(form):
    poles = [Post(0.005, 1.5, (1.0, y)) for y in np.linspace(-0.7, 0.7, 6)]
    depths, behind = (true_depths((floor(), WALL, *more), AHEAD, rays()) for more in (poles, ()))
    row, column = np.nonzero(depths < behind)
    widths = matrix()[0, 0] * 0.095 * (1 / depths - 1 / behind)[row, column]  # a D455's baseline
    shaded = depths.copy()
    for step in range(1, int(widths.max()) + 1):
        shaded[row[widths > step], (column[widths > step] - step).clip(0)] = np.nan
    shaded[row, column] = depths[row, column]
    before = [(0.9, pole.place[1], 0.4) for pole in poles]
    assert query(Watch(form).look([shaded]).field, before)[0].max() < 0.14


@pytest.mark.parametrize("form", ["image", "cloud", "unlisted cloud"])
def test_a_person_who_walks_past_a_camera_is_tracked_and_leaves_no_trace(form):
    watch, path = Watch(form), np.arange(0.8, -0.2, -1.2 * PERIOD)
    for y in path:
        field = watch.look(film((floor(), Post(0.25, 1.8, (2.0, y))), 1, HALF)).field
    np.testing.assert_allclose(field.tracks[:, :4], [[2.0, path[-1], 0.0, -1.2]], atol=0.15)
    assert not len(watch.look(film((floor(),), 7, HALF)).occupied)


@pytest.mark.parametrize("form", ["image", "cloud"])
@pytest.mark.parametrize("depth", [0.2, None], ids=["a step", "with no bottom"])
def test_a_camera_finds_a_drop(form, depth):
    hazards = Watch(form).look(film(tuple(pit((1.0, 30.0), depth=depth)), 8, HALF)).field.hazards
    ahead = hazards[np.abs(hazards[:, 1]) < 0.3]
    assert ahead[:, 0].min() == pytest.approx(1.05, abs=0.11)


@pytest.mark.parametrize("form", ["image", "unlisted cloud"])
def test_a_narrow_view_shows_no_hole_beside_it(form):
    watch, viewpoint = Watch(form), Viewpoint(AHEAD, 0.0, sensor="camera", support=SUPPORT)
    for number, depths in enumerate(film((floor(),), 7, HALF)):
        if form == "image":
            narrow = matrix(HALF) - [[0, 0, 112], [0, 0, 40], [0, 0, 0]]
            watch.mapper.insert_depth_image(depths[40:-40, 112:-112], narrow, viewpoint, number)
        else:
            points = points_of(depths).reshape(*HALF, 3)[40:-40, 112:-112].reshape(-1, 3)
            watch.mapper.insert(points, viewpoint, number)
    assert watch.mapper.field().seen.any() and not len(watch.mapper.field().hazards)


@pytest.mark.parametrize(
    "changes", [{"pixels": (848, 480)}, {"field_of_view": (1.0, 0.7)}, {"max_range": 10.0}], ids=str
)
def test_other_settings_of_a_camera_lose_nothing(changes):
    watch = Watch("cloud", CAMERA.model_copy(update=changes))
    snapshot = watch.look(film((floor(), WALL, CRATE, CABLE, *POLES), 3))
    assert query(snapshot.field, [[1.75, -1.31, 0.7], [0.8, 0.9, 0.2]])[0].max() < 0.28
    assert not len(snapshot.field.hazards)


@pytest.mark.parametrize("is_noisy", [True, False], ids=["noisy", "exact"])
@pytest.mark.parametrize("leaf", [0.02, 0.05, 0.1])
def test_a_cloud_that_a_voxel_filter_has_thinned_keeps_its_few_near_points(leaf, is_noisy):
    level = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0.6], [0, 0, 0, 1.0]])
    leg, crate = Post(0.02, 0.8, (1.25, -0.325)), Box((0.2, 0.2, 0.3), (1.025, 0.5, 0.45))
    depths = true_depths((Box((0.2, 14.0, 9.0), (5.03, 0.0, 0.0)), leg, crate), level, rays(HALF))
    depths += is_noisy * np.random.default_rng(0).normal(0.0, 0.004 * depths**2)
    points = points_of(depths).astype(float)
    # As PCL's filter does, it gives each voxel's mean, in the order of z, y and x.
    voxel = np.unique(np.floor(points / leaf) @ [1, 1e4, 1e8], return_inverse=True)[1]
    means = np.column_stack([np.bincount(voxel, axis) / np.bincount(voxel) for axis in points.T])
    mapper = Mapper(cameras={"camera": CAMERA})
    mapper.insert(means, Viewpoint(level, 0.0, sensor="camera"))
    before = [[1.0, -0.325, 0.3], [1.0, -0.325, 0.7], [0.7, 0.5, 0.45]]
    assert query(mapper.field(), before)[0] == pytest.approx(0.23, abs=0.04)


def test_a_cloud_from_a_cameras_other_imager_is_still_thinned_as_an_image():
    points = points_of(film((floor(), WALL, CRATE), 1, HALF)[0]) + np.float32([0.06, 0.01, 0.0])
    mapper = Mapper(cameras={"camera": CAMERA})
    assert mapper.thin(points, Viewpoint(AHEAD, sensor="camera"), None)[1].grid


@pytest.mark.parametrize("pattern", ["raster", "random"])
def test_a_lidar_that_looks_along_its_z_axis_is_not_taken_for_a_camera(pattern):
    units = fan(np.linspace(-0.6, 0.6, 240), np.linspace(-0.3, 0.3, 100)).swapaxes(0, 1)
    units, rng = units.reshape(-1, 3), np.random.default_rng(0)
    if pattern == "random":
        units = units + rng.normal(0.0, 0.01, units.shape)
        units /= np.linalg.norm(units, axis=1, keepdims=True)
    things = Box((0.2, 40.0, 40.0), (9.0, 0.0, 0.0)), Box((0.1, 0.1, 0.1), (3.3, 0.0, 0.5))
    sensor, turn = pose(), np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    points = scan(things, sensor, rng, units) @ turn
    sensor[:3, :3] = turn
    mapper = Mapper()
    mapper.insert(points, sensor)
    assert query(mapper.field(), [3.0, 0.0, 0.5])[0] == pytest.approx(0.25, abs=0.03)


def test_a_sensor_that_was_taken_for_a_camera_can_prove_to_be_a_lidar():
    mapper, rng = Mapper(MapSettings(reach=6.0)), np.random.default_rng(0)
    mapper.insert(points_of(rng.normal(1.2, 0.01, HALF)), pose())
    mapper.insert(scan([HALL, Box((0.2, 2.0, 2.0), (5.6, 0.0, 1.0))], pose(), rng, DENSE), pose())
    assert query(mapper.field(), [5.0, 0.0, 1.0])[0] == pytest.approx(0.5, abs=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sensor", ["camera", "unlisted"])
@pytest.mark.parametrize("scale", [1e-40, 1e38])
def test_a_cloud_of_extreme_numbers_maps_nothing(sensor, scale):
    points = points_of(np.random.default_rng(0).uniform(1.0, 2.0, HALF)) * np.float32(scale)
    mapper = Mapper(cameras={"camera": CAMERA})
    mapper.insert(points, Viewpoint(AHEAD, 0.0, sensor=sensor, support=SUPPORT))
    assert not len(mapper.snapshot().occupied)


def test_the_simulators_scans_are_left_as_they_are():
    mapper = Mapper(cameras={"camera": CAMERA})
    for name, units in (("lidar", BEAMS), ("camera", pixel_directions(CAMERA).reshape(-1, 3))):
        points = 2.0 * units
        assert mapper.thin(points, Viewpoint(pose(), sensor=name), None)[0] is points


def test_finer_voxels_keep_more_points():
    def kept(points, sensor, resolution):
        mapper = Mapper(MapSettings(resolution=resolution, reach=3.0), cameras={"camera": CAMERA})
        return len(mapper.thin(points, Viewpoint(pose(), sensor=sensor), None)[0])

    assert kept(2.0 * DENSE, "lidar", 0.1) == 360 * 46
    assert kept(2.0 * DENSE, "lidar", 0.05) == 720 * 64
    wall = points_of(np.full((480, 848), 2.0))
    assert kept(wall, "camera", 0.05) / kept(wall, "camera", 0.1) == pytest.approx(4.0, rel=0.05)


@pytest.mark.parametrize("far", [0.0, 1e6], ids=["in its frame", "in a map's"])
def test_a_lidar_keeps_a_point_near_every_return_and_that_points_time(far):
    rng, sensor = np.random.default_rng(0), pose(x=far, yaw=0.4)
    points = scan([HALL, WALL, CRATE, CABLE, *POLES], pose(yaw=0.4), rng, DENSE)
    viewpoint, cloud = Viewpoint(sensor), points[rng.permutation(len(points))]
    is_near = np.linalg.norm(cloud, axis=1) < 3.8
    if far:
        viewpoint = replace(viewpoint, cloud_pose=np.eye(4))
        cloud = cloud @ sensor[:3, :3].T + sensor[:3, 3]
    near = cloud[is_near]
    cloud[::50], cloud[1::50] = 0.0, np.nan
    kept, _, numbers = Mapper().thin(cloud, viewpoint, np.arange(len(cloud)))
    assert len(kept) < len(cloud) / 3 and np.array_equal(kept, cloud[numbers])
    assert np.quantile(KDTree(kept).query(near)[0], 0.999) < 0.1


@pytest.mark.parametrize("settings", [{}, OUSTER], ids=["learnt", "described"])
def test_a_dense_lidar_maps_thin_things_tracks_a_person_and_finds_a_drop(settings):
    mapper, rng = Mapper(MapSettings(**settings)), np.random.default_rng(0)
    viewpoint = Viewpoint(pose(), 0.0, support=Support(0.36, 0.0, 0.87, 0.54))
    ground, pole = pit((-9.0, -2.5), (-2.0, 2.0), 0.3), POLES[2]
    if not settings:  # against the sky, a learnt view leaves traces even of a scan that is whole
        ground.append(Box((40.0, 1.0, 20.0), (0.0, 8.0, 0.0)))
    still = np.min([t.ranges(pose()[:3, 3], DENSE) for t in [*ground, pole, CABLE]], axis=0)
    times, path = count(0.0, PERIOD), np.arange(-0.5, 0.5, 1.2 * PERIOD)

    def look(ranges):
        ranges = np.where(ranges < 60.0, ranges + rng.normal(0.0, 0.01, len(ranges)), 0.0)
        mapper.insert(DENSE * ranges[:, None], viewpoint, next(times))

    for x in path:
        look(np.minimum(still, Post(0.25, 1.8, (x, 2.2)).ranges(pose()[:3, 3], DENSE)))
    np.testing.assert_allclose(mapper.field().tracks[:, :4], [[path[-1], 2.2, 1.2, 0.0]], atol=0.1)
    for _ in range(7):
        look(still)
    snapshot = mapper.snapshot()
    assert (
        np.minimum(pole.distance(snapshot.occupied), CABLE.distance(snapshot.occupied)).max() < 0.1
    )
    assert query(snapshot.field, [[1.75, 0, 1.2], [1.75, 0.8, 0.43]])[0] == pytest.approx(
        0.24, abs=0.03
    )
    hazards = snapshot.field.hazards
    assert hazards[:, 0].max() == pytest.approx(-2.55, abs=0.15) and np.ptp(hazards[:, 1]) > 3.0
