"""Depth images and their CameraInfo, as drivers send them, against the scene that they show."""

from types import SimpleNamespace

import numpy as np
import pytest
from mapping.depth_scenes import camera_info, image, matrix, rays, true_depths
from mapping.lidar_scenes import Box
from rclpy.serialization import deserialize_message
from rosbags.typesys import Stores, get_typestore
from scipy.optimize import least_squares
from sensor_msgs.msg import CameraInfo, Image

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.sensors.depth.image import decode_depth, info_topics, is_depth
from cfmpc_ros.mapping.sensors.depth.lens import read_lens
from cfmpc_ros.settings.mapping import MapSettings

SETTINGS, SMALL = MapSettings(), (120, 212)
ROOM = Box((3.0, 2.4, 5.0), (0.4, -0.3, 0.2), yaw=0.4)  # round the camera, in its optical frame
DEPTHS = true_depths([ROOM], np.eye(4), rays(SMALL))
INFO = camera_info(SMALL)


def off_the_walls(scan):
    assert len(scan.points) > 500
    return np.abs((np.abs(ROOM.local(scan.points)) - np.array(ROOM.size) / 2).max(axis=1)).max()


@pytest.mark.parametrize("encoding", ["16UC1", "mono16", "32FC1"])
@pytest.mark.parametrize(("order", "row_padding"), [("<", 0), (">", 0), ("<", 12), (">", 3)])
def test_every_encoding_and_layout_gives_points_on_the_walls(encoding, order, row_padding):
    message = image(DEPTHS, encoding, 12.5, "optical", order, row_padding)
    scan = decode_depth(message, INFO, SETTINGS)
    assert (scan.time, scan.frame) == (12.5, "optical") and off_the_walls(scan) < 1e-3
    assert len(scan.points) == scan.grid.is_missing.size and not scan.grid.is_missing.any()
    units = scan.points / np.linalg.norm(scan.points, axis=1, keepdims=True)
    assert np.abs(units - scan.grid.directions[scan.grid.column, scan.grid.row]).max() < 0.02


def test_rclpy_and_ros_1_messages_give_the_same_points():
    store, messages = get_typestore(Stores.ROS2_JAZZY), (image(DEPTHS), INFO)
    data = [bytes(store.serialize_cdr(each, each.__msgtype__)) for each in messages]
    by_rclpy = map(deserialize_message, data, (Image, CameraInfo))
    old = SimpleNamespace(**{n.upper() if len(n) == 1 else n: v for n, v in vars(INFO).items()})
    expected = decode_depth(*messages, SETTINGS).points
    np.testing.assert_array_equal(decode_depth(*by_rclpy, SETTINGS).points, expected)
    np.testing.assert_array_equal(decode_depth(messages[0], old, SETTINGS).points, expected)


@pytest.mark.parametrize(
    ("encoding", "value", "is_missing"),
    [
        ("16UC1", 0.0, True),
        ("16UC1", 65.535, True),
        ("32FC1", 0.0, True),
        ("32FC1", -1.0, True),
        ("32FC1", np.nan, True),
        ("32FC1", np.inf, True),
        ("32FC1", -np.inf, False),
    ],
)
def test_special_values_give_no_point_and_too_near_shows_no_free_space(encoding, value, is_missing):
    depths = DEPTHS.copy()
    depths[:, :106] = value
    scan = decode_depth(image(depths, encoding), INFO, SETTINGS)
    is_left = scan.grid.directions[..., 0] < 0.0
    assert off_the_walls(scan) < 1e-3 and len(scan.points) == np.count_nonzero(~is_left)
    np.testing.assert_array_equal(scan.grid.is_missing, is_left & is_missing)


@pytest.mark.parametrize("binning", [(0, 0), (2, 2), (4, 1)])
@pytest.mark.parametrize("window", [(0, 0, 0, 0), (40, 16, 96, 160)], ids=["whole", "cropped"])
def test_binning_and_a_region_of_interest_keep_the_rays(binning, window):
    (across, down), (left, top, height, width) = np.maximum(binning, 1), window
    part = rays(SMALL)[top : top + (height or SMALL[0]), left : left + (width or SMALL[1])]
    binned = part.reshape(len(part) // down, down, -1, across, 3).mean(axis=(1, 3))
    info = camera_info(SMALL, window=window, binning_x=binning[0], binning_y=binning[1])
    message = image(true_depths([ROOM], np.eye(4), binned))
    assert off_the_walls(decode_depth(message, info, SETTINGS)) < 1e-3


def test_a_calibration_of_another_size_is_scaled_unless_its_shape_differs():
    assert off_the_walls(decode_depth(image(DEPTHS), camera_info((480, 848)), SETTINGS)) < 1e-3
    with pytest.raises(InputError, match=r"212 × 120 pixels, but its CameraInfo is for 640 × 480"):
        decode_depth(image(DEPTHS), camera_info((480, 640)), SETTINGS)


def distort(slopes, model, d):
    """OpenCV's models, from the true slopes to those that the image shows."""
    x, y = slopes
    r2 = x * x + y * y
    if model == "equidistant":
        angle = np.arctan(np.sqrt(r2))
        return slopes * (angle + d @ angle ** np.array([3, 5, 7, 9])) / np.sqrt(r2)
    k1, k2, p1, p2, k3, k4, k5, k6 = np.pad(d, (0, 8 - len(d)))
    gain = (1 + k1 * r2 + k2 * r2**2 + k3 * r2**3) / (1 + k4 * r2 + k5 * r2**2 + k6 * r2**3)
    shift = 2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
    return gain * slopes + shift


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", [-0.12, 0.06, 0.002, -0.003, -0.005]),
        ("rational_polynomial", [0.62, 0.08, 1e-4, -2e-4, 0.003, 0.96, 0.22, 0.02]),
        ("equidistant", [0.03, -0.01, 0.004, -0.001]),
    ],
)
def test_a_raw_images_distortion_is_undone(model, d):
    lens = read_lens(camera_info(SMALL, distortion_model=model, d=np.array(d)), SMALL, "image_raw")
    for row, column in [(0, 0), (119, 211), (10, 150), (70, 30), (60, 106)]:
        seen = rays(SMALL)[row, column, :2]
        true = least_squares(lambda s, seen=seen: distort(s, model, np.array(d)) - seen, seen).x
        np.testing.assert_allclose(lens.slopes(np.array(column), np.array(row)), true, atol=1e-4)


def test_pixels_beyond_where_the_distortion_folds_back_are_neither_points_nor_free_space():
    scan = decode_depth(image(DEPTHS), camera_info(SMALL, d=np.array([-0.3])), SETTINGS)
    assert 0.3 < len(scan.points) / scan.grid.is_missing.size < 0.9
    assert np.isfinite(scan.points).all() and not scan.grid.is_missing.any()


@pytest.mark.parametrize(
    ("topic", "is_rectified"),
    [
        ("/camera/depth/image_rect_raw", True),
        ("/zed/zed_node/depth/depth_registered", True),
        ("/camera/depth_registered/image_raw", False),
        ("/camera/aligned_depth_to_color/image_raw", False),
    ],
)
def test_the_topics_name_chooses_between_k_and_p(topic, is_rectified):
    other = {"k": 1.1 * matrix(SMALL).ravel(), "d": np.array([0.1])}
    info = camera_info(SMALL, **other if is_rectified else {"p": 1.1 * INFO.p})
    assert off_the_walls(decode_depth(image(DEPTHS), info, SETTINGS, topic=topic)) < 1e-3


@pytest.mark.parametrize("unset", ["k", "p"])
@pytest.mark.parametrize("topic", ["image_raw", "image_rect"])
def test_either_matrix_will_do_if_the_other_is_unset(unset, topic):
    info = camera_info(SMALL, **{unset: 0.0 * getattr(INFO, unset)})
    assert off_the_walls(decode_depth(image(DEPTHS), info, SETTINGS, topic=topic)) < 1e-3


@pytest.mark.parametrize(
    ("of_image", "of_info", "error"),
    [
        ({"encoding": "rgb8"}, {}, r'"rgb8", so it is no depth image\. Give the camera\'s depth'),
        ({"encoding": "32FC1"}, {}, r"too few for 212 × 120 pixels of 32FC1"),
        ({"data": np.zeros(100, np.uint8)}, {}, r"100 bytes in rows of 424"),
        ({"height": 0}, {}, r"212 × 0 pixels"),
        ({"height": 2**31, "width": 2**31}, {}, r"between 1 and 4,000,000"),
        ({}, {"k": np.zeros(9), "p": np.zeros(12)}, r"not calibrated"),
        ({}, {"k": np.full(9, np.nan)}, r"not calibrated"),
        ({}, {"k": np.array([0.5, 0, 106, 0, 0.5, 60, 0, 0, 1.0])}, r"Give them in pixels"),
        ({}, {"distortion_model": "fov", "d": np.ones(1)}, r'"fov" with 1 coefficients'),
    ],
)
def test_what_gives_no_points_is_refused_with_its_cause(of_image, of_info, error):
    message = SimpleNamespace(**vars(image(DEPTHS)) | of_image)
    with pytest.raises(InputError, match=error):
        decode_depth(message, camera_info(SMALL, **of_info), SETTINGS)


@pytest.mark.parametrize(
    ("topic", "encoding", "expected"),
    [
        ("/camera/depth/image_rect_raw", "16UC1", True),
        ("/zed/depth/depth_registered", "mono16", True),
        ("/oak/stereo/image_raw", "16UC1", True),
        ("/camera/color/image_raw", "rgb8", False),
        ("/depth_camera/ir/image_raw", "mono16", False),
        ("/camera/infra1/image_rect_raw", "16UC1", False),
        ("/zed/confidence/confidence_map", "32FC1", False),
        ("/ouster/range_image", "mono16", False),
    ],
)
def test_other_images_of_16_or_32_bits_are_not_taken_for_depth(topic, encoding, expected):
    assert is_depth(SimpleNamespace(encoding=encoding), topic) == expected


def test_the_camera_info_is_looked_for_beside_the_image_first():
    assert info_topics("/a/depth/image_raw")[0] == "/a/depth/camera_info"
    assert info_topics("depth") == ["camera_info", "depth/camera_info"]
