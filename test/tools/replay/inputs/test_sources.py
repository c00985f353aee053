"""Bags of a sensor that drives through a room, recorded in the many ways that robots do it."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from bag_helpers import (
    EPOCH,
    FACTORY,
    FORMS,
    MOUNT,
    ROOM,
    body_pose,
    cloud,
    clouds,
    drive,
    matrix,
    mount,
    odometry,
    poses,
    room_points,
    transform,
    write_bag,
)
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cfmpc_ros.mapping.field import query
from cfmpc_ros.nodes.conversions.messages import joint_state
from cfmpc_ros.tools.cli.main import main

pytestmark = pytest.mark.usefixtures("no_report")
STILL = (0.0,) * 6


def wall_error(done, to_map=STILL):
    """The field's worst error [m], 0.4 m from the walls at the sensor's height."""
    (left, near, _), (right, far, _) = ROOM + np.array([[0.4], [-0.4]])
    xs, ys = np.linspace(left, right, 9), np.linspace(near, far, 9)
    ring = [(x, y) for x in xs for y in (near, far)] + [(x, y) for x in (left, right) for y in ys]
    places = np.array([(x, y, 0.9, 1.0) for x, y in ring]) @ np.linalg.inv(matrix(to_map)).T
    return np.abs(query(done.map.field, places[:, :3])[0] - 0.4).max()


def assert_mapped(done, used=4, dropped=0, frame="odom"):
    assert done.status == 0, done.text
    assert (done.summary["scans_used"], done.summary["scans_dropped"]) == (used, dropped), done.text
    assert done.map.frame == frame
    assert wall_error(done) < 0.04


def assert_refused(done, *words):
    assert done.status == 2
    assert all(word in done.text for word in words), done.text
    assert not (done.out / "map.npz").exists()


@pytest.mark.parametrize("form", FORMS)
def test_odometry_places_each_scan_between_its_poses(replay, form):
    done = replay(drive(), form=form)
    assert_mapped(done)
    assert "clouds: /scan" in done.text
    assert "poses: /odom" in done.text
    assert done.summary["esdf_ms"]["median"] > 0


def test_tf_places_scans_in_odom_though_the_map_frame_jumps(replay):
    jumps = [
        ("/tf", EPOCH + t, transform(EPOCH + t, (9 * t, *STILL[1:]), "map", "odom")) for t in (0, 1)
    ]
    assert_mapped(replay([*mount("/body"), *poses("/tf", "/odom", "/body"), *jumps, *clouds()]))


def test_tf_is_followed_where_odom_is_the_bodys_child_and_mounts_are_repeated_on_it(replay):
    rows = [("/tf", EPOCH + 0.3, transform(EPOCH + 0.4, MOUNT, "body", "scanner")), *clouds()]
    for elapsed in np.arange(0.0, 0.8, 0.02):
        back = np.linalg.inv(matrix(body_pose(elapsed)))
        pose = (*back[:3, 3], 0.0, 0.0, -body_pose(elapsed)[5])
        rows.append(("/tf", EPOCH + elapsed, transform(EPOCH + elapsed, pose, "body", "odom")))
    assert_mapped(replay(rows))


def test_the_order_and_the_times_of_recording_do_not_matter(replay):
    expected = replay(drive())
    late = [(topic, time + 5e6, message) for topic, time, message in poses(parent="world")]
    done = replay([*reversed(list(clouds())), *late, *mount()])
    assert_mapped(done, frame="world")
    np.testing.assert_array_equal(done.map.field.distance, expected.map.field.distance)


def test_the_motion_within_a_sweep_is_undone(replay):
    """The sweep takes 0.2 s, and its stamp is at its start."""
    offsets = np.linspace(0.0, 0.2, 24, endpoint=False)
    wedges = [
        room_points(matrix(body_pose(0.1 + offset)) @ matrix(MOUNT)).reshape(12, 24, -1, 3)[:, n]
        for n, offset in enumerate(offsets)
    ]
    points = np.reshape(wedges, (-1, 3))
    untimed, timed = cloud(EPOCH + 0.1, points), cloud(EPOCH + 0.1, points)
    columns = np.column_stack((points, offsets.repeat(len(points) // 24))).astype("<f4")
    timed.fields.append(replace(timed.fields[0], name="time", offset=12))
    timed.data, timed.point_step, timed.row_step = columns.view("u1").ravel(), 16, columns.nbytes
    assert_mapped(replay([*mount(), *poses(), ("/scan", EPOCH + 0.3, timed)]), used=1)
    assert wall_error(replay([*mount(), *poses(), ("/scan", EPOCH + 0.3, untimed)])) > 0.1


def test_slow_poses_are_bridged_but_an_outage_drops_its_scans(replay):
    slow = [("/odom", EPOCH + t, odometry(EPOCH + t, body_pose(t))) for t in (0.0, 0.5, 1.0)]
    assert_mapped(replay([*mount(), *slow, *clouds()]))
    gapped = [row for row in poses(duration=2.0) if not 0.1 < row[1] - EPOCH < 0.39]
    done = replay([*mount(), *gapped, *clouds()])
    assert_mapped(done, used=3, dropped=1)
    assert "no pose at its time" in done.text


def test_two_odometries_are_listed_with_the_flag_and_ground_truth_is_ignored(replay):
    wrong = [("/wheels", time, odometry(time, STILL)) for _, time, _ in poses()]
    truth = [("/ground_truth/odom", time, message) for _, time, message in wrong]
    assert_mapped(replay(drive() + truth))
    refused = replay(drive() + wrong)
    assert_refused(refused, "/odom", "/wheels", "--poses")
    assert_mapped(replay(refused.bag, "--poses", "odom"))
    assert_refused(replay(refused.bag, "--poses", "/wheel"), 'Did you mean "/wheels"')


def test_every_cloud_topic_that_can_be_placed_is_used(replay):
    registered = [("/registered", EPOCH + 0.1, cloud(EPOCH + 0.1, [[0.5, 1.2, 0.9]], "odom"))]
    rows = [*drive(), *mount(child="b"), *clouds(2, "/b", "b"), *clouds(3, "/c", "c"), *registered]
    done = replay(rows)
    assert_mapped(done, used=6, dropped=4)
    assert done.summary["clouds"] == ["/b", "/scan"]
    assert '/c is not mapped. No transform joins the frame "c"' in done.text
    assert_mapped(replay(done.bag, "--points", "/scan"))


def test_clouds_in_the_worlds_frame_are_seen_from_the_body(replay):
    sensor = matrix(body_pose(0.1)) @ matrix(MOUNT)
    points = room_points(sensor) @ sensor[:3, :3].T + sensor[:3, 3]
    done = replay([*poses(), ("/registered", EPOCH + 0.1, cloud(EPOCH + 0.1, points, "odom"))])
    assert_mapped(done, used=1)


def test_a_missing_mount_is_named_with_a_flag_that_mends_it(replay):
    refused = replay([*poses(), *clouds()])
    assert_refused(refused, "/tf_static", "--transform body scanner X Y Z", "--fixed")
    assert_mapped(replay(refused.bag, "--transform", "body", "scanner", *MOUNT))
    assert_refused(replay(refused.bag, "--transform", "a", "b", "nan", *MOUNT[1:]), "--transform")


def test_a_mount_comes_from_the_urdf_only_for_a_robot_that_is_named(replay, robot):
    names = {"child": robot.base_link}, {"frame": robot.config.lidar}
    refused = replay([*poses(**names[0]), *clouds(**names[1])])
    assert_refused(refused, "--transform")
    done = replay(refused.bag, "--robot", robot.config.file)
    assert done.summary["scans_used"] == 4
    assert "where the robot's URDF has it" in done.text


def test_a_sensor_on_its_own_clock_is_named_with_a_flag_that_mends_it(replay):
    refused = replay([*mount(), *poses(), *clouds(start=60.0)])
    assert_refused(refused, "another time", "60.03 to 60.63 s", "--bag-time")
    assert_mapped(replay(refused.bag, "--bag-time"))


def test_a_clock_that_goes_back_starts_the_map_afresh(replay):
    elsewhere = [("/odom", EPOCH - 9 + t, odometry(EPOCH + 5 + t, STILL)) for t in (0.0, 0.1, 0.2)]
    clutter = [("/scan", EPOCH - 8.9, cloud(EPOCH + 5.1, room_points(matrix(MOUNT)) / 2))]
    done = replay(elsewhere + clutter + drive())
    assert_mapped(done, used=5)
    assert "clock goes back" in done.text


@pytest.mark.parametrize("count", [1, 3])
def test_clouds_with_no_poses_are_mapped_in_the_sensors_frame(replay, count):
    sensor = (0.1, 0.2, 0.9, 0.0, 0.0, 0.3)
    scans = [("/scan", EPOCH + n, cloud(0.0, room_points(matrix(sensor)))) for n in range(count)]
    wheels = [
        ("/tf", EPOCH + n, transform(EPOCH + n, body_pose(n), "body", "wheel")) for n in (0, 1)
    ]
    done = replay(scans + wheels + mount())
    assert (done.summary["scans_used"], done.map.frame) == (count, "scanner")
    assert "from a fixed sensor, with no ground filter and no self filter" in done.text
    assert wall_error(done, sensor) < 0.04


@pytest.mark.parametrize(("flags", "distance"), [((), 0.6), (("--set", "map.min_range=0.2"), 0.4)])
def test_a_fixed_sensors_housing_is_left_out_as_the_setting_says(replay, flags, distance):
    points = [[0.25, 0.05, 0.05], [0.25, 1.05, 0.05]] * 9
    done = replay([("/scan", EPOCH, cloud(EPOCH, points))], *flags)
    assert query(done.map.field, [0.25, 0.45, 0.05])[0] == pytest.approx(distance, abs=0.03)


def test_a_fixed_sensors_window_is_a_cube_unless_its_height_is_set(replay):
    cube = replay([("/scan", EPOCH, cloud(EPOCH, [[1.0, 0.0, 0.0]] * 9))])
    flat = replay(cube.bag, "--set", "map.vertical_reach=1.5")
    assert cube.map.field.distance.shape[2] > 2 * flat.map.field.distance.shape[2]


def test_two_sensors_that_nothing_joins_are_listed_with_the_flag(replay):
    assert_refused(replay([*clouds(1), *clouds(1, "/b", "b")]), "/scan", "/b", "--points")


def test_another_robots_bag_is_mapped_without_the_mpc(replay):
    wheels = joint_state(FACTORY, EPOCH, ["left_wheel", "right_wheel"], np.zeros(2))
    done = replay([*drive(), ("/joint_states", EPOCH, wheels)])
    assert_mapped(done)
    assert "do not fit the robot" in done.text
    assert "--robot" in done.text
    assert done.summary["mpc_ms"] is None


def test_unknown_types_are_passed_over_and_named_if_there_is_nothing_else(replay, tmp_path):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("uint32 x", "velodyne_msgs/msg/VelodyneScan"))
    packets = [("/packets", EPOCH, store.types["velodyne_msgs/msg/VelodyneScan"](x=1))]
    assert_mapped(replay(write_bag(tmp_path / "both", packets + drive(), store=store)))
    refused = replay(write_bag(tmp_path / "raw", packets, store=store))
    assert_refused(refused, "sensor_msgs/msg/PointCloud2", "/packets", "velodyne_transform_node")


def test_bad_clouds_and_poses_are_dropped_with_their_causes(replay):
    short, lost = cloud(EPOCH + 0.1, np.ones((9, 3))), odometry(EPOCH + 0.01, STILL)
    short.data, lost.pose.pose.position.x = short.data[:20], np.nan
    done = replay([*drive(), ("/scan", EPOCH + 0.1, short), ("/odom", EPOCH + 0.01, lost)])
    assert_mapped(done, dropped=1)
    assert "too short" in done.text
    assert "not finite" in done.text


def test_points_out_of_range_are_refused_with_settings_that_reach_them(replay):
    far = room_points(matrix((0.0, 0.0, 1.0, 0.0, 0.0, 0.0))) * 4
    refused = replay([("/scan", EPOCH, cloud(EPOCH, far))])
    assert_refused(refused, "No point is in range", "the nearest is 6.1 m")
    cure = refused.text.rpartition("Add ")[2].strip().removesuffix(".").split()
    assert len(replay(refused.bag, *cure).map.occupied) > 100


def test_the_bags_own_folder_is_refused_as_the_output(replay, tmp_path):
    bag = write_bag(tmp_path / "bag", drive())
    assert_refused(replay(bag, "--out", bag / "out"), "never written to")
    assert sorted(file.name for file in bag.iterdir()) == ["bag.mcap", "metadata.yaml"]


@pytest.mark.slow
def test_a_bag_ten_times_as_long_takes_the_same_memory(replay, tmp_path):
    def peak(count):
        points = room_points(matrix((0.0, 0.0, 1.0, 0.0, 0.0, 0.0)))
        rows = [("/odom", t, odometry(t, STILL)) for t in EPOCH + np.arange(count * 20) / 200]
        rows += [("/scan", t, cloud(t, points, "body")) for t in EPOCH + np.arange(count) / 10]
        bag = write_bag(tmp_path / f"{count}", rows, "db3")
        tracemalloc.start()
        done = replay(bag, "--set", "map.resolution=0.3")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert done.summary["scans_used"] == count
        return most

    peak(1)  # loads the kernels
    assert peak(50) < peak(5) + 300_000  # the extra clouds alone are 2.3 MB


@pytest.mark.parametrize("form", FORMS)
def test_a_folder_of_bags_is_one_run_and_may_hold_the_replay(replay, tmp_path, form):
    (folder := tmp_path / "mission").mkdir()
    parts = {"tf": mount(), "poses": poses(), "early": clouds(2), "late": list(clouds())[2:]}
    for name, rows in parts.items():
        write_bag(folder / (name + ".bag" * (form == "ros1")), rows, form)
    assert_mapped(replay(folder))
    assert main(["replay", str(folder), "--out", str(folder / "out")]) == 0
    write_bag(folder / ("again" + ".bag" * (form == "ros1")), drive(), form)
    assert_refused(replay(folder), "not of one run", "/scan")


def test_a_second_source_of_poses_takes_no_sensor_from_its_mount(replay):
    """A LiDAR's own odometry gives its frame a second parent, and has clouds in that one."""
    rows = [("/slam/points", EPOCH + 0.1, cloud(EPOCH + 0.1, [[0.5, 1.2, 0.9]], "slam"))]
    for make, topic in ((transform, "/tf"), (odometry, "/slam/odometry")):
        for elapsed in np.arange(0.0, 0.8, 0.01):
            pose = (5.0 + elapsed, 0.0, 0.0, 0.0, 0.0, 0.0)
            rows.append((topic, EPOCH + elapsed, make(EPOCH + elapsed, pose, "slam", "scanner")))
    done = replay([*mount(), *poses("/tf"), *poses(), *clouds(), *rows])
    assert_mapped(done, dropped=1)
    assert "made from other clouds" in done.text
