"""Finds a bag's range sensors, each of them once, and reads their clouds and depth images."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.signals import Scan
from cfmpc_ros.mapping.sensors.cloud import decode_scan
from cfmpc_ros.mapping.sensors.depth.image import depth_scan, info_topics, read_depths
from cfmpc_ros.mapping.sensors.depth.lens import Lens, read_lens
from cfmpc_ros.mapping.sensors.skew import is_named_deskewed
from cfmpc_ros.nodes.conversions.messages import Message
from cfmpc_ros.settings.config import Config
from cfmpc_ros.tools.replay.bags.compressed_depth import unpack_depths
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.index import Index, Row, Segment
from cfmpc_ros.tools.replay.inputs.streams import COMPRESSED_IMAGE_TYPE, Kind, Stream, image_topic

_AS_COMPLETE = 0.9  # of the most messages among a sensor's topics
_MOST_TRIED, _MOST_COMPARED = 10, 500  # messages of a topic, and points of a scan
_SAME_SPOT = 0.1  # of a point's range, and in metres besides; a sweep's motion moves it less
_SAME_VIEW = 0.7  # share of the points


class DepthImage(NamedTuple):
    depths: NDArray[Any]  # (height, width) uint16 [mm] or floats [m]
    lens: Lens


@dataclass
class RangeSensors:
    """The streams of clouds and then of depth images that are to be mapped."""

    streams: list[Stream] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on those that repeat others
    warnings: list[str] = field(default_factory=list)  # on those that cannot be read


def read_scan(index: Index, row: Row, config: Config) -> Scan:
    """Reads a cloud or a depth image. A bad one raises an `InputError` or a `DamageError`."""
    return scan_of(unpack(index, row), row.time, row.stream.names[0], config)


def unpack(index: Index, row: Row) -> Message | DepthImage:
    """Does the part of `read_scan` that a robot would not have to: it unpacks the message."""
    stream, message = row.stream, index.message(row)
    if stream.kind is Kind.CLOUD:
        return message
    if (calibration := _calibration_of(index, stream)) is None:
        raise InputError(_uncalibrated(stream))
    is_compressed = stream.channel.type_name == COMPRESSED_IMAGE_TYPE
    depths = unpack_depths(message) if is_compressed else read_depths(message)
    info = index.message(index.newest(calibration, row.received))
    return DepthImage(depths, read_lens(info, depths.shape, image_topic(stream.topic)))


def scan_of(reading: Message | DepthImage, time: float, frame: str, config: Config) -> Scan:
    """Returns the scan of a cloud or an image, with that stamp and in that frame."""
    if not isinstance(reading, DepthImage):
        return replace(decode_scan(reading), time=time, frame=frame)
    camera = next((camera for camera in config.cameras.values() if camera.link == frame), None)
    return depth_scan(time, frame, *reading, config.map, camera)


def choose_sensors(
    index: Index, streams: Sequence[Stream], named: Collection[str], config: Config
) -> RangeSensors:
    """Leaves out the `streams` that repeat others, unless the user has `named` their topics."""
    chosen, most = RangeSensors(), dict[str, int]()
    for stream in streams:
        most[stream.names[0]] = max(stream.count, most.get(stream.names[0], 0))

    def preference(stream: Stream) -> tuple[bool, bool, bool, int]:
        """An image tells its camera's view. Another's deskewing has had the better poses."""
        is_partial = stream.count < _AS_COMPLETE * most[stream.names[0]]
        is_cloud = stream.kind is Kind.CLOUD
        return is_partial, is_cloud, not is_named_deskewed(stream.topic), len(stream.topic)

    # A copy in another frame no longer tells where its sensor is, so it comes last.
    copies = {s for s in streams if any(_is_moved_copy(s, other) for other in streams)}
    for stream in sorted(streams, key=lambda s: (s in copies, *preference(s))):
        twins = (s for s in chosen.streams if _is_same_sensor(index, stream, s, config))
        if stream.kind is Kind.DEPTH and _calibration_of(index, stream) is None:
            chosen.warnings.append(f"{stream.topic} is not mapped, as {_uncalibrated(stream)}")
        elif not named and (twin := next(twins, None)):
            chosen.notes.append(
                f"{stream.topic} is left out, as {twin.topic} is of the same sensor. "
                "--points chooses."
            )
        else:
            chosen.streams.append(stream)
    chosen.streams.sort(key=lambda s: (s.kind is Kind.DEPTH, s.topic, -s.count))
    return chosen


def _calibration_of(index: Index, stream: Stream) -> Stream | None:
    """Finds a depth image's `CameraInfo` by its topic, or else as the only one of its frame."""
    infos, beside = index.streams(Kind.CAMERA_INFO), info_topics(image_topic(stream.topic))
    in_frame = [info for info in infos if info.names == stream.names]
    by_topic = [info for topic in beside for info in (*in_frame, *infos) if info.topic == topic]
    of_depth = [info for info in in_frame if "depth" in info.topic.lower()] or in_frame
    is_sure = len(of_depth) == 1 and "depth" in stream.topic.lower()
    return next(iter(by_topic or of_depth * is_sure), None)


def _uncalibrated(stream: Stream) -> str:
    return (
        f"the bag has no CameraInfo for it. Record {info_topics(image_topic(stream.topic))[0]} too."
    )


def _is_moved_copy(stream: Stream, other: Stream) -> bool:
    """Whether it is named as the `other` deskewed, and has been put into another frame."""
    is_longer = stream.topic.startswith(other.topic) and stream.names != other.names
    return is_longer and is_named_deskewed(stream.topic.removeprefix(other.topic))


def _is_same_sensor(index: Index, stream: Stream, other: Stream, config: Config) -> bool:
    """Two sensors may both send in the base's frame, so what they show must be the same too."""
    if stream.topic == other.topic or not stream.received.overlaps(other.received):
        return False
    if stream.names != other.names:
        return _is_moved_copy(stream, other)
    start = max(stream.stamped.first, other.stamped.first)
    scans = [next(_scans_from(index, each, start, config), None) for each in (stream, other)]
    clouds = sorted((scan.points for scan in scans if scan), key=len)
    if len(clouds) < 2:
        return False
    sample = clouds[0][:: len(clouds[0]) // _MOST_COMPARED + 1]
    is_shared = KDTree(clouds[1]).query(sample)[0] < _SAME_SPOT * (
        np.linalg.norm(sample, axis=1) + 1
    )
    return bool(is_shared.mean() >= _SAME_VIEW)


def _scans_from(index: Index, stream: Stream, start: float, config: Config) -> Iterator[Scan]:
    """Yields the first few that are stamped `start` or later, and have points."""
    rows = (row for row in index.rows([stream], Segment()) if row.stamp >= start)
    for row in islice(rows, _MOST_TRIED):
        with suppress(InputError, DamageError):
            if len((scan := read_scan(index, row, config)).points):
                yield scan
