"""The model-predictive loop: one warm-started SLQ iteration for each measured state."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cfmpc_ros.collision.build import build_collision_model
from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.payload import with_payload
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import STAND_STILL, Carry, Command, Outcome, PlaceBase, Reach, SetGait
from cfmpc_ros.core.door import DoorState
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.modes import Halt, StopStatus
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import NO_FIELD, DistanceField
from cfmpc_ros.mpc.avoidance import Avoidance
from cfmpc_ros.mpc.costs.custom import Term
from cfmpc_ros.mpc.formulation import Formulation
from cfmpc_ros.mpc.gait import with_hand_contact
from cfmpc_ros.mpc.goals import Goals
from cfmpc_ros.mpc.guidance.guide import Guide
from cfmpc_ros.mpc.guidance.hull import Fit
from cfmpc_ros.mpc.guidance.patience import Patience
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.objects.arm import rate_arm
from cfmpc_ros.mpc.objects.burden import Burden
from cfmpc_ros.mpc.objects.door_tracker import DoorTracker
from cfmpc_ros.mpc.objects.grasp import Grasp, handling_of
from cfmpc_ros.mpc.objects.handling import NEVER, Handling
from cfmpc_ros.mpc.objects.manipulation import Directive, Manipulation
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.mpc.stepping import STANDING, Stepping
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FOOT_COUNT, YAW
from cfmpc_ros.robot.measurement import centroidal_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.settings.gaits import STANCE
from cfmpc_ros.skills.validation import vet_collision_model, vet_command, vet_door
from cfmpc_ros.slq.problem import Problem
from cfmpc_ros.slq.solver import Solution, Solver
from cfmpc_ros.slq.solver import Status as Progress
from cfmpc_ros.slq.trajectory import Grid, Policy, Trajectory, make_grid, warm_start
from cfmpc_ros.warm_up import rehearse, with_other_code

_FEEDBACK_SPAN = 0.25  # [s] of a plan come with their gains
_GROUND_LAG = 0.3  # [s] of the filter on the ground's height
_COLD_TOLERANCE, _COLD_ITERATIONS = 1e-2, 15
_LAST_RESORT = 1.5  # times `mpc.way.patience`, for the goals that nothing else gives up
_LAST_LOOK = 0.3  # [s] before a release
_UNDER_WAY = 0.05  # [m/s] of the base's reference
_log = logging.getLogger(__name__)


class Status(NamedTuple):
    """Clearances are the least over the plan [m], and None where nothing is avoided."""

    stop_reason: str  # why it plans to stand in spite of its commands, or else nothing
    clearance: float | None  # from the spheres to the map; at most the field's cap
    self_clearance: float | None  # between the pairs; a lower bound beyond their barrier's reach


class Planner:
    """It knows the measured state, the commands, the field and the door's reports, and no more."""

    def __init__(
        self,
        robot: RobotModel,
        collision: CollisionModel | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        """By default the shapes are those of the robot's file. `terms` add to the problem."""
        self._terms, self._own_costs = terms, [term.compile(robot) for term in terms]
        self._poses = Poses(CentroidalModel(robot))
        self._doors = DoorTracker()
        self._stepping, self._gait = Stepping(robot.config.mpc), STANCE
        self._manipulation: Manipulation | None = None
        self._goals, self._patience = Goals(), Patience()
        self._field, self._payload_radius = NO_FIELD, 0.0
        self._stops: int | None = None  # as last heard, as is the next
        self._jumps: int | None = None
        self._halt, self._is_map_stale = Halt.NONE, False
        self._last_avoidance: Avoidance | None = None
        self._time, self._yaw, self._ground = math.nan, 0.0, math.nan
        self.solution: Solution | None = None  # the last one
        self._configure(robot, collision or build_collision_model(robot), None)

    def reconfigure(self, robot: RobotModel, collision: CollisionModel) -> None:
        """Goes on with its task under new settings and shapes, for the same URDF.

        Bad ones raise an `InputError` and change nothing.
        """
        vet_command(SetGait(self._gait), robot.config)
        old = self._settings
        self._configure(robot, collision, self._guide)
        self._stepping.acceleration = self._settings.travel.acceleration
        if bool(self._settings.weights.arm_acceleration) != bool(old.weights.arm_acceleration):
            self.solution = None  # the state has other parts now

    def _configure(self, robot: RobotModel, collision: CollisionModel, old: Guide | None) -> None:
        vet_collision_model(collision, robot.config)
        guide, arm = Guide(robot, self._poses.model, collision), None
        self._robot, self._settings, self._collision = robot, robot.config.mpc, collision
        self._guide, self._solver = guide, Solver(robot.config.mpc.threads)
        if old:
            guide.take_over(old)
        if workspace := guide.workspace:
            arm = rate_arm(robot, workspace.shoulder, workspace.reach)
            doorway = guide.fitting.hulls[Fit.TIGHT]
            if self._manipulation:
                self._manipulation.reconfigure(robot.config, doorway)
            else:
                self._manipulation = Manipulation(robot.config, arm, doorway, self._doors)
        self._formulation = Formulation(robot, self._poses, arm, self._own_costs)
        self._avoidance = self._avoid(collision)
        self._guard_payload()

    def _guard_payload(self) -> None:
        self._carrying = self._avoidance
        if self._payload_radius:
            laden = with_payload(self._robot, self._collision, self._payload_radius)
            self._carrying = self._avoid(laden)

    def _avoid(self, collision: CollisionModel) -> dict[bool, Avoidance]:
        """By whether the margins are narrow."""
        return {
            tight: Avoidance(self._robot, self._poses, collision, is_tight=tight)
            for tight in (False, True)
        }

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a copy, so that no later call pauses."""
        rehearse(Planner(self._robot, self._collision, self._terms), self._robot)
        robot, collision = with_other_code(self._robot, self._collision)
        rehearse(Planner(robot, collision, self._terms), robot)

    def command(self, command: Command) -> None:
        """Takes effect in the next plan. A bad one raises an `InputError` and changes nothing."""
        vet_command(command, self._robot.config)
        self._patience.hear_command(self._time)
        if isinstance(command, SetGait):
            self._gait = command.name
            return
        if (refusal := self._burden.refusal) and self._goals.refuse(command, self._now, refusal):
            return
        if not isinstance(command, Carry):
            self._goals.give(command, self._now)
        elif command.mass > 0:
            self._payload_radius = command.radius
            self._guard_payload()
        if self._manipulation and not isinstance(command, PlaceBase):
            self._manipulation.command(command)
        if isinstance(command, Carry) and self._burden.refusal:
            self.cancel(self._burden.refusal)

    def set_field(self, field: DistanceField) -> None:
        self._field = field

    def cancel(self, reason: str, time: float | None = None) -> None:
        """Ends every goal, at `time` or else at that of the last plan. It then stands."""
        time = self._now if time is None else time
        self._goals.cancel(time, reason)
        self._patience.park()
        if self._manipulation:
            self._manipulation.cancel(time, reason)

    def set_halt(self, status: StopStatus) -> None:
        """As the controller says. A stop cancels the goals, and later ones wait for its end."""
        halt = status.halt
        if status.stops != self._stops and self._stops is not None:
            self.cancel(status.cause, status.stopped_at)
        self._stops = status.stops
        if Halt.AT_ONCE in (halt, self._halt) and halt is not self._halt:
            self._stepping.restart()
            self.solution = None
        self._halt = halt

    @property
    def reason(self) -> str:
        """Why it does not follow its commands, or else nothing."""
        if self._is_map_stale:
            return "the map is stale"
        if self._halt is not Halt.NONE:
            return "the controller has stopped"
        return self._burden.refusal or self._patience.reason or self._guide.obstruction

    @property
    def status(self) -> Status:
        """Of the last plan. It is worked out when it is asked for."""
        solution, avoidance = self.solution, self._last_avoidance
        if not (solution and avoidance) or solution.status is Progress.FAILED:
            return Status(self.reason, None, None)
        return Status(self.reason, *avoidance.clearances(solution.policy.trajectory))

    def set_door(self, door: DoorState) -> None:
        """From now on its leaf is an obstacle. A bad report raises an `InputError`."""
        vet_door(door)
        self._doors.report(door)

    def set_grasp(self, grasp: Grasp | None) -> None:
        """Plans with the user's own object, or with none. A bad one raises an `InputError`."""
        if not self._manipulation:
            raise InputError(
                f"the robot has no hand. Name one with `hand` in {self._robot.config.file}."
            )
        self._manipulation.own = handling_of(grasp) if grasp else None

    def take_outcomes(self) -> list[Outcome]:
        """Of the goals that have ended since the last call."""
        lists = [self._manipulation.outcomes if self._manipulation else [], self._goals.outcomes]
        if not any(lists):
            return []
        outcomes = sorted((outcome for told in lists for outcome in told), key=attrgetter("time"))
        for told in lists:
            told.clear()
        return outcomes

    def plan(self, measured: RobotState) -> Plan | None:
        """The plan from `measured`, or None if the solver failed, and will start cold again.

        A state of the wrong size raises an `InputError`.
        """
        state, contacts = centroidal_state(self._poses.model, measured, self._yaw)
        if not math.isfinite(sum(state.tolist()) + measured.time):
            return None
        if measured.jumps != self._jumps:
            self._follow_jump(measured)
        self._yaw = float(state[YAW])
        span = (measured.time, measured.time + self._settings.horizon)
        if not 0.0 <= measured.time - self._time <= self._settings.horizon:
            # The last plan has run out or lies in the future, so the controller is standing.
            self._stepping.restart()
            self.solution = None
        self._time = measured.time
        self._is_map_stale = self._lacks_map(measured.time)
        stands = self._is_stopping or self._patience.is_resting(measured.time)
        stands = stands or self._guide.is_blinded
        self._stepping.request(STANDING if stands else self._settings.gaits[self._gait])
        self._stepping.update(span, self._guide.speed)
        now = self._assess(measured.time, state, contacts)
        self._doors.expire(now.time)
        directive = self._direct(now, measured)
        task, handling = directive.task, directive.handling
        if self._doors.door and not task.passage and self._settings.avoid_obstacles:
            now = replace(now, field=self._doors.with_leaf(now.field))

        grid = self._make_grid(span, handling)
        reference = self._guide.reference(grid.times, self._persevere(task, now), now)
        is_tight = bool(task.passage or self._guide.fitting.fit)
        avoidance = (
            self._carrying[is_tight] if handling and not task.passage else self._avoidance[is_tight]
        )
        self._last_avoidance = avoidance
        horizon = (grid, self._stepping.schedule)
        problem, inputs = self._formulation.problem(horizon, reference, now, avoidance, handling)
        was_failing = self.solution and self.solution.status is Progress.FAILED
        start = self._formulation.own_state(state, measured.joint_velocities)
        self.solution = self._solve(problem, grid, (start, inputs), handling)
        if self.solution.status is Progress.FAILED:
            if not was_failing:
                _log.warning(
                    "the MPC's solver failed at t = %.2f s: there is no new plan", now.time
                )
            return None
        if self._manipulation and handling:
            self._manipulation.review(handling, self.solution.policy.trajectory)
        return self._pack(self.solution.policy)

    def _follow_jump(self, measured: RobotState) -> None:
        """Places in the world mean others once its frame has jumped."""
        if self._jumps is not None:
            self.cancel("the odometry has jumped", measured.time)
            self._guide.forget_places()
            self._stepping.restart()
            self.solution, self._ground = None, math.nan
        self._jumps = measured.jumps

    @property
    def _now(self) -> float:
        return 0.0 if math.isnan(self._time) else self._time

    @property
    def _is_stopping(self) -> bool:
        return self._halt is not Halt.NONE or self._is_map_stale or bool(self._burden.refusal)

    @property
    def _burden(self) -> Burden:
        return self._manipulation.burden if self._manipulation else Burden()

    def _lacks_map(self, time: float) -> bool:
        safety = self._robot.config.safety
        is_old = self._field is NO_FIELD or abs(time - self._field.time) > safety.map_timeout
        return self._settings.avoid_obstacles and safety.needs_map and is_old

    def _assess(self, time: float, state: Floats, contacts: Floats) -> Situation:
        stepping = self._stepping
        mode, heights = stepping.schedule.mode_at(time), contacts[:FOOT_COUNT, 2].tolist()
        ground = (
            min(z for foot, z in enumerate(heights) if mode >> foot & 1) - self._robot.foot_radius
        )
        if not math.isnan(self._ground):
            ground = self._ground + (ground - self._ground) / (self._settings.rate * _GROUND_LAG)
        self._ground = ground
        (lengthways, sideways, turning), pace = stepping.top_speeds(time), self._burden.pace
        gait = stepping.is_stepping(time), (pace * lengthways, pace * sideways, pace * turning)
        field = self._field if self._settings.avoid_obstacles else NO_FIELD
        return Situation(time, state, contacts, ground, field, *gait)

    def _direct(self, now: Situation, measured: RobotState) -> Directive:
        if not self._is_stopping:
            self._goals.keep_posture(now, self._robot.standing_height)
        task = self._goals.task.after(STAND_STILL) if self._is_stopping else self._goals.task
        if not self._manipulation:
            return Directive(task, None)

        def hand_velocity() -> Floats:
            inputs = np.zeros((1, self._robot.layout.input_count))
            inputs[0, self._robot.layout.joint_speeds] = measured.joint_velocities
            return np.asarray(
                self._poses.model.contact_velocities(now.state[None], inputs)[0, FOOT_COUNT]
            )

        is_halted, thrower = self._halt is not Halt.NONE, self._manipulation.thrower
        if self._is_map_stale and thrower.release_time - now.time < _LAST_LOOK:
            thrower.give_up(now.time, "there is no map to check its arc against")
        return self._manipulation.direct(
            task, now, hand_velocity, self._will_step, is_halted=is_halted
        )

    @property
    def _will_step(self) -> bool:
        return any(self._settings.gaits[self._gait].top_speeds)

    def _persevere(self, task: Task, now: Situation) -> Task:
        """Only the user's own targets are given up here; a door and a throw look after theirs."""
        way, guide, patience, goals = self._settings.way, self._guide, self._patience, self._goals
        is_own = not self._is_stopping and (task.motion, task.base, task.passage) == (
            goals.task.motion,
            goals.task.base,
            None,
        )
        given_up = replace(task, is_given_up=True) if patience.is_parked else task
        is_disturbed = guide.is_giving_way(given_up)
        patience.watch(
            task if is_own and way.gives_up else Task(),
            now,
            way.patience,
            is_disturbed,
            guide.hindrance(will_step=self._will_step),
        )
        if patience.outcomes:
            goals.give_up(patience.outcomes.pop())
        elif not patience.reason:
            goals.take_up()
        is_trying = way.gives_up and not is_disturbed and guide.speed < _UNDER_WAY
        goals.watch_walk(now.time, guide.obstruction if guide.speed < 2 * _UNDER_WAY else "")
        if is_own:
            last_resort = _LAST_RESORT * way.patience if is_trying else math.inf
            goals.watch(now, 1.0 / self._settings.rate, last_resort, partial(self._hand_turn, now))
        return given_up if patience.is_parked else task

    def _hand_turn(self, now: Situation, reach: Reach) -> float:
        wrist = self._guide.wrist
        return wrist.error(reach.orientation, now.state) if wrist and reach.orientation else 0.0

    def _make_grid(self, span: tuple[float, float], handling: Handling | None) -> Grid:
        switches = with_hand_contact(
            self._stepping.schedule, handling.contact if handling else NEVER
        )
        return make_grid(span, self._settings.step, *switches, self._settings.weights.terminal)

    def _solve(
        self,
        problem: Problem,
        grid: Grid,
        defaults: tuple[Floats, Floats],
        handling: Handling | None,
    ) -> Solution:
        """`defaults` are the robot's present state, and the inputs for what no plan covers."""
        (state, inputs), last = defaults, self.solution
        start = np.concatenate((state, handling.state)) if handling else state
        if not last or last.status is Progress.FAILED:
            guess = Trajectory(grid, np.tile(start, (len(grid.times), 1)), inputs)
            return self._solver.solve(problem, guess, _COLD_TOLERANCE, _COLD_ITERATIONS)
        old = last.policy.trajectory
        if old.states.shape[1] != len(start):  # an object has come or gone
            states = np.tile(start, (len(old.states), 1))
            states[:, : len(state)] = old.states[:, : len(state)]
            old = replace(old, states=states)
        return self._solver.iterate(problem, warm_start(old, grid, start, inputs))

    def _pack(self, policy: Policy) -> Plan:
        """The controller measures no object, so it gets the robot's part alone."""
        trajectory, count = policy.trajectory, self._robot.layout.state_count
        times = trajectory.grid.times
        positions, velocities = self._formulation.contact_paths(trajectory)
        gains = policy.gains[: times.searchsorted(times[0] + _FEEDBACK_SPAN), :, :count]
        release = self._manipulation.thrower.release_time if self._manipulation else math.inf
        return Plan(
            times=times,
            modes=trajectory.grid.modes[:-1],
            states=np.ascontiguousarray(trajectory.states[:, :count]),
            inputs=trajectory.inputs[:-1],
            gains=gains.astype(np.float32),
            contact_positions=positions,
            contact_velocities=velocities,
            release_times=np.array([release] if release < math.inf else []),
            is_stopping=self._is_stopping,
            is_map_stale=self._is_map_stale,
        )
