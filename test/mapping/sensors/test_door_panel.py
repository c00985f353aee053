from dataclasses import replace

import numpy as np
import pytest
from mapping.lidar_scenes import HALL, Box, pose, scan

from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.sensors.door_panel import DoorReports
from cfmpc_ros.settings.mapping import MapSettings

SHUT = DoorState(0.0, (2.03, 0.45, 0.0), 0.0, 1, 0.9, 2.0, 0.04, (0.82, 1.0), 0.0)
WALLS = [Box((0.1, 3.0, 2.0), (1.98, y, 1.0)) for y in (1.96, -1.96)]
JAMBS = [[1.95, 0.46, 0.7], [1.95, -0.46, 0.7]]


class Doorway:
    def __init__(self, robot):
        self.robot, self.rng = robot, np.random.default_rng(0)
        self.builder = EsdfBuilder(robot, robot.urdf.shapes, MapSettings())

    def look(self, time, angle=0.0, others=()):
        half, placement = SHUT.panel(angle)
        panel = Box(2 * half, placement[:3, 3], angle)
        sensor = pose(x=1.0, z=self.robot.standing_height) @ self.robot.attachment("lidar")[1]
        self.builder.add_state(replace(self.robot.standing_state(x=1.0), time=time))
        points = scan([HALL, *WALLS, panel, *others], sensor, self.rng)
        self.builder.add_scan(Scan(time, "lidar", points))
        return self.builder.update()

    @property
    def strays(self):
        occupied = self.builder.snapshot().occupied
        return occupied[np.min([wall.distance(occupied) for wall in WALLS], axis=0) > 0.1]


@pytest.fixture
def doorway(robot):
    return Doorway(robot)


def test_a_swinging_panel_fills_no_voxel_and_the_jambs_stay(doorway):
    speed = 1.5
    for tick in range(58):
        time = tick / 50
        doorway.builder.set_door(replace(SHUT, time=time, angle=speed * time))
        if tick % 3 == 1:
            field = doorway.look(time + 0.019, speed * (time + 0.019))
            assert len(doorway.strays) == 0
            assert query(field, JAMBS)[0].max() < 0.07


def test_the_panel_is_an_obstacle_only_while_it_is_not_reported(doorway):
    doorway.look(0.0)
    assert len(doorway.strays) > 20
    doorway.builder.set_door(replace(SHUT, time=0.1))
    assert query(doorway.look(0.1), [2.03, 0.0, 0.7])[0] > 0.39
    assert len(doorway.strays) == 0
    for time in (1.2, 1.3):
        doorway.look(time)
    assert len(doorway.strays) > 20


def test_what_the_panel_hides_is_remembered(doorway):
    crate = Box((0.4, 0.4, 1.0), (3.3, -0.1, 0.5))
    doorway.builder.set_door(replace(SHUT, angle=1.7))
    doorway.look(0.0, 1.7, [crate])
    seen = doorway.strays
    for time in np.arange(0.1, 1.0, 0.1):
        doorway.builder.set_door(replace(SHUT, time=time))
        doorway.look(time, 0.0, [crate])
    assert len(seen) > 20 and np.array_equal(doorway.strays, seen)


def test_the_angle_is_that_between_the_valid_reports_around_the_scan():
    reports = DoorReports(1.0)
    for time, angle in [(50.0, 1.5), (0.0, 0.2), (0.05, np.nan), (0.1, 0.6), (0.02, 1.0)]:
        reports.add(replace(SHUT, time=time, angle=angle))
    np.testing.assert_allclose(reports.panel_at(0.025).pose, SHUT.panel(0.3)[1])
