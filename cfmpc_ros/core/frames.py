"""A tree of coordinate frames, as TF keeps one, with no ROS.

A transform is a child's pose in its parent: a position [m] and a quaternion xyzw. As in TF, a
leading slash is no part of a frame's name, and a child follows the parent that it was last given.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError, suggest

MAX_FRAMES = 10_000
_MAX_SAMPLES = 20_000  # of one transform, however close their stamps
_UNIT_TOLERANCE = 0.01  # on a quaternion's length
_CURE = "Check that it is still published, and on the same clock."

Numbers = Sequence[float] | Floats


class FrameError(InputError):
    """There is no transform between two frames at some time."""


class UnconnectedError(FrameError):
    """No chain of transforms joins the frames."""


class PendingError(FrameError):
    """The time is past a transform's newest sample, so waiting may help."""

    lateness = 0.0  # [s] by how much


def frame_name(frame_id: str) -> str:
    return frame_id.lstrip("/")


def pose_matrix(pose: Numbers) -> Floats:
    """The (4, 4) matrix of a position followed by a quaternion xyzw."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(pose[3:7]).as_matrix(), pose[:3]
    return matrix


@dataclass
class _Edge:
    parent: str
    times: list[float] = field(default_factory=list)  # rising; empty if it is static
    poses: list[tuple[float, ...]] = field(default_factory=list)


class Frames:
    """Keeps the last `span` seconds of each transform, and bridges gaps of up to `max_gap` [s]."""

    def __init__(self, span: float, max_gap: float = math.inf) -> None:
        self._span = span
        self._max_gap = max_gap
        self._edges: dict[str, _Edge] = {}  # by child

    def __contains__(self, frame: str) -> bool:
        return frame_name(frame) in self.names

    @property
    def names(self) -> set[str]:
        return {*self._edges, *(edge.parent for edge in self._edges.values())}

    def add_static(self, parent: str, child: str, position: Numbers, xyzw: Numbers) -> None:
        """Adds a fixed transform. A bad one raises an `InputError` and changes nothing."""
        parent, child = frame_name(parent), frame_name(child)
        pose = self._checked(parent, child, position, xyzw)
        self._edges[child] = _Edge(parent, [], [pose])

    def add(self, parent: str, child: str, time: float, position: Numbers, xyzw: Numbers) -> None:
        """Adds one sample of a moving transform, checked as in `add_static`.

        Samples may come in any order. One that is over `span` before the newest means that the
        clock has restarted, so the transform's history is dropped.
        """
        parent, child = frame_name(parent), frame_name(child)
        pose = self._checked(parent, child, position, xyzw)
        edge = self._edges.get(child)
        if not (
            edge and edge.times and edge.parent == parent and time >= edge.times[-1] - self._span
        ):
            edge = self._edges[child] = _Edge(parent)
        at = bisect_left(edge.times, time)
        replaced = slice(at, at + (edge.times[at : at + 1] == [time]))
        edge.times[replaced], edge.poses[replaced] = [time], [pose]
        # One sample from before the span stays, so that all of the span can be interpolated.
        stale = bisect_left(edge.times, edge.times[-1] - self._span) - 1
        stale = max(stale, len(edge.times) - _MAX_SAMPLES, 0)
        del edge.times[:stale], edge.poses[:stale]

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to its tree's root."""
        chain = [frame_name(frame)]
        while edge := self._edges.get(chain[-1]):
            chain.append(edge.parent)
        return chain

    def is_static(self, target: str, source: str) -> bool:
        """Whether static transforms alone join the two. They must be connected."""
        up, down = self._path(target, source)
        return not any(self._edges[child].times for child in up + down)

    def fixed(self, target: str, source: str) -> Floats | None:
        """The (4, 4) pose of `source` in `target`, if static transforms join the two."""
        is_joined = self.ancestry(target)[-1] == self.ancestry(source)[-1]
        return self.lookup(target, source) if is_joined and self.is_static(target, source) else None

    def lookup(self, target: str, source: str, time: float | None = None) -> Floats:
        """The (4, 4) pose of `source` in `target`, interpolated, or else a `FrameError`.

        With no `time`, each transform's newest sample is used.
        """
        halves = []
        for children in self._path(target, source):
            halves.append(np.eye(4))
            for child in children:
                halves[-1] = pose_matrix(self._sample(child, time)) @ halves[-1]
        of_target, of_source = halves
        pose, back = np.eye(4), of_target[:3, :3].T
        pose[:3, :3] = back @ of_source[:3, :3]
        pose[:3, 3] = back @ (of_source[:3, 3] - of_target[:3, 3])
        return pose

    def _path(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The frames from each of the two up to, and without, their nearest common ancestor."""
        up, down = self.ancestry(target), self.ancestry(source)
        if up[-1] != down[-1]:
            for frame in (down[0], up[0]):
                if frame not in self:
                    raise UnconnectedError(
                        f'no transform names the frame "{frame}". {suggest(frame, self.names)}'
                    )
            raise UnconnectedError(
                f'no transform joins "{down[0]}", which is under "{down[-1]}", to "{up[0]}", '
                f'which is under "{up[-1]}". Publish one between the two trees.'
            )
        shared = len(set(up) & set(down))
        return up[:-shared], down[:-shared]

    def _sample(self, child: str, time: float | None) -> Numbers:
        edge = self._edges[child]
        times = edge.times
        if time is None or not times:
            return edge.poses[-1]
        after = bisect_left(times, time)
        what = f'the transform from "{edge.parent}" to "{child}"'
        if after == len(times):
            error = PendingError(f"{what} ends at {times[-1]:.3f} s, before {time:.3f} s. {_CURE}")
            error.lateness = time - times[-1]
            raise error
        if times[after] == time:
            return edge.poses[after]
        if after == 0:
            raise FrameError(f"{what} begins at {times[0]:.3f} s, after {time:.3f} s. {_CURE}")
        gap = times[after] - times[after - 1]
        if gap > self._max_gap:
            raise FrameError(f"{what} has a gap of {gap:.3f} s around {time:.3f} s.")
        return _interpolate(
            edge.poses[after - 1], edge.poses[after], (time - times[after - 1]) / gap
        )

    def _checked(
        self, parent: str, child: str, position: Numbers, xyzw: Numbers
    ) -> tuple[float, ...]:
        what, edge = f'the transform from "{parent}" to "{child}"', self._edges.get(child)
        if not (parent and child):
            raise InputError(f"{what} lacks a frame's name. Give both.")
        if not (math.isfinite(sum(position)) and abs(math.hypot(*xyzw) - 1.0) < _UNIT_TOLERANCE):
            raise InputError(f"{what} is not finite, or has no unit quaternion. Check its source.")
        if not (edge and edge.parent == parent) and child in self.ancestry(parent):
            raise InputError(f"{what} would close a loop of frames. Give each frame one parent.")
        if not edge and len(self._edges) >= MAX_FRAMES:
            raise InputError(f"{what} is past the limit of {MAX_FRAMES:,} frames. Publish fewer.")
        return (*position, *xyzw)


def _interpolate(first: Numbers, second: Numbers, fraction: float) -> Floats:
    """Interpolates two poses along a straight line, and along the shorter arc."""
    start, end = np.array(first), np.array(second)
    rotation = Rotation.from_quat(start[3:])
    turn = (rotation.inv() * Rotation.from_quat(end[3:])).as_rotvec()
    xyzw = (rotation * Rotation.from_rotvec(fraction * turn)).as_quat()
    return np.concatenate((start[:3] + fraction * (end[:3] - start[:3]), xyzw))
