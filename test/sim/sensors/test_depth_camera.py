import numpy as np
import pytest
from sim.holding import NO_FAULTS, simulate

from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.sensors.ranging import Sensors

FRONT, REAR, LEFT, RIGHT = CAMERAS = [
    f"depth_camera_{side}_depth_optical_frame" for side in ("front", "rear", "left", "right")
]
FACINGS = {FRONT: (1.0, 0.0), REAR: (-1.0, 0.0), LEFT: (0.0, 1.0), RIGHT: (0.0, -1.0)}


def scans(robot, sensors=("cameras",), **keys):
    return {s.frame: s.points for s in simulate(robot, sensors=sensors, **keys).observe().scans}


@pytest.mark.parametrize("link", CAMERAS)
def test_each_camera_faces_outwards_and_down_and_sees_the_floor(robot, link):
    mount, facing = robot.attachment(link)[1], FACINGS[link]
    np.testing.assert_allclose(mount[:3, 2], [*np.multiply(facing, 0.75**0.5), -0.5], atol=1e-5)
    points = scans(robot)[link]
    heights = points @ mount[2, :3] + mount[2, 3] + robot.standing_height
    assert 2500 < np.count_nonzero(np.abs(heights) < 0.04) <= len(points) < 80 * 48


def test_its_view_range_and_noise_are_those_of_its_settings(robot):
    wall = {"box": [0.2, 12, 4], "position": [2.5837, 0, 2]}  # 2 m ahead
    points, mount = scans(robot, obstacles=[wall])[FRONT], robot.attachment(FRONT)
    widest = np.degrees(np.arctan(np.abs(points[:, :2] / points[:, 2:]).max(axis=0)))
    assert len(points) == 80 * 48 and 2 * widest == pytest.approx((87, 58), abs=1.1)
    way, ranges = points @ mount[1][:3, :3].T, np.linalg.norm(points, axis=1)
    on_wall = way[:, 2] / way[:, 0] > -0.24
    truth = (ranges * 2.0 / way[:, 0])[on_wall]
    assert np.std((ranges[on_wall] - truth) / truth**2) == pytest.approx(0.005, rel=0.1)
    assert np.linalg.norm(scans(robot)[FRONT], axis=1).max() <= 4.0


def test_cameras_leave_the_lidars_scan_as_it_is(robot):
    alone, both = scans(robot, ["lidar"]), scans(robot, ["lidar", "cameras"])
    assert list(both) == ["lidar", *CAMERAS] and np.array_equal(both["lidar"], alone["lidar"])


def test_each_camera_has_its_own_rate(config):
    robot = RobotModel(config.changed({"cameras.rear.rate": 5.0}, "test"))
    sensors = Sensors(simulate(robot).plant, robot, ["cameras"], 0)
    scans = sensors.scans(lambda rate: rate == 5.0, NO_FAULTS)
    assert [scan.frame for scan in scans] == [REAR]
