from dataclasses import dataclass

import numpy as np
import pytest
from mapping.ground_scenes import FEET, MOUNTS, Walk, pit, slab
from mapping.lidar_scenes import Box, Post, pose

from cfmpc_ros.mapping.terrain.heights import Hazard
from cfmpc_ros.navigation.edges import edge_clearance

FLOOR = slab((-40.0, 40.0))


@dataclass(frozen=True)
class Incline:
    """Ground that is level up to x = `start`, and then rises at `angle`."""

    start: float
    angle: float

    def ranges(self, origin, directions):
        rise = np.tan(self.angle)
        level = -origin[2] / directions[:, 2]
        sloped = (rise * (origin[0] - self.start) - origin[2]) / (directions @ [-rise, 0.0, 1.0])
        lengths = np.array([level, sloped])
        is_beyond = origin[0] + lengths * directions[:, 0] > self.start
        return np.where((lengths > 0) & (is_beyond == [[False], [True]]), lengths, np.inf).min(0)


@dataclass(frozen=True)
class Shiny:
    """A floor that returns nothing at less than 14°."""

    def ranges(self, origin, directions):
        return np.where(directions[:, 2] < -0.24, FLOOR.ranges(origin, directions), np.inf)


def edge_distance(field, *places):
    poses = np.array([[x, y, 0.0] for x, y in places])
    return edge_clearance(field, np.zeros((1, 3)), poses)


def kind_near(field, place):
    return field.hazards[np.hypot(*(field.hazards[:, :2] - place).T).argmin(), 2]


@pytest.mark.parametrize(
    ("scene", "kind"),
    [
        (pit((2.5, 30.0), depth=0.1), Hazard.DROP),
        (pit((2.5, 30.0), depth=0.6), Hazard.DROP),
        (pit((2.5, 2.8), depth=0.5), Hazard.DROP),
        (pit((2.5, 2.9), (-0.2, 0.2), depth=0.15), Hazard.DROP),
        ([*pit((2.5, 30.0), depth=0.34), slab((2.5, 2.8), top=-0.17)], Hazard.DROP),
        (pit((2.5, 30.0)), Hazard.VOID),
        ([Incline(2.35, np.radians(10.0))], Hazard.SLOPE),
        ([Incline(2.35, np.radians(-10.0))], Hazard.SLOPE),
        ([Incline(2.35, np.radians(15.0))], Hazard.SLOPE),
        ([Incline(2.35, np.radians(-15.0))], None),
    ],
)
def test_hazard_is_placed_while_there_is_room_to_stop(scene, kind):
    field = Walk(scene).go(1.1)[-1]
    assert edge_distance(field, (2.0, 0.0)) == pytest.approx(0.5, abs=0.15)
    # A steep descent is seen at so flat an angle that it may pass for a drop.
    assert kind_near(field, (2.0, 0.0)) in ([kind] if kind else [Hazard.SLOPE, Hazard.DROP])


def test_drop_stays_out_of_the_field_that_the_body_avoids():
    field = Walk(pit((1.5, 30.0), depth=0.5)).go(0.5)[-1]
    assert edge_distance(field, (2.0, 0.0)) < -0.3
    assert field.distance.min() == field.cap


@pytest.mark.parametrize("sensors", [("lidar", "front"), ("lidar",)])
def test_clutter_mats_and_lost_returns_are_no_hazard(sensors):
    walls = [Box((9.0, 0.2, 2.0), (2.0, side, 1.0), 0.1) for side in (-2.8, 2.2)]
    low = [Box((1.0, 1.0, height), (x, -1.2, height / 2)) for x, height in ((2, 0.04), (4, 0.15))]
    walk = Walk([FLOOR, *walls, *low, None], sensors, tilt=0.008, sinking=0.04)
    walk.kept = 0.8
    for _ in range(45):
        walk.scene[-1] = Post(0.25, 1.8, (6.0 - walk.time, 1.4))
        assert not walk.step().edges.size


def test_floor_that_returns_nothing_at_a_glancing_angle_is_no_hazard_with_a_camera():
    walk = Walk([Shiny()])
    for field in walk.go(2.5):
        assert edge_distance(field, (walk.way + 0.5, 0.0), (walk.way + 1.2, 0.0)).min() > 0.5


@pytest.mark.parametrize("angle", [-0.05, 0.05])
def test_gentle_slope_is_walked_on(angle):
    walk = Walk([Incline(1.0, angle)])
    walk.ground = lambda x: (angle * max(x - 1.0, 0.0), angle * (x > 1.0))
    for _ in range(45):
        assert edge_distance(walk.step(), (walk.way + 0.6, 0.0)) > 0.5


@pytest.mark.parametrize(
    ("ys", "yaw", "depth"),
    [
        ((-1.5, 1.5), 0.0, 0.15),  # it shows a strip to each side of the hidden lane
        ((-0.5, 2.5), 0.0, 0.5),  # to one side
        ((-39.0, 39.0), 0.7, 0.15),
        ((3.2, 6.5), 0.7, 0.3),  # its corner points at the robot
        ((-39.0, 39.0), 0.0, None),
    ],
)
def test_lidar_alone_carries_a_wide_drop_across_the_lane_that_it_cannot_see(ys, yaw, depth):
    walk, feet = Walk(pit((4.0, 7.5), ys, depth), ("lidar",), yaw), np.pad(FEET, ((0, 0), (0, 1)))
    ahead = 0.8 * np.array([np.cos(yaw), np.sin(yaw)])  # the way to stop in
    for _ in range(90):
        field, stop = walk.step(), walk.place() + ahead
        if edge_clearance(field, feet, np.array([[*stop, yaw]])) < 0.0:
            break
    nearest_foot = (stop + FEET @ pose(yaw=yaw)[:2, :2].T)[:, 0].max()
    assert 3.2 < nearest_foot < 4.05


def test_hazard_goes_when_the_floor_is_seen_there():
    walk = Walk(pit((1.6, 2.1), (-0.3, 0.3), depth=0.5))
    assert walk.go(0.4)[-1].edges.size
    walk.scene = [FLOOR]
    assert not walk.go(0.7)[-1].edges.size


def test_edges_move_with_a_jump_of_the_world():
    walk = Walk(pit((2.0, 30.0), depth=0.3))
    walk.go(0.6)
    walk.mapper.apply_jump(pose(5.0, 1.0, 0.4, yaw=np.pi / 2))
    distances = edge_distance(walk.mapper.field(), (5.0, 2.5), (5.0, 3.5))
    assert distances == pytest.approx([0.5, -0.5], abs=0.11)


def test_lost_sensor_blinds_only_the_bearings_that_no_other_covers():
    walk = Walk([FLOOR])
    assert not walk.step(0.0).blind.size
    walk.mapper.set_lost({"front": MOUNTS["front"]})
    ahead, left, behind, right = walk.mapper.field().blind[::9]
    assert (ahead, left, behind, right) == (True, False, False, False)
    walk.mapper.set_lost({"lidar": MOUNTS["lidar"]})
    assert walk.mapper.field().blind.all()  # the camera sees nothing high
