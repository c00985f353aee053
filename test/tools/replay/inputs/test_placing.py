"""Bags whose frames and clocks invite a wrong map."""

from dataclasses import replace

import numpy as np
import pytest
from bag_helpers import (
    EPOCH,
    FACTORY,
    MOUNT,
    body_pose,
    cloud,
    clouds,
    joint_states_message,
    matrix,
    mount,
    odometry,
    poses,
    room_points,
    transform,
    write_bag,
)
from mapping.lidar_scenes import BEAMS, Box, floor, pose, scan
from scipy.spatial.transform import Rotation
from tools.replay.grand_tour import camera_info, image
from tools.replay.inputs.test_sources import assert_mapped

from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.sensors.models import fan, pixel_directions
from cfmpc_ros.nodes.conversions.messages import (
    cloud_message,
    odometry_message,
)
from cfmpc_ros.settings.sensors import Camera

pytestmark = pytest.mark.usefixtures("no_report")
PIXELS = pixel_directions(Camera(link="")).reshape(-1, 3)


@pytest.mark.parametrize("child", ["", "odom"])
def test_odometry_that_names_no_body_is_not_added_to_the_same_motion_in_tf(replay, child):
    done = replay([*mount(), *poses("/tf"), *poses(child=child), *clouds()])
    assert_mapped(done)
    assert done.summary["poses"] == "tf"
    assert_mapped(replay(done.bag, "--poses", "/odom"))


def test_a_depth_camera_with_no_poses_sees_as_far_ahead_as_aside(replay):
    wall = PIXELS * 2.5 / PIXELS[:, 2:]
    done = replay([("/depth", EPOCH, cloud(EPOCH, wall, "optical"))])
    assert query(done.map.field, [0.0, 0.0, 2.2])[0] == pytest.approx(0.3, abs=0.02)


def test_another_robots_camera_is_not_taken_for_the_built_in_one_of_its_name(replay, config):
    wall, link = (PIXELS * 3.0 / PIXELS[:, 2:])[:, [2, 0, 1]], config.cameras["front"].link
    done = replay([("/depth", EPOCH, cloud(EPOCH, wall, link))])
    assert query(done.map.field, [2.7, 0.0, 0.0])[0] == pytest.approx(0.3, abs=0.02)
    assert len(replay(done.bag, "--set", "cameras.front.noise=0.05").map.occupied) == 0


def rolling(frame, points):
    """A base on the floor, 0.3 m from the world's origin. `points` are in the base's frame."""
    rows = [("/odom", t, odometry(t, (0.3, 0, 0, 0, 0, 0))) for t in (EPOCH, EPOCH + 0.1)]
    shift, offsets = [0.3 * (frame == "odom"), 0, 0], np.linspace(0, 0.05, len(points), dtype="f4")
    return [
        *rows,
        ("/scan", EPOCH, cloud_message(FACTORY, Scan(EPOCH, frame, points + shift, offsets))),
    ]


@pytest.mark.parametrize("frame", ["body", "odom"])
def test_the_floor_is_no_obstacle_to_a_base_that_lies_on_it(replay, frame):
    crate = Box((0.4, 0.6, 0.8), (2.03, 0.0, 0.4))
    points = scan([floor(), crate], pose(0.3, z=0.4), np.random.default_rng(0), BEAMS)
    done = replay(rolling(frame, points + np.array([0.0, 0.0, 0.4])))
    assert crate.distance(done.map.occupied).max() < 0.1
    assert query(done.map.field, [1.53, 0.0, 0.4])[0] == pytest.approx(0.3, abs=0.02)


def test_a_planar_scan_in_the_bodys_frame_is_not_taken_for_the_floor(replay):
    ring = fan(np.radians(np.arange(0.0, 360.0, 0.5)), np.zeros(1)).reshape(-1, 3)
    points = scan([Box((5.0, 4.06, 2.0), (0, 0, 0))], pose(z=0.0), np.random.default_rng(0), ring)
    field = replay(rolling("body", points)).map.field
    assert query(field, [0.3, 1.73, 0.05])[0] == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("flags", [(), ("--bag-time",)])
def test_a_clock_that_goes_back_with_the_recorders_starts_the_map_afresh(replay, flags):
    def lap(x):
        place = (x, 0.1, 0.5, 0.0, 0.0, x)
        rows = [("/odom", t, odometry(t, place)) for t in np.arange(1.0, 3.0, 0.1)]
        points = room_points(matrix(place) @ matrix(MOUNT))
        rows += [("/scan", t, cloud(t, points)) for t in (1.05, 2.85)]
        return sorted(rows, key=lambda row: row[1])

    done = replay([*mount(), *lap(-0.5), *lap(0.7)], *flags, form="db3")
    assert_mapped(done)
    assert "clock goes back 1 time" in done.text


def test_by_bag_time_a_sweep_ends_when_it_is_recorded(replay):
    offsets = np.linspace(0.0, 0.1, 24)
    wedges = [
        room_points(matrix(body_pose(0.2 + offset)) @ matrix(MOUNT)).reshape(12, 24, -1, 3)[:, n]
        for n, offset in enumerate(offsets)
    ]
    points = np.reshape(wedges, (-1, 3))
    sweep = Scan(60.2, "scanner", points, offsets.repeat(len(points) // 24).astype("f4"))
    rows = [*mount(), *poses(), ("/scan", EPOCH + 0.3, cloud_message(FACTORY, sweep))]
    assert_mapped(replay(rows, "--bag-time"), used=1)


def test_the_files_of_a_folder_are_listed_and_a_pause_between_them_is_named(replay, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    for n, start in enumerate((0.0, 1.0, 3601.0)):
        rows = [(topic, time + start, message) for topic, time, message in clouds(1, columns=36)]
        write_bag(folder / f"run{n}.bag", rows, "ros1")
    text = replay(folder).text
    assert "3 files: run0.bag, run1.bag, run2.bag" in text
    assert text.count(" begins ") == 1 and "run2.bag begins 3,600 s after run1.bag" in text


def standing(robot, world="odom", shift=0.0):
    """The robot's own bag, with its LiDAR `shift` [m] farther forward in TF than in the URDF."""
    rows, lidar = [], robot.config.lidar
    for time in (1.0, 1.1):
        state = replace(robot.standing_state(), time=time)
        moved = odometry_message(FACTORY, state, robot.base_link)
        moved.header.frame_id = world
        joints = joint_states_message(FACTORY, state, robot.joint_names)
        rows += [("/odom", time, moved), ("/joint_states", time, joints)]
    placed = robot.attachment(lidar)[1]
    place = *(placed[:3, 3] + (shift, 0, 0)), *Rotation.from_matrix(placed[:3, :3]).as_euler("xyz")
    rows.append(("/tf_static", 1.0, transform(0.0, place, robot.base_link, lidar)))
    return [*rows, ("/points", 1.05, cloud(1.05, [[2.0, 1.0, 0.1]] * 9, lidar))]


def test_a_mount_that_the_urdf_overrules_is_named(replay, robot):
    same = replay(standing(robot), "--map-only")
    assert "URDF" not in same.text
    assert '"lidar" 0.500 m and 0.0° from' in replay(standing(robot, shift=0.5), "--map-only").text
    flag = "--transform", robot.base_link, robot.config.lidar, 1, 1, 0.3, 0, 0, 0
    assert "the URDF is followed" in replay(same.bag, "--map-only", *flag).text


def test_a_replays_map_is_a_prior_for_its_bag_whatever_the_world_is_called(replay, robot):
    first = replay(standing(robot, "world"), "--map-only")
    again = replay(first.bag, "--map-only", "--set", f"map.prior={first.out / 'map.npz'}")
    assert again.status == 0, again.text
    assert again.map.frame == "world" and np.array_equal(again.map.occupied, first.map.occupied)


@pytest.mark.parametrize(
    "flags", [("--map-only",), pytest.param(("--ros",), marks=pytest.mark.slow)]
)
def test_a_camera_that_the_robot_lacks_is_placed_by_tf(replay, robot, flags):
    """One looks ahead from a mast. The other's frame is its housing's, which has z upward."""
    mast, housing = (0.6, 0.0, 0.6, -np.pi / 2, 0.0, -np.pi / 2), (0.0, 0.5, 0.6, 0.0, 0.0, 0.0)
    rows = [row for row in standing(robot) if row[0] != "/points"]
    for name, place in (("mast", mast), ("housing", housing)):
        rows += [
            ("/tf_static", 1.0, transform(0.0, place, robot.base_link, name)),
            (f"/{name}/image", 1.0, image(1.0, name, np.full((48, 80), 1030, "u2"))),
            (f"/{name}/camera_info", 1.0, camera_info(1.0, name, Camera(link=""))),
        ]
    done = replay(rows, *flags)
    assert (done.summary["scans_used"], done.summary["findings"]) == (1, []), done.text
    assert "/housing/image is not mapped" in done.text and "optical frame" in done.text
    assert query(done.map.field, [1.33, 0.1, 1.1])[0] == pytest.approx(0.3, abs=0.01)
