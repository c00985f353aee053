"""A stereo camera like a RealSense D435 among boxes and posts, and its driver's messages."""

from functools import cache

import numpy as np
from mapping.clouds import PLAIN, TYPES, cloud
from mapping.lidar_scenes import pose
from scipy import ndimage

SHAPE = 480, 848
FOCAL = 446.8  # [pixels] for the built-in cameras' 87°
NOISE = 0.005  # [1/m] of the inverse depth, as `Camera.noise` has it
FARTHEST = 10.0  # [m]
AHEAD = pose(z=0.51, roll=-np.pi / 2 - 0.35, yaw=-np.pi / 2)  # along x, and 20° down


def matrix(shape=SHAPE):
    focal = FOCAL * shape[1] / SHAPE[1]
    return np.array([[focal, 0, (shape[1] - 1) / 2], [0, focal, (shape[0] - 1) / 2], [0, 0, 1.0]])


@cache
def rays(shape=SHAPE):
    """The (height, width, 3) point of each pixel at a depth of 1."""
    row, column = np.indices(shape)
    return np.dstack((column, row, np.ones(shape))) @ np.linalg.inv(matrix(shape)).T


def true_depths(things, camera_pose, slopes=None):
    slopes = rays() if slopes is None else slopes
    directions = slopes.reshape(-1, 3) @ camera_pose[:3, :3].T
    depths = [thing.ranges(camera_pose[:3, 3], directions) for thing in things]
    return np.min(depths, axis=0).reshape(slopes.shape[:2])


def measured(depths, rng):
    """The depths with a stereo camera's faults [m], and NaN for no return.

    Half of the noise is shared by patches of pixels, so no mean removes it. Each edge has a rim
    of flying pixels, 2% of the pixels are lost, and 0.2% have any depth at all.
    """
    nearness = np.where(depths > 0.0, 1.0 / depths, 0.0).astype(np.float32)
    nearest, farthest = ndimage.maximum_filter(nearness, 3), ndimage.minimum_filter(nearness, 3)
    patches = rng.standard_normal([size // 8 + 1 for size in depths.shape], np.float32)
    patches = patches.repeat(8, 0).repeat(8, 1)[: len(depths), : depths.shape[1]]
    is_flying = (nearest - nearness > 0.05) & (farthest > 0.0)
    nearness += is_flying * (nearest - nearness) * (0.5 + 0.2 * patches).clip(0.0, 1.0)
    nearness += NOISE / np.sqrt(2) * (patches + rng.standard_normal(depths.shape, np.float32))
    luck = rng.random(depths.shape, np.float32)
    nearness[luck < 0.002] = 1.0 / rng.uniform(0.3, FARTHEST, np.count_nonzero(luck < 0.002))
    is_return = (depths < FARTHEST) & (nearness > 0.0) & (nearness < 1 / 0.3) & (luck < 0.98)
    return np.where(is_return, 1.0 / np.maximum(nearness, 0.02), np.nan).astype(np.float32)


def header(stamp, frame):
    time = TYPES["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
    return TYPES["std_msgs/msg/Header"](time, frame)


def image(depths, encoding="16UC1", stamp=0.0, frame="camera", order="<", row_padding=0):
    if encoding == "32FC1":
        values = depths.astype(order + "f4")
    else:
        values = np.rint(1e3 * np.nan_to_num(depths, posinf=0, neginf=0)).astype(order + "u2")
    rows = np.pad(values.view(np.uint8), ((0, 0), (0, row_padding)), constant_values=0x11)
    layout = *depths.shape, encoding, int(order == ">"), rows.shape[1]
    return TYPES["sensor_msgs/msg/Image"](header(stamp, frame), *layout, rows.ravel())


def camera_info(shape=SHAPE, frame="camera", window=(0, 0, 0, 0), **changes):
    k = matrix(shape)
    fields = {
        "header": header(0.0, frame),
        "height": shape[0],
        "width": shape[1],
        "distortion_model": "plumb_bob",
        "d": np.zeros(5),
        "k": k.ravel(),
        "r": np.eye(3).ravel(),
        "p": np.column_stack((k, np.zeros(3))).ravel(),
        "binning_x": 0,
        "binning_y": 0,
        "roi": TYPES["sensor_msgs/msg/RegionOfInterest"](*window, do_rectify=False),
    }
    return TYPES["sensor_msgs/msg/CameraInfo"](**fields | changes)


def points_of(depths):
    """The (n, 3) cloud of an image, with NaN where it has no return."""
    return (rays(depths.shape) * depths[..., None]).reshape(-1, 3).astype(np.float32)


def camera_cloud(depths, stamp=0.0, frame="camera"):
    """As a RealSense's driver sends it with colour: the returns only, at 20 bytes each."""
    points = points_of(depths)
    message = cloud(points[np.isfinite(depths).ravel()], PLAIN | {"rgb": ("f4", 16)}, 20)
    message.header = header(stamp, frame)
    return message
