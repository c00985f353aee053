"""One horizon of a trot as cfmpc poses it, and the same in CasADi's terms as generated code."""

import subprocess
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.chain import Expression
from cfmpc_ros.jit.native import find_compiler
from cfmpc_ros.mpc.constraints.friction import DELTA, MU, ROUNDING, force_unit
from cfmpc_ros.mpc.constraints.limits import PLANNED_SPEED_SHARE, SPEED_PENALTY
from cfmpc_ros.robot.centroidal import CentroidalModel
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.robot.symbolic import build_functions
from cfmpc_ros.settings.mpc import Barrier
from cfmpc_ros.sim.scenario.schema import configure
from cfmpc_ros.sim.simulation import Simulation
from cfmpc_ros.slq.penalties import relaxed_barrier
from cfmpc_ros.slq.problem import Problem
from cfmpc_ros.slq.solver import Solution, Solver
from cfmpc_ros.slq.trajectory import Trajectory
from cfmpc_ros.tools.bench.robots import trot, without_arm
from cfmpc_ros.tools.run.lockstep import prepare_stack, run_ticks

_FLAGS = ("-O2", "-march=native", "-fPIC", "-shared")
_UNDER_WAY = 2.0  # [s]


@dataclass(frozen=True)
class Stages:
    """Functions of z = (x, u) and a node's parameters.

    `values` gives the next state, every contact row that any mode has, and the cost. `slopes`
    gives the Jacobians of the first two. `curvature` gives the cost's gradient and Hessian.
    """

    values: Any
    slopes: Any
    curvature: Any
    parameters: Floats  # (nodes, ·)
    rows: list[Ints]  # for each step, the contact rows that hold


class _RecordingSolver(Solver):
    problem: Problem

    def iterate(self, problem: Problem, guess: Trajectory) -> Solution:
        self.problem = problem
        return super().iterate(problem, guess)


def trot_problem() -> tuple[RobotModel, Problem, Trajectory]:
    """Returns the robot with no arm, and its last problem and plan in a closed-loop trot."""
    scenario = trot(_UNDER_WAY)
    robot = without_arm(configure(scenario))
    stack = prepare_stack(robot)
    planner = stack.planner
    planner.mpc.solver = solver = _RecordingSolver()
    deque(run_ticks(Simulation(scenario, robot), stack), maxlen=0)
    assert planner.solution
    return robot, solver.problem, planner.solution.policy.trajectory


def restate(robot: RobotModel, problem: Problem, plan: Trajectory) -> Stages:
    terms: dict[str, Any] = {type(cost).__name__: cost for cost in problem.costs}
    contacts: Any = problem.equalities
    swing, grid, layout = contacts.swing, plan.grid, robot.layout
    columns = [
        grid.steps[:, None],
        grid.weights[:, None],
        terms["StateTracking"].references,
        terms["InputTracking"].references,
        swing.is_closed,
        np.vstack((swing.climbs, np.zeros(FOOT_COUNT))),
    ]
    symbols = [ca.SX.sym("p", column.shape[1]) for column in columns]
    dt, weight, x_ref, u_ref, is_closed, climbs = symbols
    x, u = ca.SX.sym("x", layout.state_count), ca.SX.sym("u", layout.input_count)
    z, p = ca.vertcat(x, u), ca.vertcat(*symbols)

    cost = weight * _state_cost(robot, terms, x, x_ref)
    cost += dt * _input_cost(robot, terms, u, u_ref, is_closed)
    hessian, gradient = ca.hessian(cost, z)
    (following, rows), slopes = _step(robot, (x, u), dt, swing.gain)
    rows[-FOOT_COUNT:] -= climbs
    outputs = {
        "values": [following, rows, cost],
        "slopes": slopes,
        "curvature": [gradient, hessian],
    }
    functions = [ca.Function(name, [z, p], own, {"cse": True}) for name, own in outputs.items()]
    active_rows = [
        np.flatnonzero(np.concatenate((closed.repeat(3), ~closed.repeat(3), ~closed)))
        for closed in swing.is_closed[:-1]
    ]
    return Stages(functions[0], functions[1], functions[2], np.hstack(columns), active_rows)


def compiled(stages: Stages, folder: Path) -> Stages:
    """Returns the stages with their functions compiled from CasADi's own C."""
    functions = stages.values, stages.slopes, stages.curvature
    generator = ca.CodeGenerator("stages")
    for function in functions:
        generator.add(function)
    source, library = generator.generate(f"{folder}/"), str(folder / "stages.so")
    subprocess.run([str(find_compiler()), *_FLAGS, source, "-lm", "-o", library], check=True)
    values, slopes, curvature = (ca.external(function.name(), library) for function in functions)
    return Stages(values, slopes, curvature, stages.parameters, stages.rows)


def _step(
    robot: RobotModel, node: tuple[Expression, Expression], dt: Expression, gain: float
) -> tuple[list[Expression], list[Expression]]:
    """Returns the midpoint step and the contact rows, and their Jacobians by cfmpc's formulas."""
    (x, u), feet, nx = node, CentroidalModel(robot).contacts, robot.layout.state_count
    functions = build_functions(robot.tree, list(zip(*feet, strict=True)), robot.layout)
    _, flow, _, velocities, kinematics, _ = functions
    z = ca.vertcat(x, u)
    rate, first = flow(x, u)
    rate, second = flow(x + dt / 2 * rate, u)
    transition = ca.jacobian(x, z) + dt * (second.T + dt / 2 * second[:nx, :].T @ first.T)

    placements, (speeds, by_speeds) = kinematics(x)[0], velocities(x, u)
    heights = ca.vertcat(
        *(
            ca.dot(placements[12 * body + 8 : 12 * body + 12], np.append(offset, 1.0))
            for body, offset in zip(feet.bodies.tolist(), feet.offsets, strict=True)
        )
    )
    forces = u[robot.layout.forces]
    rows = ca.vertcat(speeds, forces, speeds[2::3] + gain * heights)
    by_climbs = by_speeds.T[2::3, :] + gain * ca.jacobian(heights, z)
    by_rows = ca.vertcat(by_speeds.T, ca.jacobian(forces, z), by_climbs)
    return [x + dt * rate, rows], [transition, by_rows]


def _state_cost(
    robot: RobotModel, terms: dict[str, Any], x: Expression, x_ref: Expression
) -> Expression:
    error, (weight, greatest) = x - x_ref, terms["BaseTracking"].huber
    square, joints = ca.sumsqr(error[robot.layout.base_xy]), x[robot.layout.joints]
    share = ca.if_else(weight**2 * square > greatest**2, greatest / (weight * ca.sqrt(square)), 1.0)
    margins = ca.vertcat(joints - robot.lower_limits, robot.upper_limits - joints)
    return (
        ca.dot(terms["StateTracking"].weights, error**2) / 2
        + weight * share * square * (1.0 - share / 2)
        + ca.sum1(_faded(margins, robot.config.mpc.joint_barrier))
    )


def _input_cost(
    robot: RobotModel,
    terms: dict[str, Any],
    u: Expression,
    u_ref: Expression,
    is_closed: Expression,
) -> Expression:
    unit, forces = force_unit(robot.mass), ca.reshape(u[robot.layout.forces], 3, -1).T
    shears = ca.sqrt(ca.sum2(forces[:, :2] ** 2) + (unit * ROUNDING) ** 2)
    cones = _barrier(robot.config.mpc.friction * forces[:, 2] - shears, MU, unit * DELTA)
    excess = ca.fabs(u[robot.layout.joint_speeds]) - PLANNED_SPEED_SHARE * robot.speed_limits
    rows, columns, values = (part.tolist() for part in terms["InputTracking"].weights)
    weights = ca.DM.triplet(rows, columns, values, u.numel(), u.numel())
    return (
        ca.bilin(weights, u - u_ref) / 2
        + ca.dot(is_closed, cones)
        + SPEED_PENALTY * ca.sumsqr(ca.fmax(excess, 0.0)) / 2
    )


def _barrier(h: Expression, mu: float, delta: float) -> Expression:
    parabola = ((h / delta - 2.0) ** 2 - 1.0) / 2 - np.log(delta)
    return mu * ca.if_else(h > delta, -ca.log(ca.fmax(h, delta)), parabola)


def _faded(h: Expression, barrier: Barrier) -> Expression:
    value, slope, curvature = relaxed_barrier(barrier.fade, barrier.mu, barrier.delta)
    gap = h - barrier.fade
    near = _barrier(h, barrier.mu, barrier.delta) - value - gap * (slope + gap * curvature / 2)
    return ca.if_else(gap < 0.0, near, 0.0)
