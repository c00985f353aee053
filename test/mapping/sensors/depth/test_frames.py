"""A depth image in any of its camera's frames, through the builder's checks and into the map."""

from dataclasses import replace

import numpy as np
import pytest
from mapping.depth_scenes import camera_info, matrix, measured, rays, true_depths
from mapping.lidar_scenes import Box, floor, pose
from scipy.spatial.transform import Rotation

from cfmpc_ros import api
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.estimation.estimator import Estimator
from cfmpc_ros.mapping.sensors.depth.image import depth_scan
from cfmpc_ros.mapping.sensors.depth.lens import pinhole
from cfmpc_ros.mapping.sensors.placing import Placer
from cfmpc_ros.stack import OpenLoopStack

SMALL, PERIOD = (120, 212), 0.1
HOUSING, OPTICAL = "depth_camera_front_camera", "depth_camera_front_depth_optical_frame"
CRATE = Box((0.4, 0.6, 0.5), (1.9, 0.1, 0.25))
COLOUR = pose(-0.06, 0.0, 0.0, pitch=0.01)  # its imager, in the depth's optical frame


def in_base(robot, link):
    return robot.attachment(link)[1]


def add_static(placer, parent, child, matrix):
    xyzw = Rotation.from_matrix(matrix[:3, :3]).as_quat()
    placer.add(parent, child, None, [*matrix[:3, 3], *xyzw])


def picture(robot, mount, things=(CRATE,)):
    camera = pose(z=robot.standing_height) @ mount
    return true_depths([floor(), *things], camera, rays(SMALL))


def scan_in(robot, frame, mount):
    lens = pinhole(matrix(SMALL), SMALL)
    return depth_scan(1.0, frame, picture(robot, mount, ()), lens, robot.config.map)


def heights(robot, placed):
    scan, mount = placed
    to_base = in_base(robot, scan.frame) if scan.frame in robot.links else mount
    return scan.points @ to_base[2, :3] + to_base[2, 3] + robot.standing_height


@pytest.mark.parametrize("parent", [OPTICAL, HOUSING, "base"])
@pytest.mark.parametrize("is_image", [True, False], ids=["image", "cloud"])
def test_depth_that_is_aligned_to_the_colour_image_is_its_cameras(robot, parent, is_image):
    placer, mount = Placer(robot), in_base(robot, OPTICAL) @ COLOUR
    add_static(placer, parent, "colour", np.linalg.solve(in_base(robot, parent), mount))
    scan = scan_in(robot, "colour", mount)
    placed = placer.place(scan if is_image else replace(scan, grid=None))
    assert placed[0].frame == OPTICAL and np.abs(heights(robot, placed)).max() < 1e-3
    assert placer.camera_of("/colour") == robot.config.cameras["front"]


def test_an_image_that_names_the_housing_is_still_along_the_optical_axes(robot):
    mount = in_base(robot, OPTICAL).copy()
    mount[:3, 3] = in_base(robot, HOUSING)[:3, 3]
    placed = Placer(robot).place(scan_in(robot, HOUSING, mount))
    assert placed[0].frame == OPTICAL and np.abs(heights(robot, placed)).max() < 1e-3


def test_a_camera_on_the_lidar_and_a_lidar_beside_a_camera_stay_sensors_of_their_own(robot):
    placer, mount = Placer(robot), pose(-0.36, 0.0, 0.25, roll=-2.0, yaw=-np.pi / 2)
    add_static(placer, "lidar", "top", np.linalg.solve(in_base(robot, "lidar"), mount))
    placed = placer.place(scan_in(robot, "top", mount))
    assert placed[0].frame == "top" and np.abs(heights(robot, placed)).max() < 1e-3
    add_static(placer, HOUSING, "livox", pose(z=0.05))
    assert placer.place(Scan(1.0, "livox", np.ones((1, 3), np.float32)))[0].frame == "livox"
    assert placer.camera_of("top") is None and placer.camera_of("nowhere") is None


@pytest.mark.parametrize(
    ("frame", "error"),
    [
        ("mast_camera", r'"mast_camera", whose z points up\. Give .* optical frame'),
        ("base", r'frame "base"\. Give it its camera\'s optical frame'),
        ("odom", r'frame "odom"'),
        ("", r'frame ""'),
        ("nowhere", r'"nowhere" is no link of the URDF'),
    ],
)
def test_an_image_in_a_frame_that_is_not_optical_is_refused(robot, frame, error):
    placer = Placer(robot)
    add_static(placer, "base", "mast_camera", pose(z=0.5, pitch=0.3))
    with pytest.raises(InputError, match=error):
        placer.place(scan_in(robot, frame, in_base(robot, OPTICAL)))


class Watch:
    """A user's loop with the front camera alone."""

    def __init__(self, robot):
        self.robot, self.time, self.random = robot, 0.0, np.random.default_rng(0)
        self.stack = OpenLoopStack(robot, Estimator(robot), with_planner=False)

    def look(self, depths, count, intrinsics=None):
        for _ in range(count):
            self.time += PERIOD
            state = replace(self.robot.standing_state(), time=self.time)
            state.joint_positions += self.random.normal(0.0, 3e-4, self.robot.joint_count)
            self.stack.builder.add_state(state)
            if (image := depths()) is not None:
                self.stack.add_depth_image(self.time, OPTICAL, image, intrinsics or matrix(SMALL))
            self.stack.update_map(self.time)
        return self.stack.builder.snapshot()

    def noisy(self, depths):
        return lambda: measured(depths, self.random)

    def finding(self, name):
        return next(f for f in self.stack.builder.findings() if f.input == f"points/{name}")


def test_the_stack_maps_an_image_and_leaves_out_the_floor_and_the_robot(robot):
    watch, carried = Watch(robot), Box((0.1, 0.1, 0.1), (0.93, -0.3, 0.46))
    hand = robot.rest_position(robot.hand) + np.array([0.0, 0.0, robot.standing_height])
    watch.stack.builder.set_payload(float(np.linalg.norm(carried.centre - hand)))
    depths = picture(robot, in_base(robot, OPTICAL), (CRATE, carried))

    def in_millimetres():
        return np.nan_to_num(1e3 * watch.noisy(depths)()).astype(np.uint16)

    snapshot = watch.look(in_millimetres, 3, camera_info(SMALL))
    assert api.query(snapshot.field, [1.4, 0.1, 0.3])[0] == pytest.approx(0.3, abs=0.02)
    assert CRATE.distance(snapshot.occupied).max() < 0.15


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("silent", "has gone silent: it sends no depth images"),
        ("covered", "sends empty depth images"),
        ("frozen", "is frozen: it sends the same depth image"),
        ("millimetres", "sends points in the wrong units"),
        ("tilted", "is not mounted where the URDF has it"),
    ],
)
def test_a_camera_that_sends_images_has_its_faults_named(robot, fault, cause):
    watch, mount = Watch(robot), in_base(robot, OPTICAL)
    sound = watch.noisy(picture(robot, mount))
    watch.look(sound, 3)
    assert not watch.finding("front").cause
    first = sound()
    faulty = {
        "silent": lambda: None,
        "covered": lambda: np.zeros(SMALL, np.uint16),
        "frozen": lambda: first,
        "millimetres": lambda: 1e3 * sound(),
        "tilted": watch.noisy(picture(robot, mount @ pose(roll=np.radians(8.0)))),
    }
    snapshot = watch.look(faulty[fault], 13)
    assert f'the camera "front" {cause}' in watch.finding("front").cause
    assert "has sent no depth images" in watch.finding("rear").cause
    assert CRATE.distance(snapshot.occupied).max() < 0.15


@pytest.mark.parametrize(
    ("depths", "intrinsics", "error"),
    [
        (np.zeros((*SMALL, 3), np.uint8), matrix(SMALL), r"shape \(120, 212, 3\)"),
        (np.zeros(SMALL, np.int64), matrix(SMALL), "holds int64. Give uint16"),
        (np.zeros(SMALL), [110.0, 110.0, 106.0, 60.0], r"shape \(4,\). Give it as \(3, 3\)"),
    ],
)
def test_a_users_bad_image_is_refused_at_once(depths, intrinsics, error):
    with pytest.raises(InputError, match=error):
        api.Mapper().insert_depth_image(depths, intrinsics, np.eye(4))
