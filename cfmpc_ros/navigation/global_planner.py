"""The global planner: it picks the base's destination, and keeps a path to it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.mapping.field import DistanceField
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.base_placement import BasePlacement
from cfmpc_ros.navigation.costmap import Costmap, Profile
from cfmpc_ros.navigation.global_costmap import GlobalCostmap
from cfmpc_ros.navigation.search import RANGE
from cfmpc_ros.navigation.targets import Targets

_REPLANNING_PERIOD = 0.2  # [s]
_LONGEST_REPLANNING = 0.04  # [s] after which the next update does all that is left of it
_LONGEST_DETOUR = 1.5  # [m] a longer path does not lead through a passage, so the robot waits
_GLANCE, _GLANCE_TIME = 0.4, 1.5  # [rad, s] to each side in turn, while a passage is blocked
_JITTER = 0.1  # [m, rad] of a passage's pose, from a detector's noise and the odometry's drift
_HYSTERESIS = 0.7  # [m] what it is worth to leave the costmap in the same direction as before


class GlobalPlanner:
    def __init__(self, placement: BasePlacement | None, standing_height: float) -> None:
        self._placement, self._standing_height = placement, standing_height
        self._targets, self._time, self._unblocked_at = Targets(), -math.inf, 0.0
        self._home = np.zeros(3)  # where the base was when the targets came
        self._replanning: Iterator[None] = iter(())  # what is left of it
        self.destination = np.zeros(3)  # x, y, yaw
        self.path = np.zeros((2, 2))
        self.distance = math.inf  # along the path; infinite if that stops short
        self.is_feasible = True  # whether the hand can get to its target from the destination
        self._global_costmap, self._heading, self._reversals = GlobalCostmap(), np.zeros(2), 0

    def take_over(self, old: "GlobalPlanner") -> None:
        self._home, self._targets = old._home, old._targets
        self._global_costmap = old._global_costmap

    def forget_places(self) -> None:
        self._global_costmap, self._replanning = GlobalCostmap(), iter(())

    def update(
        self, targets: Targets, pose: Floats, profiles: Sequence[Profile], now: Situation
    ) -> None:
        """Plans the path again from `pose` (x, y, yaw) when that is due.

        Unless the targets are new, each call does one step of it, so that no period has it all.
        """
        time, field = now.time, targets.passage.field if targets.passage else now.field
        is_new = not _is_same(targets, self._targets) or time > self._time + 2 * _REPLANNING_PERIOD
        self._targets = targets
        if is_new:
            self._home, self._unblocked_at = pose.copy(), time
            self._heading, self._reversals = np.zeros(2), 0
        if not is_new and time >= self._time + _LONGEST_REPLANNING:
            list(self._replanning)
        if is_new or time >= self._time + _REPLANNING_PERIOD:
            self._time = time
            self._replanning = self._replan(pose.copy(), profiles, field, now.terrain.height)
        for _ in self._replanning:
            if not is_new:
                break

    def _replan(
        self, pose: Floats, profiles: Sequence[Profile], field: DistanceField, ground: float
    ) -> Iterator[None]:
        costmap = Costmap(field, profiles, ground, pose[:2])
        yield
        costmap.search_from_start(self.path)
        yield
        free, is_feasible = self._free_destination(costmap, pose, field, ground)
        yield
        self.is_feasible = is_feasible
        pairs = zip(free, self._targets.base.planar, strict=True)
        self.destination = np.array([own if fixed is None else fixed for own, fixed in pairs])
        self._choose_path(costmap, pose)

    def _free_destination(
        self, costmap: Costmap, pose: Floats, field: DistanceField, ground: float
    ) -> tuple[Floats, bool]:
        """Values for the coordinates that the targets leave free, and whether they are feasible."""
        targets = self._targets
        if not (targets.hand and self._placement and None in targets.base.planar):
            return self._home, True
        place = np.array(targets.hand[:2], float)
        if not costmap.contains(place, self._placement.radius):
            return np.append(place, pose[2]), True
        height = ground + (targets.base.height or self._standing_height)
        return self._placement.choose(targets, np.insert(pose, 2, height), costmap, field)

    def _choose_path(self, costmap: Costmap, pose: Floats) -> None:
        passage, goal = self._targets.passage, self.destination[:2]
        global_costmap = None if passage else self._global_costmap
        if global_costmap:
            costmap.record_in(global_costmap)
        bias = _HYSTERESIS * (1 + self._reversals) * self._heading
        self.path, arrives = costmap.path(goal, global_costmap, bias)
        self._note_heading(self.path[-2] - pose[:2])
        length = np.linalg.norm(np.diff(self.path, axis=0), axis=1).sum()
        self.distance = float(length) if arrives else math.inf
        if passage and length > math.dist(pose[:2], goal) + _LONGEST_DETOUR:
            self.path, self.distance = np.tile(pose[:2], (2, 1)), math.inf
        if not passage or self.distance < math.inf:
            self._unblocked_at = self._time
        else:
            # What moved into the arm's shadow stays in the map until the LiDAR sees past the arm.
            glances = (self._time - self._unblocked_at) // _GLANCE_TIME
            self.destination[2] += _GLANCE * (-1) ** glances * (glances > 0)

    def _note_heading(self, offset: Floats) -> None:
        """Each reversal makes the next one dearer, as the side that is unseen looks better."""
        if (length := math.hypot(*offset)) > RANGE / 2:
            self._reversals += bool(offset @ self._heading < 0.0)
            self._heading = offset / length


def _is_same(new: Targets, old: Targets) -> bool:
    """Whether both have one destination."""
    planar = new.base.planar
    if new.passage and old.passage:
        pairs = zip(planar, old.base.planar, strict=True)
        return all(abs((one or 0.0) - (other or 0.0)) < _JITTER for one, other in pairs)
    is_hand_same = (new.hand, new.hand_orientation) == (old.hand, old.hand_orientation)
    return planar == old.base.planar and (None not in planar or is_hand_same)
