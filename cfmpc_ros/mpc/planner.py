"""The model-predictive loop: one warm-started SLQ iteration for each measured state."""

import math
from dataclasses import astuple, replace

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.collision.tables import pair_table, sphere_table
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.commands import Command, Reach, SetGait
from cfmpc_ros.core.errors import InputError, suggest
from cfmpc_ros.core.signals import RobotState
from cfmpc_ros.mapping.field import DistanceField, empty_field
from cfmpc_ros.mpc.formulation import Formulation
from cfmpc_ros.mpc.guidance.guide import Guide, Situation
from cfmpc_ros.mpc.guidance.task import Task
from cfmpc_ros.mpc.plan import Plan
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.stepping import Stepping
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.kinematics import locate
from cfmpc_ros.robot.layout import FOOT_COUNT, YAW
from cfmpc_ros.robot.measurement import centroidal_state
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.solver import Solution, Solver, Status
from cfmpc_ros.slq.trajectory import Grid, Policy, Trajectory, make_grid, warm_start

_FEEDBACK_SPAN = 0.25  # [s] of a plan come with their gains
_GROUND_LAG = 0.3  # [s] of the filter on the ground's height
_COLD_TOLERANCE, _COLD_ITERATIONS = 1e-2, 15
_FARTHEST = 1e7  # [m] commands beyond it would overflow the costs


class Planner:
    """It knows the measured state, the commands and the field, and nothing else."""

    def __init__(self, robot: RobotModel, collision: CollisionModel) -> None:
        self._robot, self._settings, self._collision = robot, robot.config.mpc, collision
        self._data = robot.tree.createData()
        self._poses = Poses(CentroidalModel(robot))
        tables = pair_table(robot, collision.pairs), sphere_table(robot, collision.spheres)
        self._guide = Guide(robot, self._poses.model, *tables)
        self._formulation = Formulation(robot, self._poses, *tables)
        self._solver, self._stepping = Solver(), Stepping(self._settings)
        self._task, self._field = Task(), empty_field()
        self._yaw, self._ground = 0.0, math.nan
        self.solution: Solution | None = None  # the last one

    def warm_up(self) -> None:
        """Compiles or loads every kernel, on a copy, so that no later call pauses."""
        copy, state = Planner(self._robot, self._collision), self._robot.standing_state()
        copy.command(
            SetGait(max(self._settings.gaits, key=lambda n: self._settings.gaits[n].top_speeds))
        )
        if self._robot.hand:
            x, y, z = self._robot.rest_position(self._robot.hand) + state.position
            copy.command(Reach((x, y, z)))
        for time in (0.0, 0.5):
            copy.plan(replace(state, time=time))

    def command(self, command: Command) -> None:
        """Takes effect in the next plan. A bad one raises an `InputError` and changes nothing."""
        if isinstance(command, SetGait):
            if command.name not in self._settings.gaits:
                cure = suggest(command.name, self._settings.gaits)
                raise InputError(f'there is no gait "{command.name}". {cure}')
            self._stepping.request(self._settings.gaits[command.name])
            return
        numbers = [value for value in np.ravel(astuple(command)) if value is not None]
        if not all(abs(number) < _FARTHEST for number in numbers):
            raise InputError(
                f"{command} is not finite, or is beyond {_FARTHEST:g}. Check its source."
            )
        if isinstance(command, Reach) and not self._robot.hand:
            raise InputError(
                f"the robot has no hand. Name one with `hand` in {self._robot.config.file}."
            )
        self._task = self._task.after(command)

    def set_field(self, field: DistanceField) -> None:
        if self._settings.avoid_obstacles:
            self._field = field

    def plan(self, measured: RobotState) -> Plan | None:
        """The plan from `measured`, or None if the solver failed, and will start cold again."""
        state = centroidal_state(self._robot, self._data, measured, self._yaw)
        if not np.isfinite(state).all():
            return None
        self._yaw = state[YAW]
        grid = self._make_grid(measured.time)
        now = self._assess(state, grid)
        reference = self._guide.reference(grid.times, self._task, now)
        problem = self._formulation.problem(grid, self._stepping.schedule, reference, now)
        inputs, last = self._formulation.reference_inputs(grid), self.solution
        if last and last.status is not Status.FAILED:
            guess = warm_start(last.policy.trajectory, grid, state, inputs)
            self.solution = self._solver.iterate(problem, guess)
        else:
            guess = Trajectory(grid, np.tile(state, (len(grid.times), 1)), inputs)
            self.solution = self._solver.solve(problem, guess, _COLD_TOLERANCE, _COLD_ITERATIONS)
        return None if self.solution.status is Status.FAILED else self._pack(self.solution.policy)

    def _make_grid(self, time: float) -> Grid:
        span, schedule = (time, time + self._settings.horizon), self._stepping.schedule
        self._stepping.update(span, self._guide.speed)
        terminal = self._settings.weights.terminal
        return make_grid(span, self._settings.step, schedule.switch_times, schedule.modes, terminal)

    def _assess(self, state: Floats, grid: Grid) -> Situation:
        model, time = self._poses.model, grid.times[0]
        contacts = locate(model.kinematics(state[None]).placements, model.contacts)[0]
        mode, heights = int(grid.modes[0]), contacts[:FOOT_COUNT, 2].tolist()
        ground = (
            min(z for foot, z in enumerate(heights) if mode >> foot & 1) - self._robot.foot_radius
        )
        share = min(1.0 / (self._settings.rate * _GROUND_LAG), 1.0)
        self._ground = (
            ground if math.isnan(self._ground) else self._ground + share * (ground - self._ground)
        )
        stepping = self._stepping
        return Situation(
            state,
            contacts,
            self._ground,
            self._field,
            stepping.is_stepping(time),
            stepping.top_speeds(time),
        )

    def _pack(self, policy: Policy) -> Plan:
        trajectory = policy.trajectory
        times = trajectory.grid.times
        return Plan(
            times=times,
            modes=trajectory.grid.modes[:-1],
            states=trajectory.states,
            inputs=trajectory.inputs[:-1],
            gains=policy.gains[: np.searchsorted(times, times[0] + _FEEDBACK_SPAN)].copy(),
            contact_positions=self._poses.contacts(trajectory),
            contact_velocities=self._poses.contact_velocities(trajectory),
        )
