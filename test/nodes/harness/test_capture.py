"""`cfmpc check --live` beside a driver."""

import os
import subprocess
import sys
import time
from subprocess import PIPE

import pytest

from cfmpc_ros.nodes.runtime import topics

pytestmark = pytest.mark.slow


def test_it_hears_a_driver_names_a_wrong_type_or_qos_and_sends_nothing(processes, probe, robot):
    command = [sys.executable, "-m", "cfmpc_ros.tools.cli", "check", "--live"]
    command += ["--namespace", processes.namespace, "--seconds"]
    probe.publisher(topics.GOAL_POSE._replace(name="imu"))
    probe.publisher(topics.GOAL_POSE, best_effort=True)
    environment, published = os.environ | processes.environment, set()

    def drive():
        probe.send_readings(robot, robot.standing_state(), time.time(), best_effort=True)
        for topic, _ in probe.node.get_topic_names_and_types():
            offers = probe.node.get_publishers_info_by_topic(topic)
            published.update(topic for offer in offers if offer.node_name == "cfmpc_check")

    def check(seconds):
        process = subprocess.Popen([*command, seconds], env=environment, stdout=PIPE, text=True)
        with process:
            try:
                probe.until(lambda: process.poll() is not None, drive)
            finally:
                process.kill()
            return process.returncode, {line.split()[0]: line for line in process.stdout}

    # It listens by the wall clock, so a busy machine may need longer to get two messages across.
    for seconds in ("1", "8", "60"):
        status, lines = check(seconds)
        is_named = "/probe" in lines.get("imu", "") and "goal_pose" in lines
        if is_named and "Hz on" in lines["joint_states"]:
            break
    assert status == 1
    assert f"Hz on {processes.namespace}/joint_states" in lines["joint_states"]
    assert f"probe publishes {processes.namespace}/imu as geometry_msgs/msg/Pose" in lines["imu"]
    assert "WARNING" in lines["goal_pose"] and "best-effort QoS" in lines["goal_pose"]
    assert "no point clouds" in lines["points"]
    assert published <= {"/parameter_events"}
