"""PointCloud2 messages as drivers lay them out."""

import numpy as np
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.ROS2_JAZZY).types
PointCloud2, PointField = (TYPES[f"sensor_msgs/msg/{n}"] for n in ("PointCloud2", "PointField"))
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
PLAIN = {"x": ("f4", 0), "y": ("f4", 4), "z": ("f4", 8)}


def cloud(
    points, fields=PLAIN, point_step=12, height=1, row_padding=0, order="<", stamp=0.0, **others
):
    """`others` are the values of further fields. The rest is 0xff, which reads as NaN."""
    width = len(points) // height
    packed = np.full((len(points), point_step), 0xFF, np.uint8)
    for name, values in (dict(zip("xyz", np.transpose(points), strict=True)) | others).items():
        kind, offset = fields[name]
        raw = np.asarray(values).astype(order + kind)[:, None].view(np.uint8)
        packed[:, offset : offset + raw.shape[1]] = raw
    rows = np.pad(packed.reshape(height, -1), ((0, 0), (0, row_padding)), constant_values=0xFF)
    time = TYPES["builtin_interfaces/msg/Time"](int(stamp), int(stamp % 1 * 1e9))
    return PointCloud2(
        header=TYPES["std_msgs/msg/Header"](time, "lidar"),
        height=height,
        width=width,
        fields=[PointField(name, at, DATATYPES[kind], 1) for name, (kind, at) in fields.items()],
        is_bigendian=order == ">",
        point_step=point_step,
        row_step=rows.shape[1],
        data=rows.ravel(),
        is_dense=True,
    )


def velodyne_cloud(points, stamp, offsets):
    fields = PLAIN | {"intensity": ("f4", 12), "ring": ("u2", 16), "time": ("f4", 18)}
    return cloud(points, fields, 22, stamp=stamp, time=offsets)


def ouster_cloud(points, stamp, offsets):
    fields = PLAIN | {"intensity": ("f4", 16), "t": ("u4", 20), "range": ("u4", 32)}
    return cloud(points, fields, 48, stamp=stamp, t=np.rint(offsets * 1e9))


def livox_cloud(points, stamp, offsets):
    fields = PLAIN | {"tag": ("u1", 16), "line": ("u1", 17), "timestamp": ("f8", 18)}
    return cloud(points, fields, 26, stamp=stamp, timestamp=(stamp + offsets) * 1e9)


def livox_offset_cloud(points, stamp, offsets):
    fields = PLAIN | {"offset_time": ("u4", 12)}
    return cloud(points, fields, 20, stamp=stamp, offset_time=np.rint(offsets * 1e9))


def hesai_cloud(points, stamp, offsets):
    fields = PLAIN | {"intensity": ("f4", 12), "ring": ("u2", 16), "timestamp": ("f8", 18)}
    return cloud(points, fields, 26, stamp=stamp, timestamp=stamp + offsets)


DRIVERS = [velodyne_cloud, ouster_cloud, livox_cloud, livox_offset_cloud, hesai_cloud]
