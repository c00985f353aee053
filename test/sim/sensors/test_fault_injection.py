import json
import math

import numpy as np
import pinocchio as pin
import pytest
from rosbags.highlevel import AnyReader
from sim.holding import hold, run, simulate

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.nodes.conversions.messages import time_of
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.sim.scenario.schema import configure, make_scenario
from cfmpc_ros.tools.run.recorder import Recorder

MOVING = {
    "duration": 0.2,
    "start": {"yaw": np.pi / 2},
    "pushes": [{"at": 0.0, "force": [0, 400, 0], "duration": 0.2}],
}
WALL = {"box": [1.0, 20.0, 4.0], "position": [3.5, 0.0, 2.0]}


def readings(robot, *faults):
    faults = [{"at": 0.1, **fault} for fault in faults]
    return [seen.readings for seen in run(simulate(robot, faults=faults, **MOVING))]


def cloud(robot, scan=0, **keys):
    simulation = simulate(robot, duration=0.08, sensors=["lidar"], **keys)
    return [each for seen in run(simulation) for each in seen.scans][scan].points


def along_the_base(robot, scan, **keys):
    return cloud(robot, scan, **keys) @ robot.attachment("lidar")[1][:3, :3].T


@pytest.fixture(scope="module")
def true(robot):
    return readings(robot)


def test_slow_and_late_odometry_keeps_its_stamps_and_is_absent_in_between(robot):
    fault = {"at": 0.0, "spoil": "odom", "rate": 20, "delay": 0.06, "duration": 0.18}
    arrivals = [(r.joints.time, r.odometry.time) for r in readings(robot, fault) if r.odometry]
    expected = [(0.06, 0.0), (0.11, 0.05), (0.16, 0.1), (0.18, 0.18), (0.1825, 0.1825)]
    assert arrivals[:5] == expected


def test_a_clock_can_be_ahead_or_stand_at_zero(robot):
    ahead, zero = (
        {"spoil": "imu", "add": {"stamp": 0.2}},
        {"spoil": "joint_states", "set": {"stamp": 0}},
    )
    last = readings(robot, ahead, zero)[-1]
    assert (last.imu.time, last.joints.time) == pytest.approx((last.odometry.time + 0.2, 0.0))


def test_frozen_values_have_fresh_stamps(robot, true):
    whole, part = {"spoil": "odom", "freeze": "all"}, {"spoil": "imu", "freeze": ["orientation"]}
    last = readings(robot, whole, part)[-1]
    assert last.odometry.time == true[-1].odometry.time
    assert np.array_equal(last.odometry.position, true[40].odometry.position)
    assert np.array_equal(last.imu.orientation, true[40].imu.orientation)
    assert np.array_equal(last.imu.angular_velocity, true[-1].imu.angular_velocity)


def test_a_sign_can_be_wrong_for_one_joint(robot, true):
    fault = {"spoil": "joint_states", "joints": "LF_KFE", "scale": {"position": -1}}
    signs = readings(robot, fault)[-1].joints.positions / true[-1].joints.positions
    assert signs.tolist() == [-1 if name == "LF_KFE" else 1 for name in robot.joint_names]


def test_an_outlier_comes_once(robot):
    fault = {"spoil": "imu", "once": True, "set": {"linear_acceleration": [1e25, math.nan, 0]}}
    samples = np.array([r.imu.linear_acceleration for r in readings(robot, fault)])
    assert np.flatnonzero(samples[:, 0] == 1e25).tolist() == [40]
    assert np.isnan(samples).sum() == 1


def test_a_twist_in_the_world_frame_is_the_positions_rate(robot):
    *_, before, last = (r.odometry for r in readings(robot, {"spoil": "odom", "world_twist": True}))
    assert last.linear_velocity[1] > 0.1
    assert last.linear_velocity == pytest.approx((last.position - before.position) * 400, abs=0.02)


def test_a_jump_turns_the_world_about_the_base_and_leaves_the_twist(robot, true):
    jump = {"position": [1.0, 0.0, 0.0], "rpy": [0.0, 0.0, np.pi / 2]}
    told = readings(robot, {"spoil": "odom", "jump": jump})
    assert told[40].odometry.position == pytest.approx(true[40].odometry.position + np.eye(3)[0])
    x, y, z = true[-1].odometry.position - true[40].odometry.position
    assert told[-1].odometry.position - told[40].odometry.position == pytest.approx([-y, x, z])
    assert np.array_equal(told[-1].odometry.linear_velocity, true[-1].odometry.linear_velocity)


def test_a_turned_imu_reads_as_one_that_the_urdf_has_so(robot):
    changes = {"frames.turned": {"link": robot.config.imu, "rpy": [3, 0.2, 1]}, "imu": "turned"}
    turned = RobotModel(robot.config.changed(changes, "test"))
    expected = readings(turned)[-1].imu
    fault = {"spoil": "imu", "mount": {"rpy": [3, 0.2, 1]}, "wxyz": True, "frame": "base"}
    imu = readings(robot, fault)[-1].imu
    assert imu.frame == "base"
    assert abs(imu.orientation[[1, 2, 3, 0]] @ expected.orientation) == pytest.approx(1.0)
    assert imu.angular_velocity == pytest.approx(expected.angular_velocity)
    assert imu.linear_acceleration == pytest.approx(expected.linear_acceleration)


def test_a_lidar_off_its_mount_casts_from_where_it_is(robot):
    mount = {"position": [0.0, 0.1, 0.1], "rpy": [0.0, 0.14, 0.2]}
    points = cloud(robot, obstacles=[WALL], faults=[{"at": 0, "spoil": "lidar", "mount": mount}])
    link = simulate(robot).plant.data.body("lidar")
    in_link = points @ pin.rpy.rpyToMatrix(*mount["rpy"]).T + mount["position"]
    x, _, z = (in_link @ link.xmat.reshape(3, 3).T + link.xpos).T
    assert (np.abs(x - 3.0) < 0.04).sum() > 1000
    assert np.minimum(np.abs(x - 3.0), np.abs(z))[(x > 1.5) & (x < 3.04)].max() < 0.05


def test_clouds_can_be_empty_or_all_nan(robot):
    assert cloud(robot, faults=[{"at": 0, "spoil": "points", "keep": 0}]).shape == (0, 3)
    points = cloud(robot, faults=[{"at": 0, "spoil": "lidar", "set": {"points": math.nan}}])
    assert len(points) > 1000 and np.isnan(points).all() and points.dtype == np.float32


@pytest.mark.parametrize("key", ["obstacles", "terrain"])
def test_a_surface_that_stops_returning_still_hides_what_is_behind_it(robot, key):
    scene = {key: [{**WALL, "no_returns_from": 0.05}]}
    before, after = (along_the_base(robot, scan, **scene) for scan in (0, 1))
    counts = [
        ((p[:, 0] > 3.0) & ((p[:, 0] > 3.5) | (p[:, 2] > -0.5)) & (np.abs(p[:, 1]) < p[:, 0])).sum()
        for p in (before, after)
    ]
    assert counts[0] > 1000 and counts[1] == 0


def test_an_attached_mast_is_seen_and_touches_only_from_its_time_on(robot):
    mast = {"cylinder": {"radius": 0.03, "height": 1.0}, "position": [-0.4, 0.6, 0.5]}
    faults = [{"at": 0.05, "attach": mast}]
    clouds = (along_the_base(robot, scan, faults=faults) for scan in (0, 1))
    near = [np.linalg.norm(points - [0, 0.6, 0], axis=1) for points in clouds]
    assert (near[0] < 0.2).sum() == 0 and (near[1] < 0.2).sum() > 50
    lamp = {"name": "lamp", "box": [0.1, 0.1, 0.1], "position": [-0.4, 0.6, 1.55]}
    simulation = simulate(robot, duration=0.06, faults=faults, obstacles=[lamp])
    run(simulation)
    (contact,) = simulation.verdict().first_contacts
    assert (contact.time, contact.link, contact.other) == (0.05, "base", "lamp")


def test_the_bag_has_every_reading_as_it_arrived_and_the_truth_as_it_is(robot, tmp_path):
    faults = [
        {"at": 0, "spoil": "odom", "rate": 20, "delay": 0.02, "add": {"position": 5}},
        {"at": 0, "spoil": "imu", "add": {"stamp": 100}},
        {"at": 0, "spoil": "lidar", "mount": {"position": [0, 0.1, 0], "in_tf": True}},
    ]
    simulation = simulate(robot, duration=0.1, faults=faults)
    recorder = Recorder(tmp_path / "bag", simulation)
    while not simulation.finished:
        recorder.record(simulation.observe(), hold(robot, simulation.time))
        simulation.advance(hold(robot, simulation.time))
    recorder.close()
    bag = {}
    with AnyReader([tmp_path / "bag"]) as reader:
        for connection, arrival, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            bag.setdefault(connection.topic, []).append((arrival / 1e9, message))
    assert [(at, time_of(m)) for at, m in bag["/odom"]] == [(0.02, 0.0), (0.07, 0.05)]
    assert [time_of(m) - at for at, m in bag["/imu"]] == pytest.approx([100.0] * 40)
    firsts = [bag[topic][0][1].pose.pose.position.x for topic in ("/odom", "/ground_truth/odom")]
    assert firsts == [5.0, 0.0]
    (lidar,) = [t for t in bag["/tf_static"][0][1].transforms if t.child_frame_id == "lidar"]
    assert lidar.transform.translation.x == pytest.approx(-0.364 + 0.1)  # its y points forward


def test_a_scenario_with_a_nan_can_be_saved_and_read_again():
    fault = {"at": 0, "spoil": "imu", "set": {"orientation": math.nan}}
    saved = make_scenario({"duration": 1, "faults": [fault]}).model_dump(mode="json")
    again = make_scenario(json.loads(json.dumps(saved)))
    assert math.isnan(again.faults[0].set["orientation"][0])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"spoil": "imu"}, "it spoils nothing"),
        ({"spoil": "imu", "lose": "imu"}, "exactly one of lose, spoil and attach"),
        ({"lose": "imu", "delay": 1}, "`delay` needs `spoil`"),
        ({"spoil": "mpc", "delay": 1}, 'spoil: "mpc" is no input'),
        ({"spoil": "imu", "scale": {"acceleration": 2}}, 'Did you mean "linear_acceleration"'),
        ({"spoil": "imu", "set": {"orientation": [0, 0, 1]}}, "3 numbers. Give 1 or 4"),
        ({"spoil": "imu", "world_twist": True}, "world_twist: it is for odom"),
        ({"spoil": "imu", "mount": {"position": [1, 0, 0]}}, "can only be turned"),
        ({"spoil": "odom", "set": {"stamp": math.inf}}, "a stamp is always finite"),
        ({"spoil": "joint_states", "joints": "LF_KF", "freeze": "all"}, 'Did you mean "LF_KFE"'),
        ({"attach": {"box": [1, 1, 1], "link": "bsae"}}, 'attach.link: "bsae" is no link'),
    ],
)
def test_a_bad_fault_is_refused_with_its_key(fault, message):
    with pytest.raises(InputError, match=rf"faults\[0\].*{message}"):
        configure(make_scenario({"duration": 1, "faults": [{"at": 0, **fault}]}))
