"""A depth image and its camera's intrinsics, as messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmpc_ros.mapping.sensors.depth.lens import Lens
from cfmpc_ros.nodes.conversions.messages import Message, MessageFactory, header


def depth_message(
    factory: MessageFactory, time: float, frame: str, depths: NDArray[Any]
) -> Message:
    """`depths` are (height, width), as uint16 [mm] or floats [m]."""
    encoding, dtype = ("32FC1", "<f4") if depths.dtype.kind == "f" else ("16UC1", "<u2")
    pixels = np.ascontiguousarray(depths, dtype)
    return factory.make(
        "sensor_msgs/msg/Image",
        header=header(factory, time, frame),
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=encoding,
        is_bigendian=0,
        step=pixels[0].nbytes,
        data=factory.octets(pixels.reshape(-1).view(np.uint8)),
    )


def camera_info_message(
    factory: MessageFactory, time: float, frame: str, shape: tuple[int, ...], lens: Lens
) -> Message:
    """It is for images of that (height, width) `shape`, which have not been rectified."""
    (fx, fy), (cx, cy) = lens.focal, lens.centre
    projection = np.array([[fx, 0.0, cx, 0.0], [0.0, fy, cy, 0.0], [0.0, 0.0, 1.0, 0.0]])
    model, count = ("equidistant", 4) if lens.is_fisheye else ("rational_polynomial", 8)
    whole = {"x_offset": 0, "y_offset": 0, "height": 0, "width": 0, "do_rectify": False}
    return factory.make(
        "sensor_msgs/msg/CameraInfo",
        header=header(factory, time, frame),
        height=shape[0],
        width=shape[1],
        distortion_model=model,
        d=factory.floats(np.pad(np.array(lens.distortion), (0, count - len(lens.distortion)))),
        k=factory.floats(projection[:, :3].ravel()),
        r=factory.floats(np.eye(3).ravel()),
        p=factory.floats(projection.ravel()),
        binning_x=0,
        binning_y=0,
        roi=factory.make("sensor_msgs/msg/RegionOfInterest", **whole),
    )
