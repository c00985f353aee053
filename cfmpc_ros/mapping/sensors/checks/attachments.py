"""Returns that travel with the robot are the robot: a mast or a cable that the URDF lacks.

A thing is learnt once it has kept its place on the base, or on the nearest shape, while that moved.
Until then it is an obstacle, unless it was first seen on the robot's back or right against it.
What is learnt is only a box round it, which is forgotten when nothing returns from there.
"""

from dataclasses import dataclass, field
from math import dist, hypot, inf

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.boxes import Box
from cfmpc_ros.mapping.sensors.checks.clusters import Surroundings, find_clusters
from cfmpc_ros.mapping.sensors.filters import PosedShapes, with_boxes

_GATE = 0.25  # [m] from a cluster to the same thing's in the scan before
_MEMORY = 1.0  # [s] with no return, after which a thing is forgotten
_AGAINST = 0.22  # [m] what is no farther from the robot's shapes lies against them
_OVERHANG = 0.05  # [m] of what is on the robot's back, past its trunk
_HANDLE = 0.2  # [m] that a door's handle may stand out from its leaf
_REACH = 0.5  # [m] what is first seen farther from them has come from elsewhere
_SLIM = 0.3  # [m] beside the robot; a person or a piece of a wall is wider
_WIDEST = 0.7  # [m] of what is wider, and must keep its place tightly from its first sighting on
_GROUNDED = 0.2  # [m] what comes this near to the floor stands on it
# [m] of travel that shows it; the same for a wide thing, and for one from elsewhere
_TRAVEL, _WIDE_TRAVEL, _LONG_TRAVEL = 0.05, 0.1, 1.0
_SLIP, _TIGHT_SLIP = 0.1, 0.02  # [m] that it may move on the robot meanwhile, and for those two
_SLIP_SHARE = 0.3  # and no more than this share of the travel
_SETTLING = 1.0  # [s] after which what rests on the robot's back is learnt with no travel
_MOST = 16  # things, of each kind
_BASE = -1


@dataclass
class _Suspect:
    centre: Floats  # (3,) in the base's frame, as last seen
    seen_at: float
    is_foreign: bool  # whether it came from elsewhere, or was seen to stay behind
    since: float = 0.0  # the time of `start` and `anchors`
    start: Floats = field(default_factory=lambda: np.zeros(4))  # (4,) in the world
    anchors: dict[int, Floats] = field(default_factory=dict)  # that point, in each host's frame
    votes: int = 0  # scans in a row in which it has travelled along
    trail: list[Box] = field(default_factory=list)  # where it may have been mapped


@dataclass
class Attachment:
    host: int  # the shape that it travels with, or `_BASE`
    box: Box  # in the host's frame
    centre: Floats  # (3,) in the base's frame when it was learnt
    is_outside: bool  # whether it reaches beyond the body's padding, and so would be mapped
    since: float  # when it began to keep its place
    seen_at: float


class Attachments:
    """Of one sensor. `outline` is the (2, 2) least and greatest x and y of the robot's trunk."""

    def __init__(self, outline: Floats) -> None:
        self._outline = outline
        self._suspects: list[_Suspect] = []
        self.learnt: list[Attachment] = []
        self.hidden: list[Box] = []  # in the world: what of the last scan is to count as the robot
        self.trails: list[Box] = []  # in the world: where what it showed to be so had been mapped

    @property
    def is_idle(self) -> bool:
        return not (self.learnt or self._suspects)

    def forget_suspects(self) -> None:
        """For when the world's frame has jumped."""
        self._suspects = []

    def forget_shapes(self) -> None:
        """For when the robot's shapes have changed."""
        self._suspects, self.learnt = [], [a for a in self.learnt if a.host == _BASE]

    def update(
        self,
        points: Floats,
        pose: Floats,
        sensor: Floats,
        around: Surroundings,
        time: float,
        leaf: Box | None,
    ) -> None:
        """Takes a scan's (n, 3) `points`, in the frame at `pose`, from a `sensor` in the world.

        A door's `leaf` and its handle travel with the hand that opens it, but are not the robot.
        """
        body, self.trails = around.body, []
        self.hidden = [
            Box(a.box.half_size, _host_pose(a.host, around) @ a.box.pose) for a in self.learnt
        ]
        known = around._replace(body=with_boxes(body, self.hidden)) if self.hidden else around
        clusters, on_shape = find_clusters(points, pose, sensor, known)
        if leaf is not None and len(clusters):
            centres = clusters["centre"] @ around.base[:3, :3].T + around.base[:3, 3]
            clusters = clusters[~leaf.padded(_HANDLE).contains(centres)]
        if self.is_idle and not len(clusters):
            return
        for attachment, count in zip(self.learnt, on_shape[len(body.kind) :], strict=True):
            attachment.seen_at = time if count else attachment.seen_at
        self.learnt = [a for a in self.learnt if abs(time - a.seen_at) < _MEMORY]
        self._suspects = [s for s in self._suspects if abs(time - s.seen_at) < _MEMORY]
        for cluster in clusters[np.argsort(clusters["nearest"])[:_MOST]]:
            self._follow(cluster, around, time)

    def _follow(self, cluster: np.void, around: Surroundings, time: float) -> None:
        low, high, centre = cluster["low"], cluster["high"], cluster["centre"]
        is_against = cluster["farthest"] < _AGAINST
        is_on_back = cluster["nearest"] < _AGAINST and bool(
            max(*(self._outline[0] - low[:2]), *(high[:2] - self._outline[1])) < _OVERHANG
        )
        width = hypot(*(high - low)[:2]) if cluster["clearance"] > _GROUNDED else inf
        is_wide = not (is_against or is_on_back or width < _SLIM)
        suspect = self._match(centre, time, cluster["nearest"] > _REACH)
        if is_wide and (suspect.is_foreign or width > _WIDEST):
            suspect.is_foreign, suspect.anchors = True, {}
            return
        box = Box((high - low) / 2, around.base.copy())
        box.pose[:3, 3] += around.base[:3, :3] @ (high + low) / 2
        host = _travels_with(suspect, cluster, around, time, is_wide=is_wide)
        is_resting = is_on_back and not suspect.is_foreign and time - suspect.since > _SETTLING
        if (host is not None or is_resting) and len(self.learnt) < _MOST:
            host = _BASE if host is None else host
            local = Box(box.half_size, np.linalg.inv(_host_pose(host, around)) @ box.pose)
            is_outside = cluster["farthest"] > 2 * around.padding
            self.learnt.append(
                Attachment(host, local, centre.copy(), is_outside, suspect.since, time)
            )
            self._suspects = [other for other in self._suspects if other is not suspect]
            self.trails += suspect.trail
            self.hidden.append(box)
        elif (is_against or is_on_back) and not suspect.is_foreign:
            self.hidden.append(box)
        elif not suspect.trail or dist(suspect.trail[-1].pose[:3, 3], box.pose[:3, 3]) > _TRAVEL:
            suspect.trail = [*suspect.trail[-round(2 * _LONG_TRAVEL / _TRAVEL) :], box]

    def _match(self, centre: Floats, time: float, is_far: bool) -> _Suspect:
        nearest = min(self._suspects, key=lambda s: dist(s.centre, centre), default=None)
        if nearest is None or dist(nearest.centre, centre) > _GATE:
            nearest = _Suspect(centre, time, is_far)
            self._suspects.append(nearest)
        elif nearest.seen_at == time:  # another piece of the same thing
            nearest = _Suspect(centre, time, nearest.is_foreign)
            self._suspects.append(nearest)
        nearest.centre, nearest.seen_at = centre, time
        return nearest


def _travels_with(
    suspect: _Suspect, cluster: np.void, around: Surroundings, time: float, *, is_wide: bool
) -> int | None:
    """Its host, once that is sure. Heights are left out: a LiDAR's beams set those of a post."""
    here = around.base @ np.append(cluster["centre"], 1.0)
    carried = {host: _host_pose(host, around) @ at for host, at in suspect.anchors.items()}
    travels = {host: dist(at[:2], suspect.start[:2]) for host, at in carried.items()}
    slips = {host: dist(at[:2], here[:2]) for host, at in carried.items()}
    travel = _LONG_TRAVEL if suspect.is_foreign else _WIDE_TRAVEL if is_wide else _TRAVEL
    slip = _TIGHT_SLIP if suspect.is_foreign or is_wide else _SLIP
    for host in carried:
        if travels[host] > travel and slips[host] < min(slip, _SLIP_SHARE * travels[host]):
            suspect.votes += 1
            return host if suspect.votes > 1 else None
    suspect.votes, least_travel = 0, min(travels.values(), default=0.0)
    if least_travel > _TRAVEL and dist(here[:2], suspect.start[:2]) < _SLIP_SHARE * least_travel:
        suspect.is_foreign = True
    if not slips or min(slips.values()) > slip:
        # The visible part of a limb that is seen from a wrong mount slips too, as the limb moves.
        suspect.is_foreign |= bool(slips) and cluster["farthest"] > _AGAINST
        shape = int(cluster["shape"])
        hosts = [_BASE, shape] if shape < len(around.body.kind) else [_BASE]
        suspect.since, suspect.start = time, here
        suspect.anchors = {host: np.linalg.solve(_host_pose(host, around), here) for host in hosts}
    return None


def _host_pose(host: int, around: Surroundings) -> Floats:
    body: PosedShapes = around.body
    return around.base if host == _BASE else np.asarray(body.pose[host])
