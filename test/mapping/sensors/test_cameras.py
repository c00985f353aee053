"""Several sensors at once, with the simulator's own scans."""

from dataclasses import replace

import numpy as np
import pytest
from mapping.lidar_scenes import Box, floor, pose, scan
from sim.holding import NO_FAULTS, simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.builder import EsdfBuilder
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.mapper import Mapper
from cfmpc_ros.mapping.sensors.models import fan, pixel_directions
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.mapping import MapSettings
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.sim.sensors.ranging import Sensors

PERIOD, HALF_SECOND = 1 / 15, 7
BOTH = ["lidar", "cameras"]
KERB = {"box": [0.3, 0.3, 0.3], "position": [1.2, 0.0, 0.15]}  # low, and dead ahead


class Watch:
    def __init__(self, robot, kinds):
        self.robot, self.kinds, self.time = robot, kinds, 0.0
        self.builder = EsdfBuilder(robot, robot.urdf.shapes, MapSettings())

    def look(self, obstacles, times=1, x=0.0):
        simulation = simulate(self.robot, obstacles=obstacles, start={"position": [x, 0.0]})
        sensors = Sensors(simulation.plant, self.robot, self.kinds, seed=round(self.time / PERIOD))
        for _ in range(times):
            self.time += PERIOD
            self.builder.add_state(replace(simulation.plant.state(), time=self.time))
            for each in sensors.scans(lambda _: True, NO_FAULTS):
                self.builder.add_scan(replace(each, time=self.time))
            field = self.builder.update()
        return field

    @property
    def occupied(self):
        return self.builder.snapshot().occupied


def test_the_floor_and_the_robots_own_legs_fill_no_voxel(robot):
    watch = Watch(robot, BOTH)
    watch.look([], times=10)
    assert watch.builder.scans_used == 50 and len(watch.occupied) == 0


@pytest.mark.parametrize(("kinds", "is_seen"), [(["lidar"], False), (BOTH, True)])
def test_cameras_see_a_low_box_in_the_lidars_blind_zone(robot, kinds, is_seen):
    distance = query(Watch(robot, kinds).look([KERB]), [0.75, 0.0, 0.2])[0]
    assert distance == pytest.approx(0.3 if is_seen else 2.0, abs=0.02)


def test_what_a_camera_sees_comes_in_two_scans_and_goes_in_half_a_second(robot):
    watch, sign = Watch(robot, ["cameras"]), {"box": [0.1, 0.4, 0.08], "position": [1.6, 0, 0.42]}
    watch.look([], times=3)
    assert query(watch.look([KERB, sign], times=2), [[1.0, 0, 0.2], [1.5, 0, 0.42]])[0].max() < 0.08
    watch.look([KERB, sign], times=5)
    watch.look([], times=HALF_SECOND)  # behind the sign there is nothing within range
    assert len(watch.occupied) == 0


@pytest.mark.parametrize("x", [1.5, 2.53, 3.5])
def test_a_cameras_noise_builds_no_wall_in_front_of_a_wall(robot, x):
    wall = {"box": [0.2, 2.0, 1.0], "position": [x + 0.1, 0.0, 0.5]}
    field = Watch(robot, ["cameras"]).look([wall], times=20)
    before = np.linspace((x - 0.4, -0.7, 0.35), (x - 0.4, 0.7, 0.35), 30)
    error = query(field, before)[0] - 0.4
    assert error.max() < 0.03 and np.sqrt(np.mean(error**2)) < 0.03


def test_at_the_end_of_a_cameras_range_a_wall_reads_nearer_by_less_than_its_noise(robot):
    wall = {"box": [0.2, 2.0, 1.0], "position": [4.1, 0.0, 0.5]}  # returns scatter by 6.5 cm
    field = Watch(robot, ["cameras"]).look([wall], times=20)
    error = query(field, np.linspace((3.6, -0.7, 0.35), (3.6, 0.7, 0.35), 30))[0] - 0.4
    assert error.max() < 0.0 and np.sqrt(np.mean(error**2)) < 0.05


@pytest.mark.parametrize("kinds", [["lidar"], BOTH], ids=" and ".join)
def test_a_low_box_seen_from_afar_is_still_there_when_the_robot_stands_beside_it(robot, kinds):
    watch, box = Watch(robot, kinds), {"box": [0.3, 0.3, 0.3], "position": [2.0, 1.0, 0.15]}
    for x in (-0.4, 0.0, 0.4, 0.8, 1.4):
        watch.look([box], x=x)
    field = watch.look([box], times=15, x=2.0)
    assert query(field, [2.0, 0.55, 0.2])[0] == pytest.approx(0.3, abs=0.04)


def test_a_camera_at_a_link_that_the_urdf_lacks_is_named(config):
    link = config.cameras["front"].link
    robot = RobotModel(config.changed({"cameras.front.link": link[:-1]}, "--set"))
    with pytest.raises(InputError, match=f'cameras.front.link.*Did you mean "{link}"'):
        EsdfBuilder(robot, (), MapSettings())


@pytest.mark.parametrize(
    ("rays", "mount"),
    [
        (fan(np.radians(np.arange(-180, 180, 0.5)), np.radians(np.arange(-25, 9, 1.3))), pose()),
        (pixel_directions(Camera(link="")), pose(roll=-1.9, yaw=-np.pi / 2)),
    ],
    ids=["a LiDAR", "a camera"],
)
def test_an_undeclared_sensor_clears_its_ghosts_and_remembers_the_rest(rays, mount):
    mapper, rng, rays = Mapper(), np.random.default_rng(0), rays.reshape(-1, 3)
    person, pillar = Box((0.4, 0.4, 1.8), (2.0, 0.5, 0.9)), Box((0.4, 0.4, 3.0), (2.0, -0.6, 1.5))

    def look(things, sensor, times):
        for _ in range(times):
            mapper.insert(scan([floor(), *things], sensor, rng, rays), Viewpoint(sensor, 0.0))
        occupied = mapper.snapshot().occupied
        return [np.count_nonzero(thing.distance(occupied) < 0.1) for thing in (person, pillar)]

    before = look([person, pillar], mount, 5)
    after = look([pillar], mount, HALF_SECOND)
    assert min(before) > 20 and after[0] == 0 and after[1] >= before[1]
    assert look([pillar], pose(1.0, 0.0, 0.0, yaw=0.8) @ mount, HALF_SECOND)[1] >= after[1]
