"""How the base should move in the plane: for the task, or out of a walker's way."""

import math
from dataclasses import replace

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import STAND_STILL, Reach, Walk
from cfmpc_ros.core.plane import turned, wrap
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.mpc.guidance.caution import NO_CAUTION, caution_for, is_blind_along
from cfmpc_ros.mpc.guidance.dodge import Dodge, flee
from cfmpc_ros.mpc.guidance.fitting import LOOK_AHEAD, Fitting
from cfmpc_ros.mpc.guidance.hull import Fit
from cfmpc_ros.mpc.guidance.leader import (
    Limits,
    Route,
    Surroundings,
    Twist,
    follow_route,
    follow_twist,
)
from cfmpc_ros.mpc.guidance.looming import HullLooming
from cfmpc_ros.mpc.guidance.navigator import Navigator
from cfmpc_ros.mpc.guidance.obstruction import UNSEEN, edge_at_feet, edge_on_way
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import BASE_Z
from cfmpc_ros.settings.config import Config

_HOLD_RATE = 1.5  # [1/s] towards a coordinate that is held during a `Walk`
_SQUEEZING_PACE = 0.7  # share of the travel speed
_DOORWAY_GIVE = 0.15  # [m] the leaf is drawn into the field where it will be, not where it is
_ARRIVED = 0.05  # [m]
_STEPS_TO_CARROT = 5
_HELD_SPEED = 0.1  # [m/s] a slower reference is being held back, or has arrived
_NO_LEAF = np.empty((0, 5))


class BaseGuide:
    def __init__(self, config: Config, fitting: Fitting, navigator: Navigator) -> None:
        self._config, self.fitting, self.navigator = config, fitting, navigator
        self.dodge = Dodge(config.mpc.movers.notice)
        self.must_close_in = False  # on its destination, even within its wide margins
        self.is_arm_low = False  # folded lower than any hull has it
        self.obstruction = ""  # what the ground, or a lost sensor, has against the task
        self.is_blinded = False  # whether a lost sensor leaves it nothing to step for
        self._doorway = [fitting.hulls[Fit.TIGHT].footprint._replace(give=_DOORWAY_GIVE)]
        self._looming = HullLooming(fitting.hulls)
        self._blanked = NO_FIELD, NO_FIELD

    def lead(self, start: Floats, times: Floats, task: Task, now: Situation) -> Floats:
        """The leader's motion from `start`, a row of it."""
        settings, fitting, field = self._config.mpc, self.fitting, now.field
        if not settings.way.enabled:  # then only a dodge heeds what stands still
            now = replace(now, field=self._without_distances(field))
        is_walking = isinstance(task.motion, Walk) and task.motion != STAND_STILL
        has_destination = isinstance(task.motion, Reach) or task.held != (None,) * 3
        is_routed = has_destination and not is_walking and (now.is_stepping or task.is_given_up)
        twist, way = (0.0, 0.0, 0.0), None
        if is_routed:
            footprints = self._doorway if task.passage else fitting.footprints
            self.navigator.update(task, start[:3], footprints, now)
            way = None if task.is_given_up else self.navigator.route
        else:
            twist = _commanded_twist(task, start)
            if now.is_stepping and (speed := math.hypot(*twist[:2])):
                way = np.array(
                    [start[:2], start[:2] + turned(twist, start[2]) * (LOOK_AHEAD / speed)]
                )
        self._looming.update(now.field, start[:3], now.state[BASE_Z])
        if not task.passage:
            is_needed = self.must_close_in and is_routed and self.navigator.is_reachable
            stance = self.navigator.destination if is_needed and way is not None else None
            # It gives up no more margin while something is coming towards it.
            fitting.update((start[:3], stance), way, now, may_narrow=not self._looming.is_pressing)
        limits, surroundings = self._means(times, task, now, is_walking=is_walking)

        def intended(times: Floats) -> Floats:
            if not is_routed or way is None:
                return follow_twist(start, times, twist, limits, surroundings)
            pace = _SQUEEZING_PACE if fitting.fit and not task.passage else 1.0
            speeds = pace * settings.travel.speed, settings.travel.turn_rate
            route = Route(way, float(self.navigator.destination[2]), *speeds, not task.passage)
            return follow_route(start, times, route, limits, surroundings)

        self.obstruction, self.is_blinded = "", False
        if limits.caution.needs_sight and field.blind.any():
            self._heed_lost_sensors(start, twist, is_routed, field)
        if task.passage or not settings.movers.enabled:  # a doorway has no room to step aside in
            self.dodge.refuge = None
        elif len(now.field.movers) or self.dodge.refuge is not None:
            # The prediction takes the place of the looming, which would only make it back away.
            means = (
                limits._replace(
                    acceleration=max(limits.acceleration, settings.movers.acceleration)
                ),
                surroundings._replace(field=field, looming=np.zeros_like(surroundings.looming)),
            )
            self.dodge.update(now, intended, means)
            if self.dodge.refuge is not None:
                self.is_blinded = self.is_blinded and bool(field.blind.all())
                return flee(start, times, self.dodge.refuge, *means)
        motion = intended(times)
        if len(field.hazards):  # a camera that looks over an edge may count as lost
            edge = self._name_edge(motion[-1], twist, task if is_routed else None, field)
            self.obstruction = edge or self.obstruction
        return motion

    def _heed_lost_sensors(
        self, start: Floats, twist: Twist, is_routed: bool, field: DistanceField
    ) -> None:
        way = turned(twist, start[2])
        if is_routed:  # the leader heads for a point some way along
            way = self.navigator.route[: _STEPS_TO_CARROT + 1][-1] - start[:2]
            way *= math.hypot(*way) > _ARRIVED
        is_barred = bool(way.any() and is_blind_along(field, *way.tolist()))
        is_all_blind = bool(field.blind.all())
        self.is_blinded = is_all_blind or (is_barred and not is_routed and not twist[2])
        self.obstruction = UNSEEN if is_barred or is_all_blind else ""

    def _name_edge(
        self, end: Floats, twist: Twist, routed: Task | None, field: DistanceField
    ) -> str:
        """`end` is the last row of the leader's motion, and `routed` the task if it has a route."""
        navigator, feet, pose = self.navigator, self.fitting.footprints[0].feet, end[:3]
        is_held = math.hypot(end[3], end[4]) < max(_HELD_SPEED, math.hypot(*twist[:2]) / 2)
        if not routed:
            return edge_at_feet(field, feet, pose, turned(twist, pose[2])) if is_held else ""
        way = navigator.destination[:2] - pose[:2]
        if isinstance(routed.motion, Reach) and not navigator.is_reachable:
            return edge_on_way(field, feet, pose, routed.motion.position[:2] - pose[:2])
        if navigator.distance == math.inf:
            return edge_on_way(field, feet, pose, way)
        is_short = is_held and math.hypot(*way) > _ARRIVED and navigator.distance < LOOK_AHEAD
        return edge_on_way(field, feet, pose, way) if is_short else ""

    def _without_distances(self, field: DistanceField) -> DistanceField:
        """The same object for as long as `field` is, as others look out for a new one."""
        if field is not self._blanked[0]:
            self._blanked = field, field._replace(distance=NO_FIELD.distance)
        return self._blanked[1]

    def _means(
        self, times: Floats, task: Task, now: Situation, *, is_walking: bool
    ) -> tuple[Limits, Surroundings]:
        settings, fit = self._config.mpc, Fit.TIGHT if task.passage else self.fitting.fit
        hull, leaf = self.fitting.hulls[fit], _NO_LEAF
        if task.passage and settings.avoid_obstacles:
            leaf = task.passage.leaf_lines(times - times[0])
        spheres, looming = hull.spheres.copy(), self._looming.speeds[fit]
        if is_walking:  # a route has headroom all along, but a velocity may lead under anything
            upper = hull.upper[: 1 if self.is_arm_low else None].reshape(-1, 4)
            spheres = np.concatenate((spheres, upper))
            looming = np.concatenate((looming, np.zeros(len(upper))))
        spheres[:, 2] += now.state[BASE_Z]
        is_cautious = settings.caution.enabled and settings.avoid_obstacles
        caution = caution_for(self._config, hull, now) if is_cautious else NO_CAUTION
        travel = settings.travel
        return (
            Limits(now.top_speeds, travel.acceleration, travel.turn_acceleration, caution),
            Surroundings(now.field, spheres, looming, leaf, hull.footprint.feet),
        )


def held_gaps(task: Task, leader: Floats) -> Floats:
    """From the leader to the held x, y and yaw; zero for those that are not held."""
    gaps = np.array([0.0 if h is None else h - p for h, p in zip(task.held, leader, strict=False)])
    gaps[2] = wrap(gaps[2])
    return gaps


def _commanded_twist(task: Task, leader: Floats) -> Twist:
    """A `Walk`'s, with each held coordinate steered to its value instead."""
    if not isinstance(task.motion, Walk):
        return 0.0, 0.0, 0.0
    walk = task.motion
    if task.held == (None,) * 3:
        return float(walk.forward), float(walk.left), float(walk.yaw_rate)
    in_world = np.append(turned(np.array([walk.forward, walk.left]), leader[2]), walk.yaw_rate)
    is_held = [value is not None for value in task.held]
    in_world = np.where(is_held, _HOLD_RATE * held_gaps(task, leader), in_world)
    forward, left = turned(in_world[:2], -leader[2])
    return float(forward), float(left), float(in_world[2])
