import coal
import numpy as np
import pytest
from mapping.lidar_scenes import HALL, Box, field_after, floor, pose, scan

from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.filters import PosedShapes, mark_body
from cfmpc_ros.mapping.sensors.rays import Ending, Noise, rays_along
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.robot.shapes import Kind
from cfmpc_ros.settings.mapping import MapSettings


@pytest.mark.parametrize("height", [0.0, -3.27, 12.5])
def test_floor_clears_space_and_fills_none_under_a_tilted_sensor(height):
    rng, mapper = np.random.default_rng(0), Mapper(MapSettings())
    for roll, pitch in rng.uniform(-0.35, 0.35, (10, 2)):
        points = scan([floor(height)], pose(z=height + 0.68, roll=roll, pitch=pitch), rng)
        believed = pose(z=height + 0.68, roll=roll + 0.02, pitch=pitch - 0.01)
        field_after(mapper, points, Viewpoint(believed, ground_height=height), 0.0)
    assert len(mapper.snapshot().occupied) == 0
    assert np.count_nonzero(~mapper.snapshot().unknown) > 10_000


def test_floor_is_an_obstacle_when_no_ground_is_given():
    mapper = Mapper(MapSettings())
    field_after(mapper, scan([floor()], pose(), np.random.default_rng(0)), Viewpoint(pose()), 0.0)
    heights = mapper.snapshot().occupied[:, 2]
    assert len(heights) > 100 and np.abs(heights).max() < 0.1


def test_a_low_step_is_not_floor():
    mapper, step = Mapper(MapSettings()), Box((0.5, 1.0, 0.18), (2.25, 0.0, 0.09))
    points = scan([floor(), step], pose(), np.random.default_rng(0))
    field_after(mapper, points, Viewpoint(pose(), ground_height=0.0), 0.0)
    assert len(mapper.snapshot().occupied) >= 10


@pytest.mark.parametrize(
    ("kind", "half_size", "solid"),
    [
        (Kind.BOX, (0.3, 0.1, 0.2), coal.Box(0.6, 0.2, 0.4)),
        (Kind.CYLINDER, (0.1, 0.1, 0.3), coal.Cylinder(0.1, 0.6)),
        (Kind.SPHERE, (0.2, 0.2, 0.2), coal.Sphere(0.2)),
    ],
)
def test_self_filter_takes_just_the_points_within_its_padding(kind, half_size, solid):
    padding, sensor, placed = 0.08, np.array([4.0, 1.0, 0.5]), pose(5.0, 1.0, 1.0, 0.4, -0.7, 2.0)
    points = placed[:3, 3] + np.random.default_rng(0).uniform(-0.4, 0.4, (1000, 3))
    rays = rays_along(points - sensor, Noise(0.0, 0.0))
    body = PosedShapes(np.array([kind]), np.array([half_size]), placed[None])
    mark_body(rays, points - sensor, pose(*sensor), body, padding)

    def touches(point):
        shape = solid, coal.Transform3s(placed[:3, :3], placed[:3, 3])
        ball = coal.Sphere(padding), coal.Transform3s(np.eye(3), point)
        return coal.collide(*shape, *ball, coal.CollisionRequest(), coal.CollisionResult()) > 0

    expected = [touches(point) for point in points]
    assert sum(expected) > 100
    assert (rays.ending == Ending.ROBOT).tolist() == expected


def test_what_the_robot_hides_is_remembered():
    rng, mapper = np.random.default_rng(0), Mapper(MapSettings())
    post, arm = Box((0.4, 0.4, 1.0), (2.0, 0.0, 0.5)), Box((0.1, 0.1, 1.0), (0.5, 0.03, 0.8))
    field_after(mapper, scan([HALL, post], pose(), rng), Viewpoint(pose(), 0.0), 0.0)
    seen = mapper.snapshot().occupied
    body = PosedShapes(np.array([Kind.BOX]), np.array([arm.size]) / 2, pose(*arm.centre)[None])
    for _ in range(6):
        field_after(mapper, scan([HALL, post, arm], pose(), rng), Viewpoint(pose(), 0.0, body), 0.0)
    occupied = mapper.snapshot().occupied
    assert post.distance(occupied).max() < 0.1
    assert len(seen) > 20 and set(map(tuple, seen)) <= set(map(tuple, occupied))
