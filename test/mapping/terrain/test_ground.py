from dataclasses import dataclass, replace

import numpy as np
import pytest
from mapping.lidar_scenes import Box, field_after, floor, pose, scan
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.settings.mapping import MapSettings

HALF_DIAGONAL = 0.087  # of a voxel
SLOPE = np.radians(10.0)
RISE = np.tan(SLOPE)


@dataclass(frozen=True)
class Incline:
    """A plane that rises along x, and passes z = 0 at `foot`."""

    foot: float = 0.0

    def ranges(self, start, directions):
        normal = np.array([-RISE, 0.0, 1.0])
        with np.errstate(divide="ignore"):
            ranges = -(start @ normal + RISE * self.foot) / (directions @ normal)
        return np.where((ranges > 0.0) & (ranges < 100.0), ranges, np.inf)


def on_incline(x, yaw=0.0, height=0.683):
    return pose(x, 0.0, RISE * x, pitch=-SLOPE) @ pose(z=height, yaw=yaw)


def assert_only(mapper, thing, least):
    occupied = mapper.snapshot().occupied
    assert len(occupied) >= least and thing.distance(occupied).max() < HALF_DIAGONAL + 0.03


@pytest.mark.parametrize("yaw", [0.0, 1.0, 3.0])
@pytest.mark.parametrize("is_told", [False, True], ids=["found", "height given"])
def test_a_slope_of_ten_degrees_fills_nothing_but_a_low_box_on_it_does(yaw, is_told):
    mapper, rng = Mapper(), np.random.default_rng(0)
    box = Box((0.3, 0.3, 0.3), (2.2, 0.4, 2.2 * RISE + 0.15))
    for x in np.arange(-0.6, 0.3, 0.1):
        sensor = on_incline(x, yaw)
        height = RISE * sensor[0, 3] if is_told else None
        seen = Viewpoint(sensor, height, find_ground=True)
        mapper.insert(scan([Incline(), box], sensor, rng), seen)
    assert_only(mapper, box, 4)


@pytest.mark.parametrize("is_told", [False, True], ids=["found", "height given"])
def test_a_ramp_ahead_fills_nothing_from_its_approach_to_its_side(is_told):
    mapper, rng = Mapper(), np.random.default_rng(0)
    for x in np.arange(-4.0, 1.5, 0.25):
        sensor = pose(x) if x < 0.0 else on_incline(x)
        height = max(RISE * sensor[0, 3], 0.0) if is_told else None
        seen = Viewpoint(sensor, height, find_ground=not is_told)
        mapper.insert(scan([floor(), Incline()], sensor, rng), seen)
        assert len(mapper.snapshot().occupied) == 0


@pytest.mark.parametrize("distance", [1.7, 2.0, 2.4, 3.0])
@pytest.mark.parametrize("size", [(0.3, 0.3, 0.3), (1.5, 1.5, 0.3)])
def test_a_low_box_before_the_first_ring_on_the_floor_is_no_slope(distance, size):
    mapper, box = Mapper(), Box(size, (distance + size[0] / 2, 0.0, 0.15))
    points = scan([floor(), box], pose(), np.random.default_rng(0))
    field = field_after(mapper, points, Viewpoint(pose(), find_ground=True))
    raised = points[points[:, 2] + 0.683 > 0.17] + pose()[:3, 3]
    voxels = np.rint((raised[raised[:, 0] < 4.0] - field.origin) / 0.1).astype(int)
    assert len(voxels) > 10 and field.distance[tuple(voxels.T)].max() < 0.1


def test_odometry_that_drifts_in_height_leaves_the_floor_out():
    mapper, rng, crate = Mapper(), np.random.default_rng(0), Box((0.6, 0.6, 1.0), (2.0, 1.5, 0.5))
    for step in range(40):
        believed = pose(0.05 * step, z=0.683 + 0.015 * step)
        points = scan([floor(), crate], pose(0.05 * step), rng)
        mapper.insert(points, Viewpoint(believed, find_ground=True), step / 15)
    assert_only(mapper, replace(crate, size=(0.6, 0.6, 3.0)), 40)


def test_walls_with_no_floor_in_view_lose_nothing():
    room = Box((3.0, 3.6, 8.0), (0.2, 0.1, 0.0))
    points, maps = scan([room], pose(), np.random.default_rng(0)), [Mapper(), Mapper()]
    for mapper, is_on in zip(maps, (True, False), strict=True):
        mapper.insert(points, Viewpoint(pose(), find_ground=is_on))
    assert np.array_equal(*(mapper.snapshot().occupied for mapper in maps))


def test_floor_that_was_mapped_by_mistake_goes_once_it_is_known():
    mapper, points = Mapper(), scan([floor()], pose(), np.random.default_rng(0))
    mapper.insert(points, pose())
    assert len(mapper.snapshot().occupied) > 100
    for _ in range(2):
        mapper.insert(points, Viewpoint(pose(), 0.0))
    assert len(mapper.snapshot().occupied) == 0


def test_the_filter_can_be_turned_off():
    mapper = Mapper(MapSettings(ground_filter=False))
    mapper.insert(scan([floor()], pose(), np.random.default_rng(0)), Viewpoint(pose(), 0.0))
    assert len(mapper.snapshot().occupied) > 100


@pytest.mark.parametrize("lifted", [(), ("LF_KFE",), ("LF_KFE", "RH_KFE")])
def test_the_feet_give_the_slope_through_a_step(robot, lifted):
    builder, rng = EsdfBuilder(robot, robot.urdf.shapes, MapSettings()), np.random.default_rng(0)
    base, state = on_incline(0.0, 0.7, robot.standing_height), robot.standing_state()
    wall = Box((0.2, 8.0, 3.0), (1.6, 0.0, 1.0))  # too near for the slope to be seen before it
    state = replace(
        state, position=base[:3, 3], orientation=Rotation.from_matrix(base[:3, :3]).as_quat()
    )
    for time in (0.0, 0.1, 0.2):
        builder.add_state(replace(state, time=time))
        sensor = base @ robot.attachment("lidar")[1]
        builder.add_scan(Scan(time, "lidar", scan([Incline(), wall], sensor, rng)))
        builder.update()
        for joint in lifted:
            state.joint_positions[robot.joint_names.index(joint)] *= 1.25
    assert_only(builder, wall, 200)
