"""The MPC of Chiu et al.: one warm-started SLQ iteration on the problem of equations 1 to 5."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfmpc_ros.collision.model import CollisionModel
from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.contacts import HAND, closed_contacts
from cfmpc_ros.core.plan import Plan
from cfmpc_ros.mpc.constraints.contacts import ContactConstraints, swing_reference
from cfmpc_ros.mpc.constraints.friction import FrictionCones, force_unit
from cfmpc_ros.mpc.constraints.grasp import GraspConstraints
from cfmpc_ros.mpc.constraints.limits import joint_limits
from cfmpc_ros.mpc.costs.arm_smoothing import ArmSmoothing
from cfmpc_ros.mpc.costs.collision import CollisionCosts
from cfmpc_ros.mpc.costs.task import TaskCosts
from cfmpc_ros.mpc.dynamics import FlowMap
from cfmpc_ros.mpc.objects.terms import PlannedObject
from cfmpc_ros.mpc.poses import Poses
from cfmpc_ros.mpc.reference import Reference
from cfmpc_ros.mpc.situation import Situation
from cfmpc_ros.robot.arm import Arm
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.problem import Cost, Problem
from cfmpc_ros.slq.solver import Solution, Solver, Status
from cfmpc_ros.slq.trajectory import Trajectory, warm_start

_FEEDBACK_SPAN = 0.25  # [s] of a plan come with their gains
_COLD_TOLERANCE, _COLD_ITERATIONS = 1e-2, 15
_log = logging.getLogger(__name__)


class Mpc:
    """It has to be given its settings with `configure`. `own_costs` are a user's."""

    def __init__(self, model: CentroidalModel, own_costs: Sequence[Cost] = ()) -> None:
        self.poses, self.own_costs = Poses(model), list(own_costs)
        self.solution: Solution | None = None  # the last one. With none, the next solve is cold
        self._is_closed = closed_contacts(np.arange(2 * HAND), model.layout.contact_count)
        self._smoothing: list[ArmSmoothing] = []

    def configure(self, robot: RobotModel, collision: CollisionModel, arm: Arm | None) -> None:
        self._robot, self._settings = robot, robot.config.mpc
        weight = self._settings.weights.arm_acceleration
        smoothing = [ArmSmoothing(robot, weight)] if arm and weight else []
        if len(smoothing) != len(self._smoothing):
            self.solution = None  # as its states have other parts
        self._smoothing, self._limits = smoothing, joint_limits(robot)
        self._flow_map = FlowMap(self.poses.model, smoothing[0] if smoothing else None)
        self._task = TaskCosts(robot, self.poses, arm)
        self._collisions = CollisionCosts(robot, self.poses, collision)
        self.solver = Solver(self._settings.threads)

    def solve(self, now: Situation, reference: Reference) -> Solution | None:
        """The solution for the horizon that begins `now`, or None if the solver failed."""
        problem, guess = self.formulate(now, reference)
        last = self.solution
        if last and last.status is not Status.FAILED:
            self.solution = self.solver.iterate(problem, self._warm_start(last, guess))
        else:
            self.solution = self.solver.solve(problem, guess, _COLD_TOLERANCE, _COLD_ITERATIONS)
        has_failed = self.solution.status is Status.FAILED
        if has_failed and not (last and last.status is Status.FAILED):
            _log.warning("the MPC's solver failed at t = %.2f s: there is no new plan", now.time)
        return None if has_failed else self.solution

    def formulate(self, now: Situation, reference: Reference) -> tuple[Problem, Trajectory]:
        """The optimal control problem, and a guess that stays at the measured state."""
        grid, task, settings = reference.grid, self._task, self._settings
        is_closed = self._is_closed.take(grid.modes, axis=0)
        planned = PlannedObject(reference.grasp, grid, is_closed) if reference.grasp else None
        input_cost = task.input_cost(reference)

        dynamics = self._flow_map.over(grid, planned)  # equation 1
        costs = [  # equation 2, with the inequalities as penalties (equation 4)
            *task.hand_costs(reference),  # α₁ ‖r − r_ref‖²
            *task.state_costs(reference),  # α₂ ‖x − x_ref‖²
            *task.object_costs(grid, planned),  # α₃ ‖x_o − x_o,ref‖²
            input_cost,  # ‖u − u_ref‖²
            *self._collisions.costs(now, reference, planned),  # L_c of equation 5
            FrictionCones(is_closed, settings.friction, force_unit(self._robot.mass), now.terrain),
            *self._limits,
            *self._smoothing,
            *self.own_costs,
        ]
        swing = swing_reference(reference, is_closed, now.terrain, self._robot)
        feet = ContactConstraints(self.poses, swing)
        contacts = GraspConstraints(feet, self.poses, planned) if planned else feet

        self._planned, start = planned, self._flow_map.initial_state(now, planned)
        guess = Trajectory(grid, start[None].repeat(len(grid.times), 0), input_cost.references)
        return Problem(dynamics, costs, contacts), guess

    def pack(self, release_time: float, *, is_stopping: bool, is_map_stale: bool) -> Plan:
        """The solution for the controller, which measures no object and gets the robot's part."""
        assert self.solution
        policy, count = self.solution.policy, self._robot.layout.state_count
        trajectory, times = policy.trajectory, policy.trajectory.grid.times
        paths = self.poses.contacts(trajectory), self.poses.contact_velocities(trajectory)
        positions, velocities = self._planned.follow(trajectory, *paths) if self._planned else paths
        gains = policy.gains[: times.searchsorted(times[0] + _FEEDBACK_SPAN), :, :count]
        return Plan(
            times=times,
            modes=trajectory.grid.modes[:-1],
            states=np.ascontiguousarray(trajectory.states[:, :count]),
            inputs=trajectory.inputs[:-1],
            gains=gains.astype(np.float32),
            contact_positions=positions,
            contact_velocities=velocities,
            release_times=np.array([release_time] if release_time < math.inf else []),
            is_stopping=is_stopping,
            is_map_stale=is_map_stale,
        )

    def clearances(self) -> tuple[float | None, float | None]:
        """The solution's least distance from the map, and from itself, where it avoids them [m]."""
        if not self.solution or self.solution.status is Status.FAILED:
            return None, None
        return self._collisions.last.clearances(self.solution.policy.trajectory)

    def _warm_start(self, last: Solution, guess: Trajectory) -> Trajectory:
        """The last plan on the new grid. `guess` fills in what that plan does not cover."""
        old, start = last.policy.trajectory, guess.states[0]
        if old.states.shape[1] != len(start):  # an object has come or gone
            states: Floats = np.tile(start, (len(old.states), 1))
            states[:, : self._flow_map.state_count] = old.states[:, : self._flow_map.state_count]
            old = replace(old, states=states)
        return warm_start(old, guess.grid, start, guess.inputs)
