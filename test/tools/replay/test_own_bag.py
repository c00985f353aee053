"""Replays of a simulated run's own bag."""

from dataclasses import replace
from html import escape

import numpy as np
import pytest
from bag_helpers import (
    EPOCH,
    FACTORY,
    cloud,
    drive,
    joint_states_message,
    record,
    rows_of,
    transform,
    write_bag,
)
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.commands import Carry
from cfmpc_ros.mapping.storage import load_map
from cfmpc_ros.nodes.conversions.command_messages import command_message
from cfmpc_ros.nodes.conversions.messages import (
    header,
    joint_state,
    odometry_message,
    time_of,
)
from cfmpc_ros.nodes.conversions.object_messages import gripper_message
from cfmpc_ros.tools.replay.results.plan_log import PlanLog

WALK = """
duration: 1.2
sensors: [lidar]
obstacles: [{name: wall, box: [0.2, 3.0, 1.5], position: [1.7, 0.0, 0.75]}]
commands: [{at: 0.1, gait: trot}, {at: 0.1, velocity: [0.4, 0.0, 0.0]}]
"""
OBJECTS = """
duration: 0.4
payload: {mass: 1.0}
door: {hinge: [2.0, 0.45], yaw: 0.0, width: 0.9, mass: 25.0, side: left}
"""


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return record(tmp_path_factory.mktemp("walk"), WALK)


def assert_same_map(done, stack, tolerance=5e-5):
    """In the run, the estimator also knows the commands, which moves its state by micrometres."""
    assert done.status == 0, done.text
    assert (done.summary["scans_used"], done.summary["scans_dropped"]) == (
        stack.builder.scans_used,
        0,
    )
    own = stack.builder.snapshot()
    assert len(own.occupied) > 100
    np.testing.assert_array_equal(done.map.field.origin, own.field.origin)
    assert np.abs(done.map.field.distance - own.field.distance).mean() < tolerance
    assert (done.map.unknown != own.unknown).mean() < tolerance


@pytest.mark.usefixtures("no_report")
def test_a_runs_bag_gives_its_map_with_its_payload_door_and_settings(replay, tmp_path):
    bag, stack, _ = record(tmp_path, OBJECTS, "map.resolution=0.08")
    assert_same_map(replay(bag, "--map-only"), stack)
    assert "whose map would be lost" in replay(bag, "--out", tmp_path).text


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(("opens_at", "is_mapped"), [(0.05, True), (0.1, False)])
def test_a_payload_is_filtered_up_to_the_scan_at_which_the_hand_opens(
    replay, robot, opens_at, is_mapped
):
    """The run's small ball hides within the padding of the hand, so this one is large."""
    state, lidar = robot.standing_state(), robot.config.lidar
    on_ball = robot.rest_position(robot.hand) + np.array([0.0, 0.3, 0.0])
    seen = np.linalg.solve(robot.attachment(lidar)[1], [*on_ball, 1.0])[:3]
    rows = [
        ("/payload", 0.0, command_message(FACTORY, Carry(1.0, 0.3), 0.0)[1]),
        ("/gripper_command", opens_at, gripper_message(FACTORY, opens_at, is_open=True)),
        ("/points", 0.1, cloud(0.1, [seen] * 9, lidar)),
    ]
    for now in (replace(state, time=time) for time in (0.0, 0.1)):
        rows.append(("/odom", now.time, odometry_message(FACTORY, now, robot.base_link)))
        rows.append(
            ("/joint_states", now.time, joint_states_message(FACTORY, now, robot.joint_names))
        )
    assert bool(len(replay(rows, "--map-only").map.occupied)) == is_mapped


@pytest.mark.slow
def test_the_mpc_follows_the_bags_commands_and_two_replays_are_compared(replay, walk):
    bag, stack, simulation = walk
    done = replay(bag)
    assert_same_map(done, stack)
    summary, plans = done.summary, PlanLog.load(done.out / "plans.csv")
    assert summary["plans"] == pytest.approx(1.2 * simulation.robot.config.mpc.rate, abs=2)
    assert summary["failed_plans"] == 0
    assert summary["mpc_ms"]["median"] > 0
    # The spheres enclose the robot, and stand out from it by no more than their δ_max.
    assert -0.4 < summary["min_clearance"] - simulation.verdict().min_clearance < 0.03
    assert summary["closest"][0]["elapsed"] > 1.0
    # Told to walk on, it plans to come nearer to the wall than it is.
    assert plans["plan_end_clearance"][40] < plans["clearance"][40] - 0.1

    change = "collision.spheres.torso.margin"
    tuned = replay(bag, "--set", f"{change}=0.9", "--against", done.out)
    assert tuned.summary["min_plan_end_clearance"] > summary["min_plan_end_clearance"] + 0.05
    assert tuned.summary["min_clearance"] == summary["min_clearance"]
    assert [change, "0.25", "0.9"] in [line.split() for line in tuned.text.splitlines()]
    assert f"<td>{change}</td><td>0.25</td><td>0.9</td>" in (tuned.out / "report.html").read_text()


def as_from_another_driver(bag, robot):
    """A namespace, TF alone, two clocks, split joints with no speeds, a renamed LiDAR."""
    rows = []
    mount = robot.attachment(robot.config.lidar)[1]
    pose = *mount[:3, 3], *Rotation.from_matrix(mount[:3, :3]).as_euler("xyz")
    rows.append(("/tf_static", EPOCH, transform(0.0, pose, robot.base_link, "os_sensor")))
    for topic, time, message in rows_of(bag):
        for part in getattr(message, "transforms", [message]):
            if hasattr(part, "header"):
                frame = "os_sensor" if topic == "/points" else part.header.frame_id
                part.header = header(FACTORY, 1000.0 + time_of(part), frame)
        if topic == "/joint_states":
            for name, some in (("legs", slice(11, None, -1)), ("arm", slice(12, None))):
                half = joint_state(FACTORY, 1000 + time, message.name[some], message.position[some])
                rows.append((f"/dog/{name}/joint_states", EPOCH + time, half))
        elif "odom" not in topic:
            rows.append((f"/dog{topic}", EPOCH + time, message))
    return rows


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("flags", [(), pytest.param(("--ros",), marks=pytest.mark.slow)])
def test_a_real_drivers_habits_change_neither_the_map_nor_the_plans(replay, walk, flags):
    bag, stack, simulation = walk
    done = replay(as_from_another_driver(bag, simulation.robot), *flags, form="ros1")
    assert done.status == 0, done.text
    assert (done.summary["scans_used"], done.summary["poses"]) == (stack.builder.scans_used, "tf")
    own, field = stack.builder.snapshot().field, done.map.field
    assert np.abs(field.distance - own.distance)[own.distance < 1.0].mean() < 0.01
    assert done.summary["plans"] == pytest.approx(1.2 * simulation.robot.config.mpc.rate, abs=2)
    assert done.summary["failed_plans"] == 0
    assert done.summary["mpc_ms"]["median"] > 0
    plans = PlanLog.load(done.out / "plans.csv")
    assert plans["plan_end_clearance"][40] < plans["clearance"][40] - 0.1


@pytest.mark.usefixtures("no_report")
def test_several_bags_are_merged_by_time_in_any_order(replay, walk, tmp_path):
    bag, stack, _ = walk
    rows = rows_of(bag)
    parts = (
        [row for row in rows if row[0] != "/points" and row[1] >= 0.6],
        [row for row in rows if row[0] == "/points"],
        [row for row in rows if row[0] != "/points" and row[1] < 0.6],
    )
    bags = [write_bag(tmp_path / f"part{n}", part) for n, part in enumerate(parts)]
    done = replay(*bags, bags[1], "--map-only")
    assert_same_map(done, stack)
    assert "warning" not in done.text


@pytest.mark.slow
@pytest.mark.parametrize("left_out", [(), ("/points",)])
def test_the_estimator_places_a_robot_whose_bag_has_no_poses(replay, walk, left_out):
    bag, stack, _ = walk
    rows = rows_of(bag)
    done = replay([row for row in rows if row[0] not in ("/odom", "/tf", *left_out)])
    assert done.status == 0, done.text
    assert (done.summary["poses"], done.summary["findings"]) == ("estimator", [])
    assert done.summary["scans_used"] == (0 if left_out else stack.builder.scans_used)
    assert done.summary["plans"] > 80 and done.summary["failed_plans"] == 0
    truth = [(t, m.pose.pose.position.x) for topic, t, m in rows if topic == "/ground_truth/odom"]
    plans = PlanLog.load(done.out / "plans.csv")
    assert plans["x"][-1] > 0.15
    np.testing.assert_allclose(
        plans["x"], np.interp(plans["time"], *np.transpose(truth)), atol=0.02
    )


def test_a_bags_names_stay_text_in_the_report(replay, walk):
    name = "/<script>alert(1)</script>"
    rows = [(name, *row[1:]) for row in rows_of(walk[0]) if row[0] == "/points"][:1]
    done = replay(rows)
    page = (done.out / "report.html").read_text()
    assert escape(name) in page
    assert "<script" not in page
    assert load_map(done.out / "map.npz").frame == done.summary["frame"]


def test_only_a_replay_can_be_compared_with(replay, walk, tmp_path):
    (tmp_path / "summary.json").write_text('{"version": 1, "fell": false}')
    done = replay(walk[0], "--against", tmp_path)
    assert done.status == 2
    assert "not a replay's" in done.text


def test_the_nodes_are_not_started_for_a_bag_without_the_robots_state(replay):
    done = replay(drive(), "--ros")
    assert done.status == 2
    assert "joint states" in done.text
