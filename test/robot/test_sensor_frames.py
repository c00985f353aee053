"""The built-in robot's sensors: the maker's frames, and those of release 2527e31."""

import numpy as np
import pytest
from bag_helpers import STORED_RUN, matrix
from sim.holding import simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.recorded_frames import PlayedFrames, robot_as_recorded
from cfmpc_ros.settings.config import load_config

QUARTER, DOWN = np.pi / 2, np.pi / 6
# The joints' origins from `base` outwards, as x, y, z, roll, pitch and yaw, in urdf/anymal.urdf of
# ANYbotics/anymal_c_simple_description (© 2020 ANYbotics AG, BSD-3-Clause).
ON_FACE = (0.04715, 0, -0.0292, 0, DOWN, 0)
HOUSINGS = {
    "front": [(0.4145, 0, 0, 0, 0, 0), ON_FACE],
    "rear": [(-0.4145, 0, 0, 0, 0, np.pi), ON_FACE],
    "left": [(0, 0.07646, 0.02905, 0, DOWN, QUARTER)],
    "right": [(0, -0.07646, 0.02905, 0, DOWN, -QUARTER)],
}
TO_OPTICAL = [(0.0255, 0.0175, 0, 0, 0, 0), (0, 0, 0, -QUARTER, 0, -QUARTER)]
MAKERS = {
    "lidar": [(-0.364, 0, 0.0735, 0, 0, 0), (0, 0, 0.0687, 0, 0, -QUARTER)],
    "imu_link": [(0.2488, 0.00835, 0.04628, 0, 0, QUARTER)],
    **{f"depth_camera_{n}_camera": path for n, path in HOUSINGS.items()},
    **{f"depth_camera_{n}_depth_optical_frame": [*p, *TO_OPTICAL] for n, p in HOUSINGS.items()},
}
NO_TF = {}.get


def changed(robot, changes):
    return RobotModel(robot.config.changed(changes, "test"))


def lidar_yaw(robot):
    x, y = robot.mount("lidar")[:2, 0]
    return round(np.degrees(np.arctan2(y, x)))


def cloud_of(robot, **keys):
    return simulate(robot, sensors=["lidar"], **keys).observe().scans[0].points


@pytest.fixture(scope="module")
def former():
    return RobotModel(load_config(str(STORED_RUN / "settings.yaml")))


@pytest.mark.parametrize("link", MAKERS)
def test_each_sensors_link_is_where_the_maker_has_it(robot, link):
    expected = np.linalg.multi_dot([np.eye(4), *map(matrix, MAKERS[link])])
    np.testing.assert_allclose(robot.mount(link), expected, atol=1e-9)


def test_frames_moves_a_fixed_link_with_what_hangs_from_it(robot):
    pose = (0.5, 0.1, 0.2, 0.0, 0.3, 0.0)
    frame = {"link": "base", "position": pose[:3], "rpy": pose[3:]}
    moved = changed(robot, {"frames.depth_camera_front_camera": frame})
    expected = np.linalg.multi_dot([matrix(pose), *map(matrix, TO_OPTICAL)])
    np.testing.assert_allclose(moved.mount(robot.config.cameras["front"].link), expected, atol=1e-9)
    assert set(moved.links) == set(robot.links)


@pytest.mark.parametrize(
    ("name", "parent", "cause"),
    [
        ("base", "lidar", "cannot be moved"),
        ("forearm", "base", "cannot be moved"),
        ("arm_base", "base", "cannot be moved"),
        ("lidar", "lidar", "would hang from itself"),
    ],
)
def test_frames_moves_no_limb_and_makes_no_loop(robot, name, parent, cause):
    with pytest.raises(InputError, match=cause):
        changed(robot, {f"frames.{name}": {"link": parent}})


def test_a_file_that_names_former_links_keeps_their_frames_unless_it_is_new(robot, former):
    assert (lidar_yaw(former), former.config.imu) == (0, "imu")
    assert lidar_yaw(changed(robot, {"frames.gnss": {"link": "imu"}})) == -90


def test_a_former_file_that_added_the_makers_imu_itself_still_opens(former):
    own = {"link": "imu", "rpy": [0, 0, QUARTER]}
    mended = changed(former, {"frames.imu_link": own, "imu": "imu_link"})
    np.testing.assert_allclose(mended.mount("imu_link"), matrix(MAKERS["imu_link"][0]), atol=1e-9)
    assert lidar_yaw(mended) == 0


@pytest.mark.parametrize("evidence", ["names", "tf", "body"])
def test_each_kind_of_evidence_tells_both_ways(robot, former, evidence):
    for recorded in (robot, former):
        frames = {"lidar", recorded.config.imu} if evidence == "names" else {"lidar"}
        tf = {name: recorded.mount(name) for name in recorded.links if evidence == "tf"}
        clouds = [cloud_of(recorded)] if evidence == "body" else []
        for given in (robot, former):
            taken = robot_as_recorded(given, frames, tf.get, clouds)
            assert lidar_yaw(taken) == lidar_yaw(recorded)
            assert taken.config.cameras == recorded.config.cameras
            assert (taken is given) == (given is recorded)


def test_a_real_robot_is_not_taken_for_the_former_one(robot, former):
    stale = {name: former.mount(name) for name in former.links}
    assert robot_as_recorded(robot, {"lidar", "imu_link"}, stale.get, []) is robot
    assert robot_as_recorded(robot, {"lidar", "imu"}, {"imu": np.eye(4)}.get, []) is robot
    # Its driver removes the body, and a wall is where the former frame would show the arm's mount.
    points = cloud_of(robot, obstacles=[{"box": [3, 0.1, 2], "position": [0, -0.52, 1]}])
    assert robot_as_recorded(robot, {"lidar"}, NO_TF, [points[points[:, 0] > 0.3]]) is robot


def test_a_played_recording_is_judged_anew_once_the_clock_has_gone_back(robot, former):
    played, old, new = PlayedFrames(NO_TF), cloud_of(former), cloud_of(robot)
    taken = robot
    for _ in range(20):
        taken = played.robot_for(taken, "lidar", old)
    assert lidar_yaw(taken) == 0 and played.robot_for(taken, "lidar", new) is taken
    played.restart()
    assert lidar_yaw(played.robot_for(taken, "lidar", new)) == -90
