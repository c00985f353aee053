"""Pushing a door open and walking through it.

The skill gives navigation a place to go, and the MPC an angle to reach. The path comes from the
field, and the plan's barriers keep the robot from the frame and the panel. With
`mpc.navigates` off it has no aids: it chooses no place to push from, waits for nothing, and keeps
the closing torque that it assumed.
"""

import math
from enum import Enum, auto
from functools import partial

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import OpenDoor
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.mpc.objects.grasp import ALWAYS, NEVER, Grasp
from cfmpc_ros.mpc.objects.hinged_panel import HingedPanel, PanelParameters
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.targets import BasePose, Passage, Targets
from cfmpc_ros.robot.layout import FOOT_COUNT, Layout
from cfmpc_ros.settings.config import Config
from cfmpc_ros.skills.cross_traffic import CrossTraffic
from cfmpc_ros.skills.skill import RUNNING, Skill, Status
from cfmpc_ros.skills.world import World
from cfmpc_ros.slq.trajectory import Trajectory, resample

_PRESS = 0.001  # [m] by which the hand aims into the panel
_ON_HANDLE = (0.02, 0.12)  # [m] off the panel, and along it, within which the contact closes
_OFF_HANDLE = (0.06, 0.2)  # [m] the same, beyond which it opens again
_SLIP = 0.03  # [m] from the handle, within which the hand may stay where it is
_STAND_OFF = 0.2  # [m] from the robot's front to the shut panel
_EXIT_GAP = 0.2  # [m] from the panel's sweep to the robot's rear
_TRAILING = 0.55  # share of the arm's length that the hand falls behind before it lets go
_GREATEST_LEAD = 0.08  # [rad] of the angle's reference over the panel
_ANTICIPATION = 0.7  # [s] makes up for the lag with which the base's reference follows the panel
_ANGLE_TOLERANCE, _PLACE_TOLERANCE = 0.03, 0.1  # [rad, m]
_AJAR = 0.5  # [rad]
_PROGRESS = 0.1  # [m, rad] that must be made within `mpc.door.patience`
_WATCHED = np.arange(0.7, 2.6, 0.15)  # [m] past the shut panel
_OVER_LIDAR = 0.06  # [m] they are watched just above the LiDAR, where it sees best
_TORQUE_LAG = 0.5  # [s] of the estimate of the closing torque


class Phase(Enum):
    NEW = auto()
    APPROACH = auto()  # the hand goes to the handle
    PUSH = auto()  # it opens the door, and holds it as the robot walks in
    LEAVE = auto()  # it has let go
    RETREAT = auto()  # the robot has failed, and backs out as the hand eases the door shut
    OVER = auto()


class DoorSkill(Skill):
    """One attempt at the door that was last reported. It keeps the settings that it began with."""

    name, needs_hand, needs_same_payload = "open_door", True, True

    def __init__(self, command: OpenDoor) -> None:
        self._goal, self._phase, self._status = command.angle, Phase.NEW, RUNNING
        self._is_touching = False
        self._grasp_place = (0.0, 0.0)  # along the panel, and z [m]
        self._reference = self._widest = 0.0  # of the panel's angle [rad]
        self._expected_rate = math.nan  # the panel's, by the last plan
        self._best, self._best_at = -math.inf, math.nan  # progress, and its time

    @staticmethod
    def validate(command: OpenDoor, config: Config) -> None:
        if not 0 < command.angle < math.pi:
            raise InputError(f"{command}: give an angle between 0 and π, in radians.")

    def step(self, world: World) -> tuple[Targets, Status]:
        door, now = world.doors.door, world.now
        if self._phase is Phase.NEW and (refusal := self._begin(world)):
            self._finish(Status("refused", refusal))
        elif not door:
            self._finish(Status.failed("the door is no longer reported"))
        if door and self._phase is not Phase.OVER:
            angle = world.doors.angle_at(door, now.time)
            self._feel_handle(door, angle, world.hand)
            self._advance_phase(door, angle, now)
            if self._phase is not Phase.OVER:
                return self._targets(door, angle, world), self._status
        return Targets(), self._status

    def review(self, plan: Trajectory) -> None:
        """Notes how fast the plan has the panel turn when the next one is made."""
        if self._phase is not Phase.OVER:
            times = plan.grid.times
            self._expected_rate = float(
                resample(plan.states, times, times[:1] + self._period)[0, -1]
            )

    def _begin(self, world: World) -> str:
        """Returns why the robot cannot push this door open and pass, or else nothing."""
        assert world.arm
        settings, door = world.robot.config.mpc, world.doors.door
        self._settings, self._period, self._arm = settings.door, 1.0 / settings.rate, world.arm
        self._footprint, self._has_aids = world.navigator.footprint, settings.navigates
        self._traffic = CrossTraffic(_WATCHED, self._footprint)
        self._closing_torque, self._time = settings.door.assumed_closing_torque, world.time
        self._watched_height = world.robot.rest_position(world.robot.config.lidar)[2] + _OVER_LIDAR
        self._phase = Phase.APPROACH
        if door is None:
            return "no door has been reported"
        if world.payload.load:
            return "the hand holds a payload"
        if not world.locomotion.gaits.will_step:
            return "the gait does not walk: command a trot first"
        base = world.now.state[Layout.base_position]
        if all(door.locate(base, angle)[1] > 0.0 for angle in (0.0, door.angle)):
            return "the door opens towards the robot, which can only push"
        gap = door.width * (1.0 - max(math.cos(self._goal), 0.0)) - door.thickness / 2
        if gap < (needed := 2 * self._footprint.profile.narrowest):
            return f"the door leaves {gap:.2f} m at that angle, and the robot needs {needed:.2f} m"
        return ""

    def _finish(self, status: Status, phase: Phase = Phase.OVER) -> None:
        self._phase, self._status = phase, status if self._status is RUNNING else self._status

    def _feel_handle(self, door: DoorState, angle: float, hand: Floats) -> None:
        """Notes whether the hand is on the handle. It pushes where it is, and fights no slip."""
        (along, through), height = door.locate(hand, angle), float(hand[2]) - door.hinge[2]
        off_panel, off_handle = _OFF_HANDLE if self._is_touching else _ON_HANDLE
        is_on_panel = 0.0 < -through < self._behind(door) + off_panel
        self._is_touching = is_on_panel and math.dist((along, height), door.handle) < off_handle
        along, height = (
            min(max(own, handle - _SLIP), handle + _SLIP)
            for own, handle in zip((along, height), door.handle, strict=True)
        )
        self._grasp_place = along, door.hinge[2] + height

    def _advance_phase(self, door: DoorState, angle: float, now: Situation) -> None:
        phase, depth = self._phase, door.locate(now.state[Layout.base_xy])[1]
        left = math.dist(now.state[Layout.base_xy].tolist(), self._destination(door))
        self._widest = max(self._widest, angle)
        opened = f"opened to {math.degrees(self._widest):.0f}°"
        if phase is Phase.APPROACH and self._is_touching:
            self._phase = Phase.PUSH
        elif phase is Phase.PUSH and self._widest > self._goal - _ANGLE_TOLERANCE:
            trailing = depth + self._arm.shoulder[0] - door.locate(now.contacts[FOOT_COUNT])[1]
            if trailing > _TRAILING * self._arm.length:
                self._phase = Phase.LEAVE
        elif phase is Phase.LEAVE and self._is_through(door, angle, depth):
            self._finish(Status.done(f"{opened} and walked through"))
        elif phase is Phase.RETREAT and left < _PLACE_TOLERANCE and angle < _GREATEST_LEAD:
            self._phase = Phase.OVER

        progress = self._widest - left
        if (
            self._phase is not phase
            or self._traffic.is_waiting
            or progress > self._best + _PROGRESS
        ):
            self._best, self._best_at = progress, now.time
        if now.time - self._best_at > self._settings.patience and phase is not Phase.RETREAT:
            if phase is Phase.PUSH:
                self._finish(
                    Status.failed(f"the door {opened}, with no room to pass"), Phase.RETREAT
                )
            else:
                is_before = phase is Phase.APPROACH
                self._finish(
                    Status.failed(
                        "the handle cannot be reached" if is_before else "the way is blocked"
                    )
                )

    def _is_through(self, door: DoorState, angle: float, depth: float) -> bool:
        """The robot is out of the panel's sweep or, in too narrow a corridor, has it behind."""
        is_behind = door.width * math.sin(min(angle, math.pi / 2)) < depth - self._footprint.rear
        return depth > self._exit(door) - _PLACE_TOLERANCE or (is_behind and angle < _AJAR)

    def _targets(self, door: DoorState, angle: float, world: World) -> Targets:
        is_at_door = self._phase in (Phase.PUSH, Phase.RETREAT)
        is_holding = is_at_door and self._is_touching
        grasp = self._grasp(door, angle, world, is_holding=is_holding)
        hand = None
        if self._phase is not Phase.LEAVE and not is_holding:
            x, y = door.place(door.handle[0], -self._behind(door), angle)
            hand = x, y, door.hinge[2] + door.handle[1]
        rate = self._settings.rate if is_holding and self._phase is Phase.PUSH else 0.0
        panel = np.array([*door.hinge[:2], door.yaw, door.side, door.width, door.thickness], float)
        sideways = -math.sin(door.yaw), math.cos(door.yaw)
        passage = Passage(
            field=world.doors.with_panel(world.now.field, self._goal),
            wall=partial(_swing_panel, panel, float(angle), rate, float(max(self._goal, angle))),
            free_direction=sideways if self._settings.frees_sideways else None,
        )
        if self._has_aids:
            base = BasePose(*self._destination(door, self._wait_at(door, world.now)), yaw=door.yaw)
        elif self._phase is Phase.APPROACH:
            base = BasePose()  # it follows the hand
        else:
            base = BasePose(*self._destination(door))
        return Targets(hand, base=base, grasp=grasp, uses_arm=is_at_door, passage=passage)

    def _destination(self, door: DoorState, deepest: float = math.inf) -> tuple[float, float]:
        """Where the base is bound for: before the middle of the opening, or beyond it."""
        is_before = self._phase in (Phase.APPROACH, Phase.RETREAT)
        depth = -self._footprint.front - _STAND_OFF if is_before else min(self._exit(door), deepest)
        return door.place(door.width / 2, depth)

    def _wait_at(self, door: DoorState, now: Situation) -> float:
        """How far past the shut panel the base may go, as something may be crossing out there."""
        base = now.state[Layout.base_position]
        if self._traffic.is_due(now.field):
            height = base[2] + self._watched_height
            places = [(*door.place(door.width / 2, depth), height) for depth in _WATCHED.tolist()]
            self._traffic.look(now.field, np.array(places), door.locate(base)[1])
        return self._traffic.limit

    def _exit(self, door: DoorState) -> float:
        return door.width + self._footprint.rear + _EXIT_GAP

    def _behind(self, door: DoorState) -> float:
        """From the panel's middle plane to the origin of a hand that pushes it [m]."""
        return door.thickness / 2 + self._arm.hand_radius - _PRESS

    def _grasp(self, door: DoorState, angle: float, world: World, *, is_holding: bool) -> Grasp:
        """The panel for the MPC, with a reference for its angle that ramps while the hand holds."""
        settings, end = self._settings, 0.0 if self._phase is Phase.RETREAT else self._goal
        inertia = settings.assumed_mass * door.width**2 / 3
        most = settings.rate * (world.time - self._time)
        ramped = self._reference + min(max(end - self._reference, -most), most)
        lead = _GREATEST_LEAD if is_holding else 0.0
        self._time, self._reference = world.time, min(max(ramped, angle - lead), angle + lead)
        if self._has_aids and is_holding and not math.isnan(self._expected_rate):
            # The door's true mass, damping and closer all show as a panel that lags the plan.
            lag = self._expected_rate - world.doors.rate
            torque = self._closing_torque + inertia * lag / _TORQUE_LAG
            self._closing_torque = min(max(torque, 0.0), self._arm.force * door.width / 2)
        parameters = PanelParameters(
            *door.hinge[:2],
            door.yaw,
            door.side,
            door.width,
            door.thickness,
            grasp_along=self._grasp_place[0],
            grasp_behind=self._behind(door),
            grasp_z=self._grasp_place[1],
            inertia=inertia,
            damping=settings.assumed_damping,
            closing_torque=self._closing_torque,
            greatest_force=self._arm.force,
            start_time=world.time,
            start_angle=self._reference,
            rate=settings.rate,
            end_angle=end,
        )
        return Grasp(
            HingedPanel(),
            (angle, world.doors.rate),
            parameters,
            ALWAYS if is_holding else NEVER,
            settings.angle_weight,
            greatest_pull=settings.greatest_pull,
            force_weight=settings.force_weight,
            is_touchable=self._phase is not Phase.LEAVE,
        )


@kernel
def _swing_panel(panel: Floats, angle: float, rate: float, widest: float, ahead: Floats) -> Floats:
    """The rows of `Passage.wall`, for a panel that opens at `rate` up to the `widest` angle."""
    (x, y, yaw, side, width, thickness), lines = panel, np.empty((len(ahead), 5))
    for line, time in zip(lines, ahead):  # noqa: B905 (Numba has no `strict`)
        heading = yaw + side * min(max(angle + rate * (time + _ANTICIPATION), 0.0), widest)
        line[0], line[1], line[4] = x, y, thickness / 2
        line[2] = x + side * width * math.sin(heading)
        line[3] = y - side * width * math.cos(heading)
    return lines
