"""Skills, navigation, locomotion and the MPC, run in turn once for each measured state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Carry, Command, Outcome, RunSkill, SetGait
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.modes import Halt, StopStatus
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.locomotion.locomotion import Locomotion
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.mapping.tracking.door import DoorTracker
from cfmpc_ros.mpc.costs.custom import Term
from cfmpc_ros.mpc.mpc import Mpc
from cfmpc_ros.mpc.objects.grasp import Grasp, checked_grasp
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.navigation.navigator import Navigator
from cfmpc_ros.navigation.reference_generator import ReferenceGenerator
from cfmpc_ros.navigation.targets import Targets
from cfmpc_ros.robot.arm import measure_arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import YAW
from cfmpc_ros.robot.measurement import centroidal_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.skills.executive import Executive
from cfmpc_ros.skills.extensions import load_extensions
from cfmpc_ros.skills.interlock import Interlock
from cfmpc_ros.skills.payload import Payload
from cfmpc_ros.skills.validation import (
    require_hand,
    validate_collision_model,
    validate_command,
    validate_door,
)
from cfmpc_ros.skills.warm_up import warm_up_inputs, with_other_code
from cfmpc_ros.skills.world import World
from cfmpc_ros.slq.solver import Solution


class PlanStatus(NamedTuple):
    """Clearances are the least over the plan [m], and None where nothing is avoided."""

    stop_reason: str  # why it plans to stand in spite of its commands, or else nothing
    clearance: float | None  # from the spheres to the map; at most the field's cap
    self_clearance: float | None  # between the pairs; a lower bound beyond their barrier's range


class Planner:
    """It knows the measured state, the commands, the field and the door's reports, and no more."""

    def __init__(
        self, robot: RobotModel, collision: CollisionModel | None = None, terms: Sequence[Term] = ()
    ) -> None:
        """By default the shapes are those of the robot's file. `terms` add to the problem."""
        self._model, self._terms = CentroidalModel(robot), terms
        self._extensions = load_extensions(robot)
        costs = [term.compile(robot) for term in (*terms, *self._extensions.terms)]
        self.executive, self.mpc = Executive(self._extensions.skills), Mpc(self._model, costs)
        self._interlock, self._doors = Interlock(), DoorTracker()
        self._payload, self._field = Payload(self._model), NO_FIELD
        self._time, self._yaw, self._targets = math.nan, 0.0, Targets()  # of the last plan
        self._configure(robot, collision or build_collision_model(robot))

    def plan(self, measured: RobotState) -> Plan | None:
        """The plan from `measured`, or None if the solver failed, and will start cold again.

        A state of the wrong size raises an `InputError`.
        """
        state, contacts = centroidal_state(self._model, measured, self._yaw)
        if not math.isfinite(sum(state.tolist()) + measured.time):
            return None
        world = self._observe(measured, state, contacts)
        targets = self._targets = self.executive.step(world, is_paused=self._interlock.is_paused)
        now = world.now
        if self._doors.door and not targets.passage and self._robot.config.mpc.avoid_obstacles:
            now = now._replace(field=world.field)
        grid = self.locomotion.grid(now.time, targets.grasp)
        demand = self.navigator.update(targets, grid.times, now, self.locomotion.state)
        reference = self.locomotion.reference(grid, demand, targets.grasp, now)
        if not (solution := self.mpc.solve(now, reference)):
            return None
        self.executive.review(solution.policy.trajectory)
        return self.mpc.pack(
            self._payload.release_time,
            is_stopping=world.must_stand,
            is_map_stale=world.is_map_stale,
        )

    def command(self, command: Command) -> None:
        """Takes effect in the next plan. A bad one raises an `InputError` and changes nothing."""
        validate_command(command, self._robot.config)
        if isinstance(command, RunSkill):
            self._extensions.require(command.name)
        self.navigator.progress.hear_command(self._time)
        if isinstance(command, SetGait):
            self.locomotion.gaits.commanded = command.name
        elif not isinstance(command, Carry):
            self.executive.begin(command, self._last_time, self._payload.derating.refusal)
        elif self._arm:
            if command.mass or self._payload.load:
                self.executive.change_payload(self._last_time, is_paused=self._interlock.is_paused)
            self._payload.carry(command, self._arm)
            if self._payload.derating.refusal:
                self.cancel(self._payload.derating.refusal)

    def cancel(self, reason: str, time: float | None = None) -> None:
        """Ends every goal, at `time` or else at that of the last plan. The robot then stands."""
        self.executive.cancel(self._last_time if time is None else time, reason)
        self.navigator.progress.park()

    def set_field(self, field: DistanceField) -> None:
        self._field = field

    def set_halt(self, status: StopStatus) -> bool:
        """A stop cancels the goals, and later ones wait for its end. Returns whether one is new."""
        halts = status.halt, self._interlock.halt
        if has_stopped := self._interlock.hear_status(status):
            self.cancel(status.cause, status.stopped_at)
        if halts.count(Halt.AT_ONCE) == 1:
            self._start_from_four_feet()
        return has_stopped

    def set_door(self, door: DoorState) -> None:
        """From now on its panel is an obstacle. A bad report raises an `InputError`."""
        validate_door(door)
        self._doors.report(door)

    def set_grasp(self, grasp: Grasp | None) -> None:
        """Plans with the user's own object, or with none. A bad one raises an `InputError`."""
        require_hand(self._robot.config)
        self.executive.grasp = grasp and checked_grasp(grasp)

    def take_outcomes(self) -> list[Outcome]:
        """Those of the goals that have ended since the last call."""
        outcomes, self.executive.outcomes = self.executive.outcomes, []
        return outcomes

    @property
    def reason(self) -> str:
        """Why it does not follow its commands, or else nothing."""
        return self._interlock.reason or self._payload.derating.refusal or self.navigator.reason

    @property
    def solution(self) -> Solution | None:
        return self.mpc.solution

    @property
    def status(self) -> PlanStatus:
        """That of the last plan. It is worked out when it is asked for."""
        return PlanStatus(self.reason, *self.mpc.clearances())

    def reconfigure(self, robot: RobotModel, collision: CollisionModel) -> None:
        """Goes on with its goals under new settings and shapes, for the same URDF.

        Bad ones raise an `InputError` and change nothing.
        """
        validate_command(SetGait(self.locomotion.gaits.commanded), robot.config)
        navigator, locomotion = self.navigator, self.locomotion
        self._configure(robot, collision)
        self.navigator.take_over(navigator)
        self.locomotion.take_over(locomotion)

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on copies, so that no later call pauses."""
        own = self._robot, self._collision
        for robot, collision in (own, with_other_code(*own)):
            planner = Planner(robot, collision, self._terms)
            for field, door, command, state in warm_up_inputs(robot):
                planner.set_field(field)
                planner.set_door(door)
                planner.command(command)
                planner.plan(state)
                planner.mpc.clearances()

    def _configure(self, robot: RobotModel, collision: CollisionModel) -> None:
        validate_collision_model(collision, robot.config)
        self._robot, self._collision, self._arm = robot, collision, measure_arm(robot, self._model)
        self.navigator: ReferenceGenerator = (
            Navigator(robot, self._model, collision, self._arm)
            if robot.config.mpc.navigates
            else ReferenceGenerator(robot, self._model, collision)
        )
        self.locomotion = Locomotion(robot, self._model, self._arm, self.navigator.footprint.top)
        self.mpc.configure(robot, collision, self._arm)

    def _observe(self, measured: RobotState, state: Floats, contacts: Floats) -> World:
        """Brings all that depends on the state and the time up to date, the gait included."""
        time, config, gaits = measured.time, self._robot.config, self.locomotion.gaits
        if self._interlock.hear_jumps(measured.jumps):  # places in the world now mean other ones
            self.cancel("the odometry has jumped", time)
            self.navigator.forget_places()
            self.locomotion.terrain.reset()
            self._start_from_four_feet()
        if not 0.0 <= time - self._time <= config.mpc.horizon:
            self._start_from_four_feet()  # the controller has no plan for this time, and stands
        self._time, self._yaw = time, float(state[YAW])
        self._interlock.check_map(self._field, time, config)
        self._doors.expire(time)
        must_stand = bool(self._interlock.reason or self._payload.derating.refusal)
        stands = must_stand or self.navigator.wants_to_stand(time)
        gaits.update(time, self.navigator.speed, must_stand=stands)
        terrain = self.locomotion.terrain.update(contacts, gaits.schedule.mode_at(time))
        field = self._field if config.mpc.avoid_obstacles else NO_FIELD
        gait = gaits.is_stepping(time), gaits.top_speeds(time)
        now = Situation(time, state, measured.joint_velocities, contacts, terrain, field, *gait)
        parts = self._arm, self._payload, self._doors, self.navigator, self.locomotion
        return World(
            self._robot, now, *parts, self._targets, must_stand, self._interlock.is_map_stale
        )

    def _start_from_four_feet(self) -> None:
        self.locomotion.gaits.restart()
        self.mpc.solution = None

    @property
    def _last_time(self) -> float:
        return 0.0 if math.isnan(self._time) else self._time
