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
from cfmpc_ros.mapping.sensors.filters import with_boxes

_GATE = 0.25  # [m] from a cluster to the same thing's in the scan before
_MEMORY = 1.0  # [s] with no return, after which a thing is forgotten
_AGAINST = 0.22  # [m] what is no farther from the robot's shapes lies against them
_OVERHANG = 0.05  # [m] of what is on the robot's back, past its trunk
_FILTER_BOX_MARGIN = 0.2  # [m] by which a part, such as a handle, may stick out of a filter box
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
class _Candidate:
    centre: Floats  # (3,) in the base's frame, as last seen
    seen_at: float
    is_foreign: bool  # whether it came from elsewhere, or was seen to stay behind
    since: float = 0.0  # the time of `start` and `anchors`
    start: Floats = field(default_factory=lambda: np.zeros(4))  # (4,) in the world
    anchors: dict[int, Floats] = field(default_factory=dict)  # that point, in the carriers
    votes: int = 0  # scans in a row in which it has travelled along
    trail: list[Box] = field(default_factory=list)  # where it may have been mapped


@dataclass
class Attachment:
    carrier: int  # the shape that it travels with, or `_BASE`
    box: Box  # in the carrier's frame
    centre: Floats  # (3,) in the base's frame when it was learnt
    is_outside: bool  # whether it reaches beyond the body's padding, and so would be mapped
    since: float  # when it began to keep its place
    seen_at: float


class Attachments:
    """Learns what one sensor sees of them. `outline` is the trunk's (2, 2) range of x and y [m]."""

    def __init__(self, outline: Floats) -> None:
        self._outline = outline
        self._candidates: list[_Candidate] = []
        self.learnt: list[Attachment] = []
        self.hidden: list[Box] = []  # in the world: what of the last scan is to count as the robot
        self.trails: list[Box] = []  # in the world: where what it showed to be so had been mapped

    @property
    def is_idle(self) -> bool:
        return not (self.learnt or self._candidates)

    def forget_candidates(self) -> None:
        """Call it when the world's frame has jumped."""
        self._candidates = []

    def forget_shapes(self) -> None:
        """Call it when the robot's shapes have changed."""
        self._candidates, self.learnt = [], [a for a in self.learnt if a.carrier == _BASE]

    def update(
        self,
        points: Floats,
        pose: Floats,
        sensor: Floats,
        around: Surroundings,
        time: float,
        filter_box: Box | None,
    ) -> None:
        """Takes a scan's (n, 3) `points`, in the frame at `pose`, from a `sensor` in the world.

        What is in or near the `filter_box` may travel with the hand, but is not the robot.
        """
        body, self.trails = around.body, []
        self.hidden = [
            Box(a.box.half_size, _pose_of(a.carrier, around) @ a.box.pose) for a in self.learnt
        ]
        known = around._replace(body=with_boxes(body, self.hidden)) if self.hidden else around
        clusters, on_shape = find_clusters(points, pose, sensor, known)
        if filter_box is not None and len(clusters):
            centres = clusters["centre"] @ around.base[:3, :3].T + around.base[:3, 3]
            clusters = clusters[~filter_box.padded(_FILTER_BOX_MARGIN).contains(centres)]
        if self.is_idle and not len(clusters):
            return
        for attachment, count in zip(self.learnt, on_shape[len(body.kind) :], strict=True):
            attachment.seen_at = time if count else attachment.seen_at
        self.learnt = [a for a in self.learnt if abs(time - a.seen_at) < _MEMORY]
        self._candidates = [s for s in self._candidates if abs(time - s.seen_at) < _MEMORY]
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
        part = self._match(centre, time, cluster["nearest"] > _REACH)
        if is_wide and (part.is_foreign or width > _WIDEST):
            part.is_foreign, part.anchors = True, {}
            return
        box = Box((high - low) / 2, around.base.copy())
        box.pose[:3, 3] += around.base[:3, :3] @ (high + low) / 2
        carrier = _travels_with(part, cluster, around, time, is_wide=is_wide)
        is_resting = is_on_back and not part.is_foreign and time - part.since > _SETTLING
        if (carrier is not None or is_resting) and len(self.learnt) < _MOST:
            carrier = _BASE if carrier is None else carrier
            local = Box(box.half_size, np.linalg.inv(_pose_of(carrier, around)) @ box.pose)
            is_outside = cluster["farthest"] > 2 * around.padding
            self.learnt.append(
                Attachment(carrier, local, centre.copy(), is_outside, part.since, time)
            )
            self._candidates = [other for other in self._candidates if other is not part]
            self.trails += part.trail
            self.hidden.append(box)
        elif (is_against or is_on_back) and not part.is_foreign:
            self.hidden.append(box)
        elif not part.trail or dist(part.trail[-1].pose[:3, 3], box.pose[:3, 3]) > _TRAVEL:
            part.trail = [*part.trail[-round(2 * _LONG_TRAVEL / _TRAVEL) :], box]

    def _match(self, centre: Floats, time: float, is_far: bool) -> _Candidate:
        nearest = min(self._candidates, key=lambda s: dist(s.centre, centre), default=None)
        if nearest is None or dist(nearest.centre, centre) > _GATE:
            nearest = _Candidate(centre, time, is_far)
            self._candidates.append(nearest)
        elif nearest.seen_at == time:  # another piece of the same thing
            nearest = _Candidate(centre, time, nearest.is_foreign)
            self._candidates.append(nearest)
        nearest.centre, nearest.seen_at = centre, time
        return nearest


def _travels_with(
    part: _Candidate, cluster: np.void, around: Surroundings, time: float, *, is_wide: bool
) -> int | None:
    """Returns the candidate's carrier, once sure. It ignores heights, which a LiDAR's beams set."""
    here = around.base @ np.append(cluster["centre"], 1.0)
    carried = {n: _pose_of(n, around) @ at for n, at in part.anchors.items()}
    travels = {carrier: dist(at[:2], part.start[:2]) for carrier, at in carried.items()}
    slips = {carrier: dist(at[:2], here[:2]) for carrier, at in carried.items()}
    travel = _LONG_TRAVEL if part.is_foreign else _WIDE_TRAVEL if is_wide else _TRAVEL
    slip = _TIGHT_SLIP if part.is_foreign or is_wide else _SLIP
    for carrier in carried:
        if travels[carrier] > travel and slips[carrier] < min(slip, _SLIP_SHARE * travels[carrier]):
            part.votes += 1
            return carrier if part.votes > 1 else None
    part.votes, least_travel = 0, min(travels.values(), default=0.0)
    if least_travel > _TRAVEL and dist(here[:2], part.start[:2]) < _SLIP_SHARE * least_travel:
        part.is_foreign = True
    if not slips or min(slips.values()) > slip:
        # The visible part of a limb that is seen from a wrong mount slips too, as the limb moves.
        part.is_foreign |= bool(slips) and cluster["farthest"] > _AGAINST
        shape = int(cluster["shape"])
        carriers = [_BASE, shape] if shape < len(around.body.kind) else [_BASE]
        part.since, part.start = time, here
        part.anchors = {n: np.linalg.solve(_pose_of(n, around), here) for n in carriers}
    return None


def _pose_of(carrier: int, around: Surroundings) -> Floats:
    return around.base if carrier == _BASE else np.asarray(around.body.pose[carrier])
