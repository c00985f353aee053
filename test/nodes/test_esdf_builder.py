"""Clouds on their way into the builder's node."""

from dataclasses import replace
from itertools import count
from unittest.mock import Mock

import numpy as np
import pytest
from bag_helpers import STORED_RUN, rows_of, transform

from cfmpc_ros.core.frames import pose_matrix
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.builder import Drop
from cfmpc_ros.mapping.field import query
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.nodes.conversions.array_messages import read_field
from cfmpc_ros.nodes.conversions.messages import cloud_message
from cfmpc_ros.nodes.conversions.ros_factory import FACTORY, to_bytes
from cfmpc_ros.nodes.runtime import topics
from cfmpc_ros.nodes.runtime.tf.lookup import TfLookup


@pytest.mark.slow
def test_builder_outlives_a_broken_cloud_and_counts_each_that_it_does_not_map(
    processes, probe, config
):
    processes.start("collision_model", {})
    processes.start("esdf_builder", {"lockstep": True})  # so that clouds wait for their state
    probe.until(lambda: "waiting for wbc/state" in probe.says("esdf_builder"))
    whole, broken = (
        cloud_message(FACTORY, Scan(1.0, config.lidar, np.ones((9, 3), np.float32))) for _ in "ab"
    )
    broken.width = 10

    def dropped(cause):
        return probe.value("esdf_builder", f"scans_dropped, as {cause}")

    probe.send(topics.POINTS, broken)
    probe.until(lambda: dropped(Drop.REFUSED))
    probe.until(lambda: probe.has_said("esdf_builder", "points: the point cloud's data is too"))
    for _ in range(2):
        probe.send(topics.POINTS, whole)
    probe.until(lambda: dropped(Drop.OVERTAKEN))
    assert float(dropped(Drop.REFUSED)) == float(dropped(Drop.OVERTAKEN)) == 1


def test_cloud_in_a_map_frame_keeps_its_millimetres_far_from_the_origin(robot):
    lookup = TfLookup(Mock(), robot)
    lookup._receive(to_bytes(transform(0.0, (-1e6, 0, 0, 0, 0, 0), "map", "odom")), is_static=True)
    scan, _ = lookup.place(Scan(1.0, "map", np.array([[0.011, 0.0, 0.5]], np.float32)))
    np.testing.assert_allclose(scan.points, [[1e6 + 0.011, 0.0, 0.5]], rtol=0.0, atol=1e-6)


@pytest.mark.slow
def test_builder_maps_a_played_cloud_of_an_earlier_release_in_that_releases_frame(
    processes, probe, robot
):
    recorded = next(row[2] for row in rows_of(STORED_RUN / "bag") if row[0] == "/points")
    scan, fields = decode_scan(recorded), []
    processes.start("collision_model", {})
    processes.start("esdf_builder", {"use_sim_time": True})
    probe.listen(topics.FIELD, lambda data: fields.append(read_field(data)))
    times = count(1.0, 0.05)

    def play():
        time = next(times)
        probe.send(topics.POINTS, cloud_message(FACTORY, replace(scan, time=time)))
        probe.send_state(robot.standing_state(), time)

    probe.until(lambda: fields, play)
    assert query(fields[0], [1.1, 0.3, 0.6])[0] == pytest.approx(0.3, abs=0.05)  # the crate


@pytest.mark.slow
def test_builder_does_not_deskew_a_topic_that_is_named_as_deskewed(processes, probe, robot):
    """The robot spins at 2 rad/s, so a second deskewing would move the point by 0.4 m."""
    post, lidar, fields = np.array([2.05, 0.55, 0.75]), robot.config.lidar, []
    topic = topics.POINTS._replace(name="points_undistorted")
    processes.start("collision_model", {})
    processes.start("esdf_builder", {"use_sim_time": True, "points": [topic.name]})
    probe.listen(topics.FIELD, lambda data: fields.append(read_field(data)))
    times = count(1.0, 0.02)

    def play():
        state = robot.standing_state(yaw=2.0 * (time := next(times)))
        pose = pose_matrix(state.configuration) @ robot.attachment(lidar)[1]
        points = np.tile(np.linalg.solve(pose, [*post, 1.0])[:3], (9, 1))
        probe.send(topic, cloud_message(FACTORY, Scan(time, lidar, points, np.full(9, 0.1))))
        probe.send_state(state, time)

    probe.until(lambda: fields, play)
    assert query(fields[0], post + np.array([0.0, 0.0, 0.3]))[0] == pytest.approx(0.3, abs=0.06)
