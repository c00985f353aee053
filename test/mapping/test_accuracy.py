import numpy as np
import pytest
from mapping.lidar_scenes import BEAMS, Box, Post, field_after, floor, pose, scan

from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.settings.mapping import MapSettings

OPENING = 0.92
HEIGHT = 0.65


def survey(things, places, rng):
    mapper = Mapper(MapSettings())
    for x, y in places:
        sensor = pose(x, y, 0.683, *rng.normal(0.0, 0.01, 2))
        points = scan([floor(), *things], sensor, rng, blind_range=0.4)
        field = field_after(mapper, points, Viewpoint(sensor, 0.0), 0.0)
    return field


def errors_around(thing, rng):
    """Of the distance and its slope, up to 0.7 m from a thing that was seen from all round."""
    angles = np.linspace(0.0, 2 * np.pi, 12, endpoint=False)
    field = survey([thing], 1.8 * np.column_stack((np.cos(angles), np.sin(angles))), rng)
    points = rng.uniform((-1.2, -1.2, 0.45), (1.2, 1.2, 0.9), (4000, 3))
    truth = thing.distance(points)
    near = (truth > 0.0) & (truth < 0.7)
    distance, gradient = query(field, points[near])
    return distance - truth[near], np.linalg.norm(gradient[truth[near] > 0.2], axis=1) - 1.0


def doorway_errors(rng):
    """How much too far from the middle the field puts each jamb of a random doorway."""
    yaw = rng.uniform(-np.pi, np.pi)
    frame = pose(*rng.uniform(-0.1, 0.1, 2), 0.0, yaw=yaw)

    def placed(x, y, z):
        return (frame @ (x, y, z, 1.0))[:3]

    sides = (1.0, -1.0)
    walls = [Box((0.1, 3, 2), placed(-0.05, side * (OPENING + 3) / 2, 1), yaw) for side in sides]
    aside = rng.uniform(-0.3, 0.3)
    field = survey(walls, [placed(x, aside, 0)[:2] for x in np.linspace(-1.6, -0.9, 8)], rng)
    across = [
        [placed(x, side * 0.16, HEIGHT) for x in np.linspace(-0.2, 0.1, 16)] for side in sides
    ]
    return query(field, across)[0].min(axis=1) - (OPENING / 2 - 0.16)


@pytest.mark.parametrize(
    "thing",
    [
        pytest.param(Box((0.6, 0.8, 1.4), (0.005, 0.01, 0.7)), id="box on the voxels' faces"),
        pytest.param(Box((0.6, 0.8, 1.4), (0.03, -0.04, 0.7), yaw=0.35), id="turned box"),
        pytest.param(Post(0.25, 1.8, (0.02, 0.07)), id="cylinder"),
    ],
)
def test_distances_run_to_the_surface_and_not_to_voxel_centres(thing):
    error, slope_error = errors_around(thing, np.random.default_rng(0))
    assert np.sqrt(np.mean(error**2)) < 0.02
    assert error[error > 0].max(initial=0.0) < 0.06
    assert np.sqrt(np.mean(slope_error**2)) < 0.1


@pytest.mark.parametrize("seed", range(6))
def test_a_doorway_is_placed_and_sized_to_three_centimetres(seed):
    left, right = doorway_errors(np.random.default_rng(seed))
    assert abs(left + right) < 0.03 and abs(left - right) / 2 < 0.03


@pytest.mark.parametrize("end", [0.401, 0.45, 0.499])
def test_the_edge_of_a_face_is_not_cut_back_to_its_mean(end):
    plate = Box((0.01, 1.0, 1.5), (1.55, end + 0.5, 0.75))
    field = survey([plate], [(0.0, 0.4)] * 3, np.random.default_rng(0))
    assert query(field, [1.55, 0.15, HEIGHT])[0] == pytest.approx(end - 0.15, abs=0.015)


def test_the_field_has_no_step_where_the_refinement_ends():
    field = survey([Box((0.2, 4.0, 2.0), (2.605, 0.0, 1.0))], [(0, 0)], np.random.default_rng(0))
    line = np.linspace((0.7, 0.0, HEIGHT), (2.3, 0.0, HEIGHT), 50)
    np.testing.assert_allclose(query(field, line)[1][:, 0], -1.0, atol=0.25)


def test_the_field_holds_a_wall_that_was_seen_from_afar_and_is_hidden_from_then_on():
    mapper, rng, wall = Mapper(), np.random.default_rng(0), Box((0.1, 3, 2), (5.6, 0.5, 1.0))
    mapper.insert(scan([floor(), wall], pose(), rng), Viewpoint(pose(), 0.0))
    points = rng.uniform((4.55, -1.2, 0.5), (5.5, 2.2, 1.7), (20_000, 3))
    for x in np.arange(0.75, 2.1, 0.25):
        to_the_rear = scan([floor()], pose(x), rng, BEAMS[BEAMS[:, 0] < 0.0])
        field = field_after(mapper, to_the_rear, Viewpoint(pose(x), 0.0))
        edge = field.origin[0] + field.resolution * (len(field.distance) - 1)
        near = points[(points[:, 0] < edge) & (wall.distance(points) > 0.1)]
        error = query(field, near)[0] - wall.distance(near)
        assert np.sqrt(np.mean(error**2)) < 0.03 and np.mean(error > 0.05) < 0.001
