"""The local planner: the base's motion over one horizon, along its path or out of the way."""

import math

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.plane import turned
from cfmpc_ros.locomotion.demand import LocomotionState
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.base_reference import (
    Limits,
    Path,
    Surroundings,
    follow_path,
    follow_twist,
)
from cfmpc_ros.navigation.closing_speed import FootprintClosingSpeeds
from cfmpc_ros.navigation.edges import Twist, edge_at_feet, edge_on_path
from cfmpc_ros.navigation.evasion import Evasion, evade_to
from cfmpc_ros.navigation.footprint import PostureMode
from cfmpc_ros.navigation.global_planner import GlobalPlanner
from cfmpc_ros.navigation.posture_selector import LOOK_AHEAD, PostureSelector
from cfmpc_ros.navigation.speed_limiter import NO_LIMIT, is_blind_along, make_speed_limiter
from cfmpc_ros.navigation.targets import AT_REST, FREE, NO_WALL, Targets, commanded_twist
from cfmpc_ros.robot.layout import BASE_Z
from cfmpc_ros.settings.config import Config

_SQUEEZING_PACE = 0.7  # share of the travel speed
_PASSAGE_SLACK = 0.15  # [m] as its field has the opening as it will be, not as it is
_ARRIVED = 0.05  # [m]
_STEPS_TO_CARROT = 5
_UNSEEN = "the sensors that still work cannot see the way"
_CRAWLING = 0.1  # [m/s] a slower reference is obstructed, or has arrived


class LocalPlanner:
    def __init__(self, config: Config, postures: PostureSelector, planner: GlobalPlanner) -> None:
        self._config, self._postures, self._global = config, postures, planner
        self.evasion = Evasion(config.mpc.movers.notice)
        self.obstruction = ""  # what the ground, or a lost sensor, has against the targets
        self.is_blinded = False  # whether a lost sensor leaves it nothing to step for
        narrow = postures.footprints[PostureMode.NARROW].profile
        self._passage_profiles = [narrow._replace(slack=_PASSAGE_SLACK)]
        self._closing = FootprintClosingSpeeds(postures.footprints)
        self._blanked = NO_FIELD, NO_FIELD

    def plan(
        self,
        start: Floats,
        times: Floats,
        targets: Targets,
        now: Situation,
        body: LocomotionState,
        *,
        is_parked: bool = False,
    ) -> Floats:
        """The (len(times), 6) motion of the base's reference from the row `start`.

        A base that `is_parked` goes nowhere for its targets, but still gets out of the way.
        """
        settings, field = self._config.mpc, now.field
        if not settings.way.enabled:  # then only an evasion heeds what stands still
            now = now._replace(field=self._without_distances(field))
        has_destination = targets.hand is not None or targets.base.planar != FREE
        is_bound = has_destination and not targets.has_velocity and (now.is_stepping or is_parked)
        twist, path = AT_REST, None
        if is_bound:
            profiles = self._passage_profiles if targets.passage else self._postures.profiles
            self._global.update(targets, start[:3], profiles, now)
            path = None if is_parked else self._global.path
        else:
            twist = commanded_twist(targets, start)
        self._closing.update(now.field, start[:3], now.state[BASE_Z])
        if not targets.passage:
            self._choose_posture(start, twist, path, now, must_close_in=body.is_hand_short)
        limits = self._limits(targets, now)
        surroundings = self._surroundings(times, targets, now, body)

        def intended(times: Floats) -> Floats:
            if path is None:
                return follow_twist(start, times, twist, limits, surroundings)
            pace = _SQUEEZING_PACE if self._postures.mode and not targets.passage else 1.0
            speeds = pace * settings.travel.speed, settings.travel.turn_rate
            course = Path(path, float(self._global.destination[2]), *speeds, not targets.passage)
            return follow_path(start, times, course, limits, surroundings)

        self.obstruction, self.is_blinded = "", False
        if limits.limiter.needs_sensors and field.blind.any():
            self._heed_lost_sensors(start, twist, is_bound, field)
        if targets.passage or not settings.movers.enabled:  # a passage has no space to evade in
            self.evasion.place = None
        elif len(now.field.tracks) or self.evasion.place is not None:
            # The prediction replaces the closing speeds, which would only make it back away.
            acceleration = max(limits.acceleration, settings.movers.acceleration)
            still = np.zeros_like(surroundings.closing_speeds)
            means = (
                limits._replace(acceleration=acceleration),
                surroundings._replace(field=field, closing_speeds=still),
            )
            self.evasion.update(now, intended, means)
            if self.evasion.place is not None:
                self.is_blinded = self.is_blinded and bool(field.blind.all())
                return evade_to(start, times, self.evasion.place, *means)
        motion = intended(times)
        if len(field.hazards):  # a camera that looks over an edge may count as lost
            edge = self._name_edge(motion[-1], twist, targets if is_bound else None, field)
            self.obstruction = edge or self.obstruction
        return motion

    def _choose_posture(
        self,
        start: Floats,
        twist: Twist,
        path: Floats | None,
        now: Situation,
        *,
        must_close_in: bool,
    ) -> None:
        """A base that `must_close_in` takes its destination even within its normal margins."""
        is_needed = must_close_in and path is not None and self._global.is_feasible
        destination = self._global.destination if is_needed else None
        if now.is_stepping and (speed := math.hypot(*twist[:2])):
            path = np.array([start[:2], start[:2] + turned(twist, start[2]) * (LOOK_AHEAD / speed)])
        # It gives up no more margin while something is coming towards it.
        may_narrow = not self._closing.is_approaching
        self._postures.update(start[:3], destination, path, now, may_narrow=may_narrow)

    def _limits(self, targets: Targets, now: Situation) -> Limits:
        settings, footprint = self._config.mpc, self._postures.footprints[self._mode(targets)]
        is_limited = settings.caution.enabled and settings.avoid_obstacles
        limiter = make_speed_limiter(self._config, footprint, now) if is_limited else NO_LIMIT
        travel = settings.travel
        return Limits(now.top_speeds, travel.acceleration, travel.turn_acceleration, limiter)

    def _surroundings(
        self, times: Floats, targets: Targets, now: Situation, body: LocomotionState
    ) -> Surroundings:
        mode, wall = self._mode(targets), NO_WALL
        if targets.passage and self._config.mpc.avoid_obstacles:
            wall = targets.passage.wall(times - times[0])
        footprint, closing = self._postures.footprints[mode], self._closing.speeds[mode]
        spheres = footprint.spheres.copy()
        if targets.has_velocity:  # a path has headroom, but a velocity may lead under anything
            upper = footprint.upper[: 1 if body.is_arm_stowed else None].reshape(-1, 4)
            spheres = np.concatenate((spheres, upper))
            closing = np.concatenate((closing, np.zeros(len(upper))))
        spheres[:, 2] += now.state[BASE_Z]
        return Surroundings(now.field, spheres, closing, wall, footprint.profile.feet)

    def _mode(self, targets: Targets) -> PostureMode:
        return PostureMode.NARROW if targets.passage else self._postures.mode

    def _heed_lost_sensors(
        self, start: Floats, twist: Twist, is_bound: bool, field: DistanceField
    ) -> None:
        direction = turned(twist, start[2])
        if is_bound:  # the reference heads for a point a little way along the path
            direction = self._global.path[: _STEPS_TO_CARROT + 1][-1] - start[:2]
            direction *= math.hypot(*direction) > _ARRIVED
        is_barred = bool(direction.any() and is_blind_along(field, *direction.tolist()))
        is_all_blind = bool(field.blind.all())
        self.is_blinded = is_all_blind or (is_barred and not is_bound and not twist[2])
        self.obstruction = _UNSEEN if is_barred or is_all_blind else ""

    def _name_edge(
        self, end: Floats, twist: Twist, bound_for: Targets | None, field: DistanceField
    ) -> str:
        """`end` is the motion's last row, and `bound_for` the targets if they have a path."""
        planner, feet, pose = self._global, self._postures.profiles[0].feet, end[:3]
        is_slowed = math.hypot(end[3], end[4]) < max(_CRAWLING, math.hypot(*twist[:2]) / 2)
        if not bound_for:
            return edge_at_feet(field, feet, pose, turned(twist, pose[2])) if is_slowed else ""
        if bound_for.hand and not planner.is_feasible:
            return edge_on_path(field, feet, pose, bound_for.hand[:2] - pose[:2])
        offset = planner.destination[:2] - pose[:2]
        is_short = is_slowed and math.hypot(*offset) > _ARRIVED and planner.distance < LOOK_AHEAD
        is_stopped = is_short or planner.distance == math.inf
        return edge_on_path(field, feet, pose, offset) if is_stopped else ""

    def _without_distances(self, field: DistanceField) -> DistanceField:
        """The same object for as long as `field` is, as others look out for a new one."""
        if field is not self._blanked[0]:
            self._blanked = field, field._replace(distance=NO_FIELD.distance)
        return self._blanked[1]
