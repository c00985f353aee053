"""Tells from a bag's own data what its messages leave open, before the replay begins."""

from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.errors import InputError
from cfmpc_ros.mapping.sensors.scans import Viewpoint
from cfmpc_ros.mapping.sensors.skew import SkewTest, is_named_deskewed
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.tools.replay.bags.storage import DamageError
from cfmpc_ros.tools.replay.inputs.frames import FrameTree, Poses
from cfmpc_ros.tools.replay.inputs.index import Index, Segment
from cfmpc_ros.tools.replay.inputs.range_sensors import read_scan
from cfmpc_ros.tools.replay.inputs.streams import POSE, TWIST, Stream

_MOST_SCANS = 1200  # of a sensor; two minutes at 10 Hz
_MOST_POSES = 50_000
_CLEARLY_BETTER = 0.25  # of the squared error


class Skew(NamedTuple):
    is_deskewed: bool
    reason: str


def find_skew(
    index: Index, tree: FrameTree, cloud: Stream, segment: Segment, robot: RobotModel
) -> Skew | None:
    """Tells whether a topic's clouds have been deskewed. None means that they have no times.

    The mapper makes the same test, but would map the scans that it needs for that.
    """
    test, frame, mount, has_times = SkewTest(), cloud.names[0], np.eye(4), False
    if frame in robot.links and not tree.joins(frame, tree.anchor):
        frame, mount = robot.base_link, robot.rest_placement(frame)
    poses = Poses(index, tree, [frame], segment, robot.config.map.max_state_gap)
    rows = islice(index.rows([cloud], segment), _MOST_SCANS)
    for row in (row for row in rows if test.is_due(row.time)):
        with suppress(InputError, DamageError):  # the replay itself counts those
            scan = read_scan(index, row, robot.config)
            has_times |= scan.offsets is not None
            if len(scan.points) and (scan.offsets is None or tree.is_estimated):
                break
            if scan.offsets is None:
                continue
            offsets = scan.offsets - scan.offsets.max() * segment.by_bag_time
            pose = poses.at(frame, row.time) @ mount
            if sweep := poses.sweep(frame, row.time, offsets):
                viewpoint = Viewpoint(pose, sweep=sweep._replace(poses=sweep.poses @ mount))
                test.add(row.time, scan.points, offsets, viewpoint)
    if test.is_deskewed is not None:
        way = "as they are" if test.is_deskewed else "when deskewed"
        return Skew(test.is_deskewed, f"its scans agree better {way}")
    if is_named_deskewed(cloud.topic):
        return Skew(True, "its name says so") if has_times else None
    return Skew(False, "nothing shows that this has been done") if has_times else None


def find_twist_in_world(index: Index, odometry: Stream, segment: Segment) -> tuple[bool, bool]:
    """Tells whether the linear and the angular velocity are along the world's axes.

    `AnymalState` defines both along the base's, but its twist's header may name the world's frame
    either way. So each is compared with how the poses change.
    """
    rows = [(r.time, *r.values) for r in islice(index.rows([odometry], segment), _MOST_POSES)]
    if len(rows) < 2:
        return False, False
    times, values = np.hsplit(np.array(rows), [1])
    poses, twists, steps = values[:, POSE], values[:-1, TWIST], np.diff(times, axis=0)
    turns = Rotation.from_quat(poses[:, 3:])
    changes = np.diff(poses[:, :3], axis=0), (turns[1:] * turns[:-1].inv()).as_rotvec()
    linear, angular = (
        bool(
            np.square(rates * steps - change).sum()
            < _CLEARLY_BETTER * np.square(turns[:-1].apply(rates) * steps - change).sum()
        )
        for rates, change in zip(np.hsplit(twists, 2), changes, strict=True)
    )
    return linear, angular
