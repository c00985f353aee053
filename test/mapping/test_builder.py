from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from mapping.lidar_scenes import Box, floor, pose, scan
from scipy.spatial.transform import Rotation
from sim.holding import simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import MAX_WAITING_SCANS, Drop, EsdfBuilder
from cfmpc_ros.settings.mapping import MapSettings

POINT = np.array([[2.0, 0.0, 0.0]], np.float32)


@pytest.fixture
def builder(robot):
    return EsdfBuilder(robot, robot.urdf.shapes, MapSettings())


def standing(robot, time, **place):
    return replace(robot.standing_state(**place), time=time)


def link_pose(robot, state, link):
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, state.configuration)
    return data.oMf[robot.frame(link)].homogeneous


def mapped(builder, item, *mount):
    """The field after a scan or a state."""
    (builder.add_scan if isinstance(item, Scan) else builder.add_state)(item, *mount)
    return builder.update()


def point_scan(time):
    return Scan(time, "lidar", POINT)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_scan_is_placed_by_the_state_between_those_around_it(robot, builder, sign):
    later = standing(robot, 1.1, x=0.4, yaw=3.5)
    mapped(builder, standing(robot, 1.0, yaw=2.7))
    mapped(builder, replace(later, orientation=sign * later.orientation))
    assert mapped(builder, point_scan(1.025)).time == 1.025
    expected = link_pose(robot, standing(robot, 0.0, x=0.1, yaw=2.9), "lidar") @ [*POINT[0], 1.0]
    np.testing.assert_allclose(builder.snapshot().occupied, [expected[:3]], atol=0.05)


@pytest.mark.parametrize("height", [-2.0, 5.0])
def test_the_ground_is_where_the_lowest_feet_are(robot, builder, height):
    state = robot.standing_state()
    state.position[2] += height
    for joint, angle in {"LF_KFE": -2.3, "RH_KFE": 2.3}.items():
        state.joint_positions[robot.joint_names.index(joint)] = angle
    sensor = link_pose(robot, state, "lidar")
    kerb = np.array([[1.0, 1.0, height + 0.13]]) - sensor[:3, 3]
    points = np.vstack(
        (scan([floor(height)], sensor, np.random.default_rng(0)), kerb @ sensor[:3, :3])
    )
    mapped(builder, state)
    mapped(builder, Scan(0.0, "lidar", points.astype(np.float32)))
    np.testing.assert_allclose(builder.snapshot().occupied, kerb + sensor[:3, 3], atol=0.051)


def test_a_swinging_arm_fills_no_voxel_though_the_states_come_late(robot, builder):
    def swung(time):
        state = standing(robot, time)
        state.joint_positions[robot.arm_joints[:3]] = 6.0 * time - 1.5, 1.0, 0.4
        return replace(state, orientation=Rotation.from_euler("x", 0.3 * time).as_quat())

    def arm_scan(time):
        state, along = swung(time), np.linspace(0.0, 1.0, 30)[:, None]
        to_sensor = np.linalg.inv(link_pose(robot, state, "lidar"))
        start, end = ((to_sensor @ link_pose(robot, state, n))[:3, 3] for n in ("forearm", "hand"))
        return Scan(time, "lidar", (start + along * (end - start) + 0.03).astype(np.float32))

    bodiless = EsdfBuilder(robot, (), MapSettings())
    for each in (builder, bodiless):
        for tick in range(240):
            mapped(each, swung(tick / 400))
            if tick % 27 == 0:
                mapped(each, arm_scan(tick / 400 + 0.031))
    assert builder.scans_used == 9
    assert len(builder.snapshot().occupied) == 0
    assert len(bodiless.snapshot().occupied) > 30


def test_a_scan_ahead_of_the_states_is_mapped_by_the_state_that_reaches_it(robot, builder):
    assert mapped(builder, point_scan(0.1)) is None
    assert mapped(builder, standing(robot, 0.09)) is None
    assert mapped(builder, standing(robot, 0.11)).time == 0.1
    assert mapped(builder, standing(robot, 0.12)) is None
    assert builder.scans_used == 1 and not builder.drops


@pytest.mark.parametrize(("lead", "least_used"), [(0.1, 40), (0.9, 15)])
def test_scans_that_always_lead_the_states_keep_being_mapped(robot, builder, lead, least_used):
    for tick in range(300):
        mapped(builder, standing(robot, tick / 100))
        if tick % 7 == 0:
            mapped(builder, point_scan(tick / 100 + lead))
    assert builder.scans_used >= least_used


def test_scans_with_no_states_leave_no_backlog(robot, builder):
    mapped(builder, standing(robot, 0.0))
    for time in np.linspace(0.001, 0.1, 100):
        mapped(builder, point_scan(time))
    assert builder.drops == {Drop.SUPERSEDED: 100 - MAX_WAITING_SCANS}
    assert mapped(builder, standing(robot, 0.1)).time == 0.1
    assert builder.scans_used == 1 and builder.drops == {Drop.SUPERSEDED: 99}


@pytest.mark.parametrize(
    ("unplaceable", "cause"),
    [
        (Scan(100.5, "velodyne", POINT), Drop.UNKNOWN_FRAME),
        (point_scan(0.0), Drop.TOO_OLD),
        (point_scan(np.nan), Drop.TOO_OLD),
        (point_scan(1e9), Drop.TOO_NEW),
        (point_scan(99.9), Drop.NO_STATE),
        (point_scan(100.2), Drop.NO_STATE),
    ],
)
def test_a_scan_that_cannot_be_placed_is_dropped_with_its_cause(robot, builder, unplaceable, cause):
    mapped(builder, standing(robot, 100.0))
    mapped(builder, standing(robot, 100.5))
    assert mapped(builder, unplaceable) is None
    assert builder.drops == {cause: 1}
    assert mapped(builder, point_scan(100.5)) is not None


def test_a_misshapen_scan_is_refused_before_it_waits(builder):
    with pytest.raises(InputError, match="shape"):
        mapped(builder, Scan(0.0, "lidar", POINT.T))


def test_broken_and_stray_states_are_passed_over(robot, builder):
    mapped(builder, standing(robot, 1.0))
    mapped(builder, standing(robot, 0.98, x=5.0))
    mapped(builder, standing(robot, 1.04, x=np.nan))
    mapped(builder, standing(robot, np.inf))
    mapped(builder, replace(standing(robot, 1.06), orientation=np.zeros(4)))
    mapped(builder, standing(robot, 1.1))
    mapped(builder, point_scan(1.05))
    expected = pose(z=robot.standing_height) @ robot.attachment("lidar")[1] @ [*POINT[0], 1.0]
    np.testing.assert_allclose(builder.snapshot().occupied, [expected[:3]], atol=0.051)


def test_a_clock_that_jumps_back_starts_a_new_map(robot, builder):
    mapped(builder, standing(robot, 60.0))
    mapped(builder, point_scan(60.0))
    mapped(builder, standing(robot, 0.0, y=1.0))
    assert len(builder.snapshot().occupied) == 0
    assert mapped(builder, point_scan(0.0)).distance.min() < 0.087


def test_warming_up_leaves_no_trace(builder):
    builder.warm_up()
    snapshot = builder.snapshot()
    assert snapshot.unknown.all() and np.all(snapshot.field.distance == snapshot.field.cap)
    assert builder.scans_used == 0


def test_a_payload_is_filtered_until_it_is_removed(robot, builder):
    state = standing(robot, 0.0)
    hand = (np.linalg.inv(link_pose(robot, state, "lidar")) @ link_pose(robot, state, "hand"))[
        :3, 3
    ]
    on_the_ball = Scan(0.0, "lidar", np.float32([hand]) + np.float32([0.0, 0.2, 0.0]))
    mapped(builder, state)
    for radius, filled in [(0.2, 0), (0.0, 1)]:
        builder.set_payload(radius)
        mapped(builder, on_the_ball)
        assert len(builder.snapshot().occupied) == filled
    with pytest.raises(InputError, match="radius"):
        builder.set_payload(np.nan)


@pytest.mark.parametrize(("sure_range", "is_cleared"), [(5.0, True), (0.0, False)])
def test_no_return_rays_clear_a_ghost_but_not_in_the_robots_shadow(robot, sure_range, is_cleared):
    builder = EsdfBuilder(robot, robot.urdf.shapes, MapSettings(sure_range=sure_range))
    ahead, aside = ({"box": [0.2, 0.3, 1.5], "position": [1.8, y, 0.75]} for y in (0.0, 1.5))
    before, after = (
        simulate(robot, sensors=["lidar"], obstacles=obstacles).observe()
        for obstacles in ([aside], [ahead])
    )
    face = [[-y, 2.064, z] for y in (-0.1, 0.0, 0.1) for z in np.arange(-0.3, 0.5, 0.05)]
    mapped(builder, before.state)
    mapped(
        builder,
        replace(before.scans[0], points=np.vstack((before.scans[0].points, np.float32(face)))),
    )
    seen = builder.snapshot().occupied
    for _ in range(7):
        mapped(builder, after.scans[0])
    left = builder.snapshot().occupied
    assert (left[:, 1].max() < 1.0) == is_cleared
    assert np.array_equal(left[left[:, 1] < 1.0], seen[seen[:, 1] < 1.0])


@pytest.mark.parametrize("frame", ["velodyne", "base", "odom"])
def test_a_cloud_in_any_frame_that_can_be_placed_gives_the_same_map(robot, builder, frame):
    state, other = standing(robot, 0.0, x=1.03, yaw=0.7), EsdfBuilder(robot, (), MapSettings())
    sensor, mount = link_pose(robot, state, "lidar"), robot.attachment("lidar")[1]
    crate = Box((0.6, 0.8, 1.0), (1.0, 2.0, 0.5))
    points = scan([floor(), crate], sensor, np.random.default_rng(0))
    placed = {"velodyne": np.eye(4), "base": mount, "odom": sensor}[frame]
    for each in (builder, other):
        each.add_state(state)
    expected = mapped(builder, Scan(0.0, "lidar", points))
    moved = Scan(0.0, frame, points @ placed[:3, :3].T + placed[:3, 3])
    field = mapped(other, moved, mount if frame == "velodyne" else None)
    assert expected.distance.min() < 0.0
    np.testing.assert_allclose(field.distance, expected.distance, atol=1e-3)


def test_one_sensors_flood_crowds_out_no_other(robot, builder):
    builder.add_state(standing(robot, 0.0))
    builder.add_scan(Scan(0.05, "depth_camera_front_depth_optical_frame", POINT))
    for time in np.linspace(0.001, 0.1, 30):
        builder.add_scan(point_scan(time))
    mapped(builder, standing(robot, 0.1))
    assert builder.scans_used == 2
