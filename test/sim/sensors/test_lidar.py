import mujoco
import numpy as np
import pytest
from sim.holding import simulate

from cfmpc_ros.robot.model import RobotModel

# Half the width of the robot's own shadow ahead [°], by the beam's elevation [°].
SHADOWS = {
    -15: (29, 29),
    **dict.fromkeys(range(-13, -6, 2), (21, 23)),
    -5: (9, 9),
    **dict.fromkeys(range(-3, 6, 2), (7, 7)),
    7: (5, 5),
    **dict.fromkeys(range(9, 16, 2), (14, 14)),
}
ROOM = [
    {"box": [0.2, 6, 4], "position": [2.1, 0, 2]},
    {"box": [0.2, 6, 4], "position": [-2.1, 0, 2]},
    {"box": [6, 0.2, 4], "position": [0, 2.1, 2]},
    {"box": [6, 0.2, 4], "position": [0, -2.1, 2]},
]


def scan(robot, **keys):
    """Returns the points from the LiDAR, along the base's axes."""
    points = simulate(robot, sensors=["lidar"], **keys).observe().scans[0].points
    return points @ robot.attachment("lidar")[1][:3, :3].T


def polar(points):
    ranges = np.linalg.norm(points, axis=1)
    elevations = np.degrees(np.arcsin(points[:, 2] / ranges)).round()
    return ranges, elevations, np.degrees(np.arctan2(points[:, 1], points[:, 0]))


def test_robot_shadows_the_known_azimuths_and_no_others(robot):
    ranges, elevations, azimuths = polar(scan(robot, obstacles=ROOM))
    for beam, (least, most) in SHADOWS.items():
        seen = np.round(azimuths[(elevations == beam) & (ranges > 1.2)] / 0.4) % 900
        shadowed = (np.setdiff1d(np.arange(900), seen) * 0.4 + 180) % 360 - 180
        assert least - 1 <= shadowed.max() <= most + 1
        assert shadowed.min() == pytest.approx(-shadowed.max())
        assert len(shadowed) * 0.4 > 0.9 * np.ptp(shadowed)  # one beam has a slit on each side


def test_robot_returns_points_but_none_nearer_than_the_blind_range(robot):
    post = {"cylinder": {"radius": 0.05, "height": 2}, "position": [-0.364, 0.4, 1]}
    ranges, _, azimuths = polar(scan(robot, obstacles=[*ROOM, post]))
    assert ranges.min() >= 0.4
    assert not (np.abs(azimuths - 90) < 3).any()  # too near to see, and it hides the wall
    assert (ranges[np.abs(azimuths) < 4] < 1.0).sum() > 200


def test_ranges_have_a_centimetre_of_noise_about_the_true_wall(robot):
    points = scan(robot, obstacles=ROOM, start={"position": [0.5, 0.0], "yaw": np.pi / 2})
    ranges, _, azimuths = polar(points)
    right = np.abs(azimuths + 90) < 30  # the wall at x = 2 is 1.5 m to the right
    errors = ranges[right] * (1 - 1.5 / -points[right, 1])
    assert errors.mean() == pytest.approx(0.0, abs=0.001)
    assert errors.std() == pytest.approx(0.01, rel=0.1)


def test_floor_is_seen_far_from_the_origin(robot):
    points = scan(robot, start={"position": [500.0, 0.0]})
    floor = points[np.linalg.norm(points, axis=1) > 1.2]
    assert len(floor) > 6000
    assert floor[:, 2] == pytest.approx(-0.683, abs=0.015)


def test_housing_is_found_whatever_its_name(robot, config, tmp_path):
    urdf = tmp_path / "renamed.urdf"
    urdf.write_text(robot.urdf.text.replace('name="cage"', 'name="x"'))
    renamed = RobotModel(config.changed({"urdf": str(urdf)}, "test"))
    assert np.array_equal(scan(renamed), scan(robot))


def test_tilted_scan_agrees_with_single_rays(robot):
    simulation = simulate(robot, sensors=["lidar"], obstacles=ROOM)
    model, data = simulation.plant.model, simulation.plant.data
    cage = [shape.name for shape in robot.urdf.shapes].index("cage")
    data.qpos[3:7] = np.array([0.8, 0.2, -0.15, 0.5]) / np.linalg.norm([0.8, 0.2, -0.15, 0.5])
    mujoco.mj_forward(model, data)
    points = simulation.observe().scans[0].points
    model.geom_group[simulation.plant.scene.robot_geoms[cage]] = 4
    lidar, groups = data.body("lidar"), np.array([1, 0, 0, 1, 0, 0], dtype=np.uint8)
    for point in points[::7].astype(float):
        measured = np.linalg.norm(point)
        ray = lidar.xmat.reshape(3, 3) @ point / measured
        true = mujoco.mj_ray(model, data, lidar.xpos, ray, groups, True, -1, np.zeros(1, np.int32))
        assert measured == pytest.approx(true, abs=0.05)
