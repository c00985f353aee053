"""Depth images in their several forms, and sensors that were recorded twice."""

import struct
from itertools import groupby

import numpy as np
import pytest
from bag_helpers import EPOCH, cloud, clouds, drive, matrix, mount, poses, room_points
from tools.replay.grand_tour import camera_info, compressed, image, png
from tools.replay.inputs.test_sources import assert_mapped, assert_refused

from cfmpc_ros.mapping.field import query
from cfmpc_ros.settings.sensors import Camera
from cfmpc_ros.tools.replay.bags.compressed_depth import unpack_depths
from cfmpc_ros.tools.replay.bags.storage import DamageError

pytestmark = pytest.mark.usefixtures("no_report")
INFO = "/cam/depth/camera_info", EPOCH + 0.5, camera_info(0.0, "optical", Camera(link=""))
WALL = np.full((48, 80), 1530, "u2")  # [mm]
SCALE, OFFSET = 10_100.0, -1009.0  # compressedDepth's, for a range of 10 m
HEADER = struct.pack("<iff", 0, SCALE, OFFSET)
INVERSE = np.rint(SCALE / 1.53 + OFFSET + 0 * WALL).astype("u2")


def rvl(pixels):
    """Runs of zeros and of steps, as numbers in base 8 with a bit that says if more follow."""
    runs = [list(run) for _, run in groupby([0, *pixels.ravel().tolist()], bool)]
    runs[0].pop()
    numbers, last = [], 0
    for zeros, others in zip(runs[::2], [*runs[1::2], []], strict=False):
        steps = np.diff([last, *others]).tolist()
        numbers += [len(zeros), len(others), *(2 * s if s >= 0 else -2 * s - 1 for s in steps)]
        last = others[-1] if others else last
    digits = "".join(
        f"{int(digit) + 8 * (place < len(octal) - 1):x}"
        for octal in (f"{number:o}"[::-1] for number in numbers)
        for place, digit in enumerate(octal)
    )
    words = [int(digits[at : at + 8].ljust(8, "0"), 16) for at in range(0, len(digits), 8)]
    return struct.pack(f"<{len(words) + 2}I", *pixels.shape[::-1], *words)


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("", image(EPOCH, "optical", WALL)),
        ("", image(EPOCH, "optical", WALL.astype("f4") / 1000, "32FC1")),
        ("/compressed", compressed(EPOCH, "optical", "16UC1; png compressed", png(WALL))),
        *(
            ("/compressedDepth", compressed(EPOCH, "optical", form, HEADER + data))
            for form, data in [
                ("16UC1; compressedDepth", png(WALL)),
                ("32FC1; compressedDepth png", png(INVERSE)),
                ("32FC1; compressedDepth rvl", rvl(INVERSE)),
            ]
        ),
    ],
)
def test_depth_is_mapped_in_any_form_and_colour_is_not(replay, ending, message):
    colour = image(EPOCH, "optical", np.ones((48, 80, 3), "u1"), "rgb8")
    jpeg = compressed(EPOCH, "optical", "jpeg", b"\xff\xd8")
    topic = f"/cam/depth/image{ending}"
    rows = [("/cam/image", EPOCH, colour), ("/cam/compressed", EPOCH, jpeg)]
    done = replay([*rows, (topic, EPOCH, message), INFO], form="ros1")
    assert (done.summary["clouds"], done.summary["scans_used"]) == ([topic], 1), done.text
    assert query(done.map.field, [0.3, 0.2, 1.13])[0] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("pack", [png, rvl])
def test_compression_loses_nothing_and_data_that_is_cut_short_is_damage(pack):
    rng = np.random.default_rng(0)
    pixels = (rng.integers(1 << 16, size=(9, 14)) * (rng.random((9, 14)) < 0.7)).astype("u2")
    data, form = HEADER + pack(pixels), "16UC1; compressedDepth"
    np.testing.assert_array_equal(unpack_depths(compressed(0.0, "", form, data)), pixels)
    for length in range(0, len(data) - 30, 7):
        with pytest.raises(DamageError):
            unpack_depths(compressed(0.0, "", form, data[:length]))


def test_depth_without_its_camera_info_is_named_and_costs_no_other_sensor(replay):
    depth = [("/cam/depth/image", EPOCH, image(EPOCH, "optical", WALL))]
    assert_refused(replay(depth), "Record /cam/depth/camera_info too")
    done = replay(drive() + depth)
    assert_mapped(done)
    assert "/cam/depth/image is not mapped" in done.text


def test_a_sensor_on_two_topics_is_used_once_unless_both_are_named(replay):
    done = replay([*drive(), *clouds(topic="/scan_deskewed"), *clouds(2, "/a")])
    assert_mapped(done)
    assert done.summary["clouds"] == ["/scan_deskewed"]
    assert_mapped(replay(done.bag, "--points", "/scan", "--points", "/a"), used=6)


def test_two_sensors_that_send_in_one_frame_are_both_used(replay):
    points = room_points(matrix((0.0, 0.0, 0.9, 0.0, 0.0, 0.0)))
    halves = {"/front": points[points[:, 0] > 0], "/rear": points[points[:, 0] < 0]}
    rows = [(topic, EPOCH, cloud(EPOCH, half, "body")) for topic, half in halves.items()]
    assert replay([*mount(), *poses(), *rows]).summary["clouds"] == [*halves]
