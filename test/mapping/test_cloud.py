import array
from dataclasses import replace

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.cloud import decode_cloud

TYPES = get_typestore(Stores.ROS2_JAZZY).types
PointCloud2, PointField = (TYPES[f"sensor_msgs/msg/{n}"] for n in ("PointCloud2", "PointField"))
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
PLAIN = {"x": ("f4", 0), "y": ("f4", 4), "z": ("f4", 8)}
POINTS = np.arange(1.0, 37.0).reshape(12, 3) * [-1, 1, 1]


def cloud(points=POINTS, fields=PLAIN, point_step=12, height=1, row_padding=0, order="<"):
    """Whatever is not a coordinate is filled with 0xff, which reads as NaN."""
    width = len(points) // height
    packed = np.full((len(points), point_step), 0xFF, np.uint8)
    for name, values in zip("xyz", np.transpose(points), strict=True):
        kind, offset = fields[name]
        raw = values.astype(order + kind)[:, None].view(np.uint8)
        packed[:, offset : offset + raw.shape[1]] = raw
    rows = np.pad(packed.reshape(height, -1), ((0, 0), (0, row_padding)), constant_values=0xFF)
    return PointCloud2(
        header=None,
        height=height,
        width=width,
        fields=[PointField(name, at, DATATYPES[kind], 1) for name, (kind, at) in fields.items()],
        is_bigendian=order == ">",
        point_step=point_step,
        row_step=rows.shape[1],
        data=rows.ravel(),
        is_dense=True,
    )


LAYOUTS = {
    "plain": cloud(),
    "padded points": cloud(point_step=32),
    "padded rows": cloud(height=3, row_padding=5),
    "big-endian": cloud(order=">"),
    "float64": cloud(fields={"x": ("f8", 0), "y": ("f8", 8), "z": ("f8", 16)}, point_step=24),
    "mixed, unaligned and out of order": cloud(
        fields={"ring": ("u1", 0), "z": ("f8", 1), "y": ("u2", 13), "x": ("i4", 9)}, point_step=15
    ),
    "one row with no row_step": replace(cloud(), row_step=0),
    "data as rclpy's array": replace(cloud(), data=array.array("B", cloud().data.tobytes())),
    "data as bytes": replace(cloud(), data=cloud().data.tobytes()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_points(layout):
    points = decode_cloud(LAYOUTS[layout])
    assert points.dtype == np.float32 and points.flags.c_contiguous
    assert np.array_equal(points, POINTS)


def test_points_that_are_no_returns_are_left_out_though_the_cloud_says_dense():
    points = [[0, 0, 0], [np.nan, 1, 1], [0, 0, 2], [1, -np.inf, 1], [1, 1, 1e300], [-0.0, 0, 0]]
    fields = {"x": ("f8", 0), "y": ("f8", 8), "z": ("f8", 16)}
    assert decode_cloud(cloud(np.array(points), fields, 24)).tolist() == [[0, 0, 2]]


def test_an_empty_cloud_has_no_points():
    assert decode_cloud(replace(cloud(), width=0, fields=[], data=b"")).shape == (0, 3)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (replace(cloud(), fields=cloud().fields[:2]), r'no field "z" \(its fields: x, y\)'),
        (replace(cloud(), data=cloud().data[:-1]), "too short: 143 bytes"),
        (replace(cloud(), width=2**32 - 1), "too short"),
        (replace(cloud(), point_step=10), '"z", at offset 8, does not fit'),
        (replace(cloud(height=2), row_step=12), "row_step of 12"),
        (replace(cloud(), fields=[PointField("x", 0, 0, 1)]), "unknown datatype 0"),
    ],
)
def test_a_broken_cloud_is_refused_with_the_cause(message, cause):
    with pytest.raises(InputError, match=cause):
        decode_cloud(message)
