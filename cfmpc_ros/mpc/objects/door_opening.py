"""Pushing a door open and walking through it.

It gives the guide a place to go and the plan an angle to reach. The way there comes from the field,
and the plan's barriers keep the robot from the frame and the leaf.
"""

import math
from enum import Enum, auto

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Outcome, PlaceBase, Reach, Result
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.mpc.costs.position import Pull
from cfmpc_ros.mpc.guidance.crossing import Crossing
from cfmpc_ros.mpc.guidance.hull import Hull
from cfmpc_ros.mpc.guidance.task import Passage, Task
from cfmpc_ros.mpc.objects.arm import ArmRating
from cfmpc_ros.mpc.objects.door_tracker import DoorTracker
from cfmpc_ros.mpc.objects.handling import ALWAYS, NEVER, Handling
from cfmpc_ros.mpc.objects.hinged_leaf import LeafParameters
from cfmpc_ros.mpc.objects.model import CompiledObject
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.layout import FOOT_COUNT, Layout
from cfmpc_ros.settings.manipulation import DoorSettings
from cfmpc_ros.slq.trajectory import Trajectory, resample

_PRESS = 0.001  # [m] by which the hand aims into the leaf
_ON_HANDLE = (0.02, 0.12)  # [m] off the leaf, and along it, within which the contact closes
_OFF_HANDLE = (0.06, 0.2)  # [m] the same, beyond which it opens again
_SLIP = 0.03  # [m] from the handle, within which the hand may stay where it is
_STAND_OFF = 0.2  # [m] from the robot's front to the shut leaf
_EXIT_ROOM = 0.2  # [m] from the leaf's sweep to the robot's rear
_TRAILING = 0.55  # share of the reach by which the hand falls behind the shoulder before it lets go
_LEASH = 0.08  # [rad] by which the angle's reference may lead the leaf
_ANGLE_TOLERANCE, _PLACE_TOLERANCE = 0.03, 0.1  # [rad, m]
_AJAR = 0.5  # [rad]
_PROGRESS = 0.1  # [m, rad] that must be made within `patience`
_WATCHED = np.arange(0.7, 2.6, 0.15)  # [m] past the shut leaf
_WATCHED_HEIGHT = 0.2  # [m] over the base, where a LiDAR on its back sees best
_TORQUE_LAG = 0.5  # [s] of the estimate of the closing torque


class Stage(Enum):
    APPROACH = auto()  # the hand goes to the handle
    PUSH = auto()  # it opens the door, and holds it as the robot walks in
    LEAVE = auto()  # it has let go
    RETREAT = auto()  # the robot backs out, with the hand easing the door shut
    OVER = auto()


def refuse_door(door: DoorState, angle: float, hull: Hull, base: Floats) -> str:
    """Why a robot at `base` cannot push it to this angle and pass, or else nothing."""
    if all(door.locate(base, turn)[1] > 0.0 for turn in (0.0, door.angle)):
        return "the door opens towards the robot, which can only push"
    gap = door.width * (1.0 - max(math.cos(angle), 0.0)) - door.thickness / 2
    needed = 2 * hull.footprint.narrowest
    if gap < needed:
        return f"the door leaves {gap:.2f} m at that angle, and the robot needs {needed:.2f} m"
    return ""


class DoorOpening:
    """One attempt at one door."""

    def __init__(
        self,
        angle: float,
        tracker: DoorTracker,
        equipment: tuple[CompiledObject, ArmRating, Hull],
        settings: DoorSettings,
        outcomes: list[Outcome],
    ) -> None:
        self._goal, self._tracker, self._settings, self._outcomes = (
            angle,
            tracker,
            settings,
            outcomes,
        )
        self._object, self._arm, self._hull = equipment
        self._crossing = Crossing(_WATCHED, self._hull)
        self.stage = Stage.APPROACH
        self._is_touching = False
        self._grasp = (0.0, 0.0)  # along the leaf, and z
        self._reference, self._widest, self._closing_torque = (
            0.0,
            0.0,
            settings.assumed_closing_torque,
        )
        self._time, self._expected_rate = math.nan, math.nan
        self._best, self._best_at = -math.inf, math.nan

    def give_up(self, time: float, reason: str, result: Result = "abandoned") -> None:
        if self.stage not in (Stage.RETREAT, Stage.OVER):
            self._outcomes.append(Outcome(time, "open_door", result, reason))
            self.stage = Stage.RETREAT if self.stage is Stage.PUSH else Stage.OVER

    def step(self, door: DoorState, now: Situation, task: Task) -> tuple[Task, Handling]:
        """The task for the guide, and the leaf for the plan."""
        angle = self._tracker.angle_at(door, now.time)
        elapsed, self._time = 0.0 if math.isnan(self._time) else now.time - self._time, now.time
        self._feel(door, angle, now.contacts[FOOT_COUNT])
        self._advance_stage(door, angle, now)
        is_at_door = self.stage in (Stage.PUSH, Stage.RETREAT)
        is_holding = is_at_door and self._is_touching
        end = 0.0 if self.stage is Stage.RETREAT else self._goal
        rate = self._settings.rate
        self._reference += min(max(end - self._reference, -rate * elapsed), rate * elapsed)
        self._reference = (
            min(max(self._reference, angle - _LEASH), angle + _LEASH) if is_holding else angle
        )
        if is_holding:
            self._estimate_torque(door)
        handling = self._handling(door, angle, now.time, end, is_holding=is_holding)
        if self.stage is Stage.RETREAT:
            rate = -rate
        passage = Passage(
            field=self._tracker.with_leaf(now.field, self._goal),
            door=door,
            angles=(angle, rate if is_holding else 0.0, max(self._goal, angle)),
        )
        x, y = self._place(door, self._wait_at(door, now))
        base = PlaceBase(x, y, task.base.height, task.base.roll, task.base.pitch, door.yaw)
        reach = None
        if self.stage is not Stage.LEAVE and not is_holding:
            point = door.place(door.handle[0], -self._behind(door), angle)
            reach = Reach((*point, door.hinge[2] + door.handle[1]))
        return Task(reach, base, passage, is_arm_busy=is_at_door), handling

    def review(self, plan: Trajectory, period: float) -> None:
        """Notes how fast the new plan has the leaf turn when the next one is made."""
        times = plan.grid.times
        self._expected_rate = float(resample(plan.states, times, times[:1] + period)[0, -1])

    def _feel(self, door: DoorState, angle: float, hand: Floats) -> None:
        """Whether the hand is on the handle. It pushes where it is, rather than fight a slip."""
        (along, through), height = door.locate(hand, angle), float(hand[2]) - door.hinge[2]
        off_leaf, off_handle = _OFF_HANDLE if self._is_touching else _ON_HANDLE
        is_on_leaf = 0.0 < -through < self._behind(door) + off_leaf
        self._is_touching = is_on_leaf and math.dist((along, height), door.handle) < off_handle
        along, height = (
            min(max(own, handle - _SLIP), handle + _SLIP)
            for own, handle in zip((along, height), door.handle, strict=True)
        )
        self._grasp = along, door.hinge[2] + height

    def _advance_stage(self, door: DoorState, angle: float, now: Situation) -> None:
        depth = door.locate(now.state[Layout.base_xy])[1]
        left = math.dist(now.state[Layout.base_xy].tolist(), self._place(door))
        self._widest = max(self._widest, angle)
        stage = self.stage
        if stage is Stage.APPROACH and self._is_touching:
            self.stage = Stage.PUSH
        elif stage is Stage.PUSH:
            trailing = depth + self._arm.shoulder[0] - door.locate(now.contacts[FOOT_COUNT])[1]
            if (
                self._widest > self._goal - _ANGLE_TOLERANCE
                and trailing > _TRAILING * self._arm.reach
            ):
                self.stage = Stage.LEAVE
        elif stage is Stage.LEAVE and self._is_through(door, angle, depth):
            reason = f"opened to {math.degrees(self._widest):.0f}° and walked through"
            self._outcomes.append(Outcome(now.time, "open_door", "done", reason))
            self.stage = Stage.OVER
        elif stage is Stage.RETREAT and left < _PLACE_TOLERANCE and angle < _LEASH:
            self.stage = Stage.OVER
        is_excused = self.stage is not stage or self._crossing.is_waiting
        self._watch_progress(self._widest - left, now.time, is_excused=is_excused)

    def _is_through(self, door: DoorState, angle: float, depth: float) -> bool:
        """Out of the leaf's sweep or, where a corridor is too narrow for that, with it behind."""
        is_behind = door.width * math.sin(min(angle, math.pi / 2)) < depth - self._hull.rear
        return depth > self._exit(door) - _PLACE_TOLERANCE or (is_behind and angle < _AJAR)

    def _watch_progress(self, progress: float, time: float, *, is_excused: bool) -> None:
        if is_excused or progress > self._best + _PROGRESS:
            self._best, self._best_at = progress, time
        if time - self._best_at > self._settings.patience:
            causes = {
                Stage.APPROACH: "the handle cannot be reached",
                Stage.LEAVE: "the way is blocked",
            }
            stuck = f"the door opened to {math.degrees(self._widest):.0f}°, with no room to pass"
            self.give_up(time, causes.get(self.stage, stuck))
            self._best, self._best_at = -math.inf, time

    def _place(self, door: DoorState, deepest: float = math.inf) -> tuple[float, float]:
        """Where the base is bound for: before the middle of the opening, or beyond it."""
        is_before = self.stage in (Stage.APPROACH, Stage.RETREAT)
        depth = -self._hull.front - _STAND_OFF if is_before else min(self._exit(door), deepest)
        return door.place(door.width / 2, depth)

    def _wait_at(self, door: DoorState, now: Situation) -> float:
        """How far past the shut leaf the base may go, as something may be crossing out there."""
        base = now.state[Layout.base_position]
        if self._crossing.is_due(now.field):
            height = base[2] + _WATCHED_HEIGHT
            places = [(*door.place(door.width / 2, depth), height) for depth in _WATCHED.tolist()]
            self._crossing.look(now.field, np.array(places), door.locate(base)[1])
        return self._crossing.limit

    def _exit(self, door: DoorState) -> float:
        return door.width + self._hull.rear + _EXIT_ROOM

    def _behind(self, door: DoorState) -> float:
        return door.thickness / 2 + self._arm.hand_radius - _PRESS

    def _inertia(self, door: DoorState) -> float:
        return self._settings.assumed_mass * door.width**2 / 3

    def _estimate_torque(self, door: DoorState) -> None:
        """The door's true mass, damping and closer all show as a leaf that lags the plan."""
        if not math.isnan(self._expected_rate):
            lag = self._expected_rate - self._tracker.rate
            most = self._arm.force * door.width
            torque = self._closing_torque + self._inertia(door) * lag / _TORQUE_LAG
            self._closing_torque = min(max(torque, 0.0), most / 2)

    def _handling(
        self, door: DoorState, angle: float, time: float, end: float, *, is_holding: bool
    ) -> Handling:
        settings = self._settings
        parameters = LeafParameters(
            *door.hinge[:2],
            door.yaw,
            door.side,
            door.width,
            door.thickness,
            grasp_along=self._grasp[0],
            grasp_behind=self._behind(door),
            grasp_z=self._grasp[1],
            inertia=self._inertia(door),
            damping=settings.assumed_damping,
            closing_torque=self._closing_torque,
            greatest_force=self._arm.force,
            start_time=time,
            start_angle=self._reference,
            rate=settings.rate,
            end_angle=end,
        )
        return Handling(
            object=self._object,
            state=np.array([angle, self._tracker.rate]),
            parameters=np.array(parameters, dtype=np.float64),
            contact=ALWAYS if is_holding else NEVER,
            force_weight=settings.force_weight,
            goal=Pull(settings.angle_weight, settings.greatest_pull),
            is_solid=True,
            is_touchable=self.stage is not Stage.LEAVE,
        )
