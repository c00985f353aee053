import numpy as np
import pytest
from mapping.lidar_scenes import BEAMS, HALL, Box, Post, field_after, floor, pose, scan

from cfmpc_ros.mapping import boxes
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.models import fan
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.settings.mapping import MapSettings

HEIGHT = 0.65
DENSE_BEAMS = fan(np.linspace(-np.pi, np.pi, 512), np.linspace(-0.39, 0.39, 64)).reshape(-1, 3)
CRATE = Box((0.8, 1.0, 1.4), (2.03, 0.1, 0.7), yaw=0.3)


def look(mapper, things, places):
    rng = np.random.default_rng(0)
    for place in places:
        mapper.insert(scan([floor(), *things], pose(*place), rng), Viewpoint(pose(*place), 0.0))
    return mapper.field()


def test_a_point_inside_an_obstacle_is_pushed_out_through_the_face_that_was_seen():
    field = look(Mapper(), [CRATE], [(0.0, 0.0)])
    inwards, depths = pose(yaw=CRATE.yaw)[:3, 0], np.array([0.03, 0.1, 0.2, 0.3])
    distance, gradient = query(field, CRATE.centre + (depths - 0.4)[:, None] * inwards)
    np.testing.assert_allclose(distance, -depths, atol=0.025)
    assert np.all(gradient @ inwards < -0.8)


def test_a_post_seen_from_all_round_is_negative_inside_and_positive_outside():
    post, angles = Post(0.35, 1.8, (0.02, 0.07)), np.linspace(0.0, 6.0, 10)
    field = look(Mapper(), [post], 2.0 * np.column_stack((np.cos(angles), np.sin(angles))))
    points = np.random.default_rng(0).uniform((-0.8, -0.8, 0.5), (0.8, 0.8, 0.9), (3000, 3))
    truth = np.linalg.norm(points[:, :2] - post.place, axis=1) - post.radius
    distance = query(field, points)[0]
    assert np.sqrt(np.mean((distance - truth) ** 2)) < 0.025
    assert np.all(distance[truth < -0.06] < 0.0) and np.all(distance[truth > 0.06] > 0.0)


def test_a_shadow_is_no_obstacle_and_makes_none_larger():
    signed, unsigned = (
        look(Mapper(MapSettings(solid_depth=depth)), [CRATE], [(0.0, 0.0)]) for depth in (0.5, 0.0)
    )
    assert np.array_equal(np.abs(signed.distance), unsigned.distance)
    inside = signed.origin + 0.1 * np.argwhere(signed.distance < 0.0)
    assert len(inside) > 200 and CRATE.distance(inside).max() < 0.1
    assert query(signed, [3.2, 0.2, HEIGHT])[0] > 1.0


def test_the_space_behind_a_thin_wall_is_free_once_it_has_been_seen():
    mapper, wall, behind = Mapper(), Box((0.1, 2.0, 2.0), (2.02, 0.0, 1.0)), [2.3, 0.0, HEIGHT]
    assert query(look(mapper, [HALL, wall], [(0.0, 0.0)]), behind)[0] < 0.0
    field = look(mapper, [HALL, wall], [(2.6, 2.0)])
    assert query(field, behind)[0] == pytest.approx(0.23, abs=0.03)


def test_the_way_through_an_unseen_doorway_keeps_its_width():
    walls = [Box((0.1, 3.0, 2.0), (1.95, y, 1.0)) for y in (1.96, -1.96)]
    panel, mapper, sensor = Box((0.04, 0.9, 2.0), (2.0, 0.0, 1.0)), Mapper(), pose(0.6, -0.3)
    tracked = boxes.Box(np.array(panel.size) / 2, pose(*panel.centre))
    points = scan([floor(), panel, *walls], sensor, np.random.default_rng(0))
    field = field_after(mapper, points, Viewpoint(sensor, 0.0, filter_box=tracked))
    way = np.mgrid[1.5:3.0:0.05, -0.25:0.26:0.05, HEIGHT : HEIGHT + 0.01].reshape(3, -1).T
    truth = np.min([wall.distance(way) for wall in walls], axis=0)
    assert np.all(query(field, way)[0] > truth - 0.06)


def test_the_inside_of_an_obstacle_that_came_into_free_space_is_negative_too():
    mapper = Mapper()
    look(mapper, [HALL], [(0.0, 0.0)] * 3)
    assert query(look(mapper, [HALL, CRATE], [(0.0, 0.0)] * 2), [1.85, 0.05, HEIGHT])[0] < -0.15


def scattered(rng):
    """A Livox's rays, which never repeat."""
    azimuth, elevation = rng.uniform((-np.pi, -0.12), (np.pi, 0.9), (20_000, 2)).T
    level = np.cos(elevation)
    return np.column_stack((level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)))


def with_dropouts(beams):
    return lambda rng: beams[rng.random(len(beams)) > 0.02]


@pytest.mark.parametrize(
    "rays",
    [
        pytest.param(scattered, id="a pattern that never repeats"),
        pytest.param(with_dropouts(DENSE_BEAMS), id="64 beams with dropouts"),
        pytest.param(with_dropouts(BEAMS[::3]), id="the declared beams with dropouts"),
    ],
)
def test_rays_that_were_lost_or_never_sent_do_not_pass_through_walls(rays):
    mapper, rng = Mapper(), np.random.default_rng(0)
    room = Box((7.0, 4.06, 2.6), (0.0, 0.0, 1.3))
    for _ in range(6):
        mapper.insert(scan([room], pose(), rng, rays(rng)), Viewpoint(pose(), 0.0))
    snapshot = mapper.snapshot()
    inside = [(x, y, HEIGHT) for x in np.linspace(-1.0, 1.0, 11) for y in (2.23, -2.23)]
    np.testing.assert_allclose(query(snapshot.field, inside)[0], -0.2, atol=0.025)
    assert room.distance(snapshot.field.origin + 0.1 * np.argwhere(~snapshot.unknown)).max() < 0.15


def test_a_ghost_with_nothing_behind_it_clears_under_a_pattern_that_never_repeats():
    mapper, rng, counts = Mapper(), np.random.default_rng(0), []
    for things in ([floor(), Box((0.4, 0.6, 1.8), (2.03, 0.25, 0.9))], [floor()]):
        for _ in range(7):
            mapper.insert(scan(things, pose(), rng, scattered(rng)), Viewpoint(pose(), 0.0))
        # At the edge of the view no ray passes below it, and it is remembered.
        counts.append(np.count_nonzero(mapper.snapshot().occupied[:, 2] > 0.5))
    assert counts[0] > 50 and counts[1] == 0


def test_signs_are_those_of_a_map_that_numbers_every_voxel_in_every_scan():
    rng, quick, plain = np.random.default_rng(0), Mapper(), Mapper()
    plain._occupancy._workspace = plain._occupancy._workspace._replace(watched=1000)
    for step, angle in enumerate(np.linspace(0.0, 6.0, 24)):
        seen_from = pose(2.5 * np.cos(angle), 2.5 * np.sin(angle))
        walls = [Box((0.06, 1.5, 1.4), (0.1 * (step // 6), 0.0, 0.7))] * (step > 2)
        points = scan([floor(), HALL, *walls], seen_from, rng)
        fields = [
            field_after(m, points, Viewpoint(seen_from, 0.0), step / 15) for m in (quick, plain)
        ]
        assert np.array_equal(fields[0].distance, fields[1].distance)
