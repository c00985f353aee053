"""`cfmpc check --live` beside a driver."""

import os
import subprocess
import sys
import time

from cfmpc_ros.nodes.runtime import topics


def test_it_hears_a_driver_names_a_wrong_type_and_sends_nothing(children, probe, robot):
    command = [sys.executable, "-m", "cfmpc_ros.tools.cli", "check", "--live", "--seconds", "1"]
    command += ["--namespace", children.namespace]
    probe.publisher(topics.GOAL_POSE._replace(name="imu"))
    environment, published = os.environ | children.environment, set()

    def drive():
        probe.send_readings(robot, robot.standing_state(), time.time(), best_effort=True)
        for topic, _ in probe.node.get_topic_names_and_types():
            offers = probe.node.get_publishers_info_by_topic(topic)
            published.update(topic for offer in offers if offer.node_name == "cfmpc_check")

    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            probe.until(lambda: process.poll() is not None, drive)
        finally:
            process.kill()
        lines = {line.split()[0]: line for line in process.stdout}
    assert process.returncode == 1
    assert f"Hz on {children.namespace}/joint_states" in lines["joint_states"]
    assert "PoseStamped" in lines["imu"] and "no point clouds" in lines["points"]
    assert published <= {"/parameter_events"}
