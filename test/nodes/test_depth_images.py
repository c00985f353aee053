"""Depth images on their way into the builder's node, under the names that drivers give them."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from mapping.depth_scenes import camera_info, image

from cfmpc_ros.nodes.conversions.ros_factory import message_class, to_bytes
from cfmpc_ros.nodes.conversions.status_message import read_findings
from cfmpc_ros.nodes.runtime import topics

SHAPE = 48, 84
REMAPS = {
    "depth/front/image": "front/depth/image_rect_raw",
    "depth/rear/image": "rear/depth/image_rect_raw",
    "depth/rear/camera_info": "calibration",
    "depth/left/image": "left/color/image_raw",
}


@pytest.mark.slow
def test_builder_maps_images_once_their_camera_info_comes_and_names_what_is_amiss(
    processes, probe, robot
):
    words = " ".join(f"-r {old}:={new}" for old, new in REMAPS.items())
    processes.prefixes["esdf_builder"] = ["sh", "-c", f'exec "$@" {words}', "sh"]
    processes.start("collision_model", {})
    processes.start("esdf_builder", {})
    links = {name: camera.link for name, camera in robot.config.cameras.items()}
    stamps, infos, statuses = count(1.0, 0.05), [], []

    def drive():
        probe.send_state(robot.standing_state(), stamp := next(stamps))
        for name in ("front", "rear", "left"):
            message = image(np.full(SHAPE, 0.5), "16UC1", stamp, links[name])
            message = replace(message, encoding="rgb8") if name == "left" else message
            topic = topics.DEPTH._replace(name=REMAPS[f"depth/{name}/image"])
            probe.publisher(topic, best_effort=name == "front").publish(to_bytes(message))
        for topic in infos:
            probe.publisher(topic).publish(to_bytes(camera_info(SHAPE)))

    def problem(camera):
        findings = read_findings(statuses[-1]) if statuses else []
        return "".join(f.cause + f.cure for f in findings if f.input == f"points/{camera}")

    probe.listen(topics.RANGE_STATUS, statuses.append)
    probe.until(lambda: "front/depth/camera_info" in problem("front"), drive)
    assert "sends depth images that cannot be read" in problem("front")
    probe.until(lambda: '"rgb8", so it is no depth image' in problem("left"), drive)
    probe.until(lambda: "has sent no depth images" in problem("right"), drive)
    infos.append(topics.CAMERA_INFO._replace(name="front/depth/camera_info"))
    latched = topics.CAMERA_INFO._replace(is_latched=True).qos(to_subscribe=False)
    kind = message_class(topics.CAMERA_INFO.type_name)
    probe.node.create_publisher(kind, "calibration", latched).publish(to_bytes(camera_info(SHAPE)))
    probe.until(lambda: not problem("front") and not problem("rear"), drive)
    probe.next_message(topics.OCCUPIED, drive, lambda cloud: cloud.width > 10)
    expected = "points, points/right, depth/left/image"
    probe.until(lambda: probe.value("esdf_builder", "waiting_for") == expected, drive)
