"""Turns the task into references over the horizon."""

import math
from dataclasses import dataclass

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Reach, Walk
from cfmpc_ros.mpc.guidance.approach import Approach
from cfmpc_ros.mpc.guidance.hand import HandReference, Shoulder
from cfmpc_ros.mpc.guidance.hull import measure_hull, tightened
from cfmpc_ros.mpc.guidance.leader import (
    Limits,
    Route,
    Surroundings,
    Twist,
    follow_route,
    follow_twist,
)
from cfmpc_ros.mpc.guidance.looming import Looming
from cfmpc_ros.mpc.guidance.navigator import Navigator
from cfmpc_ros.mpc.guidance.posture import Posture
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.guidance.workspace import survey_workspace
from cfmpc_ros.mpc.guidance.wrist import Wrist
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import BASE_X, BASE_Y, BASE_Z, FIRST_JOINT, FOOT_COUNT, YAW, Layout
from cfmpc_ros.robot.measurement import wrap
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.trajectory import resample

_PLANAR = np.array([BASE_X, BASE_Y, YAW])
# The leader is kept this near the base [m, m, rad]. Within that it removes steady errors, and
# beyond it a pushed or blocked robot is not dragged back.
_LEASH = np.array([0.1, 0.1, 0.2])
_HOLD_RATE = 1.5  # [1/s] towards a coordinate that is held during a `Walk`
_NO_LEAF = np.empty((0, 5))


@dataclass(frozen=True)
class Reference:
    states: Floats  # (nodes, states)
    hand: Floats | None  # (nodes, 3), if the hand is to be tracked
    is_arm_free: bool  # whether its angles are only lightly held to rest
    hand_rotations: Floats | None = None  # (nodes, 3, 3), from the hand's body to the world


class Guide:
    def __init__(
        self, robot: RobotModel, model: CentroidalModel, collision: CollisionModel
    ) -> None:
        settings, spheres = robot.config.mpc, sphere_table(robot, collision.spheres)
        self._travel, self._standing_height = settings.travel, robot.standing_height
        self._avoids_obstacles = settings.avoid_obstacles
        self._posture = Posture(robot, model, settings.travel)
        self._hand = HandReference(settings.travel.hand_speed)
        self._wrist = Wrist(robot, model) if robot.hand else None
        self._endless = FIRST_JOINT + robot.endless_joints
        self.hulls = {  # by whether it is passing a door
            False: measure_hull(robot, model, spheres, turns=True),
            True: measure_hull(robot, model, tightened(spheres, settings.door.margin), turns=False),
        }
        self._looming = {key: Looming(len(hull.spheres)) for key, hull in self.hulls.items()}
        self.workspace = survey_workspace(robot, model, collision) if robot.hand else None
        self._approach = Approach(self.workspace) if self.workspace else None
        self._navigator = Navigator(self._approach, robot.standing_height)
        self._times = np.empty(0)
        self._motion = np.zeros((1, 6))  # the leader's, at those times

    @property
    def speed(self) -> float:
        """The reference's, at the last call [m/s]."""
        return math.hypot(*self._motion[0, 3:5])

    def take_over(self, old: "Guide") -> None:
        """Goes on from where the references of a guide with other settings are."""
        self._times, self._motion = old._times, old._motion
        self._posture.state[:], self._hand._point = old._posture.state, old._hand._point
        self._navigator._home, self._navigator._task = old._navigator._home, old._navigator._task

    def reference(self, times: Floats, task: Task, now: Situation) -> Reference:
        elapsed = max(times[0] - self._times[0], 0.0) if len(self._times) else 0.0
        start = self._leader_at(times[0], now)
        self._posture.move_towards(self._wanted_posture(task, start, now), elapsed)
        self._times, self._motion = times, self._lead(start, times, task, now)

        states = self._posture.state[None].repeat(len(times), axis=0)
        states[:, Layout.base_xy] = _turn(self._posture.state[Layout.base_xy], start[2])
        states[:, _PLANAR] += self._motion[:, :3]
        states[:, BASE_Z] += now.ground
        states[:, :2] = self._motion[:, 3:5]
        if len(self._endless):  # such a joint rests at the nearest whole turn
            measured = now.state[self._endless]
            states[:, self._endless] = measured + wrap(states[0, self._endless] - measured)
        ahead = times - times[0] + elapsed
        hand, rotations = self._hand_places(task, now, ahead), None
        if self._wrist:
            wanted = task.motion.orientation if isinstance(task.motion, Reach) else None
            rotations = self._wrist.towards(None if hand is None else wanted, now.state, ahead)
        return Reference(states, hand, hand is not None or task.is_arm_busy, rotations)

    def _leader_at(self, time: float, now: Situation) -> Floats:
        """Its pose and velocity. A robot that stands has it between its feet."""
        pose = now.state[_PLANAR]
        if not now.is_stepping or not len(self._times):
            feet, nominal = now.contacts[:FOOT_COUNT, :2], self._posture.footholds[:, :2]
            spread = (feet - feet.mean(axis=0)) @ [1, 1j]
            yaw = pose[2] + wrap(float(np.angle(np.vdot(nominal @ [1, 1j], spread))) - pose[2])
            return np.array([*(feet.mean(axis=0) - _turn(nominal.mean(axis=0), yaw)), yaw, 0, 0, 0])
        start = resample(self._motion, self._times, np.array([time]))[0]
        start[:3] = pose + np.maximum(np.minimum(start[:3] - pose, _LEASH), -_LEASH)
        return start

    def _wanted_posture(self, task: Task, leader: Floats, now: Situation) -> Floats:
        height, lean = self._standing_height, np.zeros(3)
        if isinstance(task.motion, Reach) and self._approach and self._hand.is_out:
            height += self._approach.shortfall(task.motion.position[2] - now.ground - height)
        if not now.is_stepping:
            lean = _gaps(task, leader)
            lean[:2] = _turn(lean[:2], -leader[2])
        base = task.base
        height = height if base.height is None else base.height
        return np.array([*lean[:2], height, lean[2], base.pitch or 0.0, base.roll or 0.0])

    def _lead(self, start: Floats, times: Floats, task: Task, now: Situation) -> Floats:
        travel = self._travel
        limits = Limits(now.top_speeds, travel.acceleration, travel.turn_acceleration)
        hull, leaf = self.hulls[bool(task.passage)], _NO_LEAF
        if task.passage and self._avoids_obstacles:
            leaf = task.passage.leaf_lines(times - times[0])
        spheres = hull.spheres.copy()
        spheres[:, 2] += now.state[BASE_Z]
        centres = spheres[:, :3].copy()
        centres[:, :2] = start[:2] + _turn(spheres[:, :2].T, start[2]).T
        looming = self._looming[bool(task.passage)].speeds(now.field, centres)
        surroundings = Surroundings(now.field, spheres, looming, leaf)
        is_walking = isinstance(task.motion, Walk) and task.motion != Walk(0.0, 0.0, 0.0)
        has_destination = isinstance(task.motion, Reach) or task.held != (None,) * 3
        if now.is_stepping and has_destination and not is_walking:
            self._navigator.update(task, start[:3], hull.footprint, now)
            final_yaw = float(self._navigator.destination[2])
            route = Route(
                self._navigator.route, final_yaw, travel.speed, travel.turn_rate, not task.passage
            )
            return follow_route(start, times, route, limits, surroundings)
        return follow_twist(start, times, _commanded_twist(task, start), limits, surroundings)

    def _hand_places(self, task: Task, now: Situation, ahead: Floats) -> Floats | None:
        if not (isinstance(task.motion, Reach) and self.workspace):
            self._hand.release()
            return None
        base_left = (0.0, 0.0)
        if now.is_stepping and not task.is_arm_busy:
            turn = wrap(self._navigator.destination[2] - self._motion[0, 2])
            base_left = (self._navigator.distance, abs(turn))
        shoulder = now.state[Layout.base_position] + self.workspace.shoulder * [0, 0, 1]
        shoulder[:2] += _turn(self.workspace.shoulder[:2], now.state[YAW])
        ends = now.contacts[FOOT_COUNT], np.array(task.motion.position)
        place = Shoulder(shoulder, now.state[YAW], self.workspace.reach)
        return self._hand.towards(ends, place, base_left, ahead)


def _turn(vector: Floats, yaw: float) -> Floats:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])


def _gaps(task: Task, leader: Floats) -> Floats:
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
    in_world = np.append(_turn(np.array([walk.forward, walk.left]), leader[2]), walk.yaw_rate)
    is_held = [value is not None for value in task.held]
    in_world = np.where(is_held, _HOLD_RATE * _gaps(task, leader), in_world)
    forward, left = _turn(in_world[:2], -leader[2])
    return float(forward), float(left), float(in_world[2])
