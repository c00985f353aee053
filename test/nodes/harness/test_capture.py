"""`cfmpc check --live` beside a driver."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from subprocess import PIPE
from unittest.mock import Mock

import numpy as np
import pytest
import rclpy
from mapping.depth_scenes import camera_info, image

from cfmpc_ros.nodes.conversions.ros_factory import message_class, to_bytes
from cfmpc_ros.nodes.harness.capture import Capture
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


def test_it_records_depth_images_with_a_latched_camera_info_and_leaves_colour(
    processes, probe, config
):
    writer, depths = Mock(), image(np.ones((4, 8)))
    writer.add_connection = lambda topic, *_, **__: Mock(topic=topic)
    latched = topics.CAMERA_INFO._replace(is_latched=True).qos(to_subscribe=False)
    kind = message_class(topics.CAMERA_INFO.type_name)
    info = probe.node.create_publisher(kind, "a/depth/camera_info", latched)
    info.publish(to_bytes(camera_info((4, 8))))
    colour = replace(depths, encoding="rgb8")
    sent = {"a/depth/image_raw": depths, "a/color/image_raw": colour, "depth/left/image": colour}
    publishers = {name: probe.publisher(topics.DEPTH._replace(name=name)) for name in sent}
    node = rclpy.create_node("capture", context=probe.node.context)
    capture = Capture(node, writer, config, processes.namespace, ())

    def recorded():
        names = (call.args[0].topic for call in writer.write.call_args_list)
        return {name.removeprefix(f"{processes.namespace}/") for name in names}

    def drive():
        capture._discover()
        for name, message in sent.items():
            publishers[name].publish(to_bytes(message))
        capture._take(is_recording=bool(recorded()))

    probe.until(lambda: len(recorded()) >= 2 and capture.findings, drive)
    probe.until(lambda: not publishers["a/color/image_raw"].get_subscription_count(), drive)
    node.destroy_node()
    assert recorded() == {"a/depth/camera_info", "a/depth/image_raw"}
    assert [(f.input, "rgb8" in f.cause) for f in capture.findings] == [("depth/left/image", True)]
