"""Sequential linear-quadratic iterations, with defects between the nodes."""

import math
import time
from dataclasses import dataclass
from enum import Enum

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.slq.dynamics import Nodes, linearize, roll_out
from cfmpc_ros.slq.problem import Problem
from cfmpc_ros.slq.quadratics import Quadratics
from cfmpc_ros.slq.riccati import LinearQuadratic, Scratch, empty_gains, sweep_riccati
from cfmpc_ros.slq.thread_pool import ThreadPool
from cfmpc_ros.slq.trajectory import Policy, Trajectory

_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01)
_TOLERATED_VIOLATION = 1e-2  # above it, a step must lower the violation or gain enough in cost
_VIOLATION_WEIGHT, _GREATEST_VIOLATION = 20.0, 0.5
_NEGLIGIBLE_VIOLATION = 1e-7  # below it, a step must lower the cost
_TRUSTED_PREDICTION = 0.01  # the relative error in cost of a step that was well predicted
_ROUND_OFF = 1e-12
_SPARE_NODES = 8  # the number of nodes changes with the switches in the horizon


class Status(Enum):
    STEPPED = "stepped"
    STALLED = "stalled"  # no step was better: the policy is the guess, with new gains
    FAILED = "failed"  # the model is not finite: the policy is the guess, with no gains


@dataclass(frozen=True)
class Score:
    cost: float
    defects: float  # ∫|d|² dt
    residuals: float  # ∫|e|² dt, of the equalities

    @property
    def violation(self) -> float:
        return math.sqrt(self.defects + self.residuals)

    def improves_on(self, old: "Score") -> bool:
        """The line search's filter: whether this is cheaper, or nearer to feasible, than `old`."""
        if not (math.isfinite(self.cost) and math.isfinite(self.violation)):
            return False
        is_closer = self.violation < old.violation
        if self.violation > _TOLERATED_VIOLATION:
            gain = old.cost - self.cost - _VIOLATION_WEIGHT * (self.violation - old.violation)
            return is_closer or (self.violation < _GREATEST_VIOLATION and gain > 0.0)
        is_cheaper = self.cost <= old.cost + _ROUND_OFF * abs(old.cost)
        return is_cheaper or (is_closer and old.violation > _NEGLIGIBLE_VIOLATION)


@dataclass(frozen=True)
class Solution:
    policy: Policy
    status: Status
    score: Score
    step_length: float = 0.0  # α; 0 unless it stepped
    durations: tuple[float, ...] = (0.0, 0.0, 0.0)  # [s]: LQ approximation, backward pass, search

    @property
    def trial_count(self) -> int:
        """How many step lengths the line search tried."""
        return sum(alpha >= self.step_length for alpha in _STEP_LENGTHS)


class _Workspace:
    """The arrays of the LQ model for one form of problem, with nodes to spare."""

    def __init__(self, count: int, sizes: tuple[int, int, int], subsystems: bytes) -> None:
        self.form = sizes, subsystems  # the transitions between two subsystems stay zero
        self.is_reusable = False  # only a backward pass that succeeds zeroes the quadratics again
        (nx, nu, row_count), count = sizes, count + _SPARE_NODES
        self.transitions, self.defects = np.zeros((count, nx, nx + nu)), np.zeros((count, nx))
        self.rows = np.zeros((count, row_count, nx + nu))
        self.kinds: Ints = np.zeros((count, row_count), np.int64)
        self.quadratics, self.scratch = Quadratics.zeros(count, nx, nu), Scratch.of_size(*sizes)


class Solver:
    """The SLQ solver. It keeps only scratch memory from one call to the next."""

    def __init__(self, threads: int = 1) -> None:
        self._pool = ThreadPool(threads - 1) if threads > 1 else None
        self._workspace = _Workspace(0, (0, 0, 0), b"")

    def iterate(self, problem: Problem, guess: Trajectory) -> Solution:
        """Takes one step from `guess`, which may be infeasible. Its first state stays as it is."""
        begun = time.perf_counter()
        model, score = self._approximate(problem, guess)
        approximated = time.perf_counter()
        gains, predicted_cost = self._backward_pass(model, guess, score)
        swept = time.perf_counter()
        feedback = gains[:, :, : guess.states.shape[1]]
        if math.isnan(predicted_cost):
            return Solution(Policy(guess, np.zeros_like(feedback)), Status.FAILED, score)
        trajectory, score, alpha = _search_line(problem, guess, score, model.defects, gains)
        _update_multipliers(problem, trajectory, score.cost, predicted_cost)
        durations = approximated - begun, swept - approximated, time.perf_counter() - swept
        status = Status.STEPPED if alpha else Status.STALLED
        return Solution(Policy(trajectory, feedback), status, score, alpha, durations)

    def score(self, problem: Problem, trajectory: Trajectory) -> Score:
        return self._approximate(problem, trajectory)[1]

    def solve(
        self,
        problem: Problem,
        guess: Trajectory,
        tolerance: float = 1e-6,
        most_iterations: int = 50,
    ) -> Solution:
        """Iterates until no state or input changes by more than `tolerance`, twice in a row.

        Once is not enough, as the multipliers may have moved since.
        """
        was_still = False
        for _ in range(most_iterations):
            solution = self.iterate(problem, guess)
            new = solution.policy.trajectory
            changes = (new.states - guess.states, new.inputs - guess.inputs)
            is_still = not max(np.abs(change).max() for change in changes) > tolerance
            if is_still and was_still:
                break
            guess, was_still = new, is_still
        return solution

    def _take_workspace(self, problem: Problem, guess: Trajectory) -> _Workspace:
        """Returns the last iteration's workspace if it still fits, and else a new one."""
        kept, row_count = self._workspace, problem.equalities.row_count if problem.equalities else 0
        (count, nx), nu = guess.states.shape, guess.inputs.shape[1]
        form = (nx, nu, row_count), problem.dynamics.subsystems.tobytes()
        if not (kept.is_reusable and len(kept.defects) >= count and kept.form == form):
            self._workspace = _Workspace(count, *form)
        self._workspace.is_reusable = False
        return self._workspace

    def _approximate(self, problem: Problem, guess: Trajectory) -> tuple[LinearQuadratic, Score]:
        """Linearises the dynamics and the equalities about `guess`, and expands the cost."""
        work = self._take_workspace(problem, guess)
        count, steps, dynamics = len(guess.states) - 1, guess.grid.steps, problem.dynamics
        transitions, defects = work.transitions[:count], work.defects[:count]
        quadratics, rows = work.quadratics.first(count + 1), (work.rows[:count], work.kinds[:count])
        if self._pool:
            with self._pool.linearizing(dynamics, _nodes(guess), transitions, defects):
                cost, residuals = _expand_terms(problem, guess, quadratics, rows)
        else:
            cost, residuals = _expand_terms(problem, guess, quadratics, rows)
            linearize(dynamics, _nodes(guess), transitions, defects)
        model = LinearQuadratic(
            steps, dynamics.sources, transitions, defects, (*rows, residuals), *quadratics
        )
        return model, Score(cost, *(_integrate_squares(steps, e) for e in (defects, residuals)))

    def _backward_pass(
        self, model: LinearQuadratic, guess: Trajectory, score: Score
    ) -> tuple[Floats, float]:
        """Returns each step's [K k], and the cost that they should lead to, or NaN if it fails."""
        gains = empty_gains(len(model.transitions), guess.states.shape[1], guess.inputs.shape[1])
        predicted = score.cost + sweep_riccati(model, self._workspace.scratch, gains)
        self._workspace.is_reusable = math.isfinite(predicted + score.violation)
        return gains, predicted if self._workspace.is_reusable else math.nan


def _update_multipliers(problem: Problem, end: Trajectory, cost: float, predicted: float) -> None:
    """Multipliers diverge unless their subproblem is solved, as after a well-predicted step."""
    if math.isclose(cost, predicted, rel_tol=_TRUSTED_PREDICTION):
        for term in problem.costs:
            term.accept(end)


def _expand_terms(
    problem: Problem, guess: Trajectory, quadratics: Quadratics, rows: tuple[Floats, Ints]
) -> tuple[float, Floats]:
    """Writes the derivatives of the cost and the equalities. Returns the cost and residuals."""
    cost = sum([term.expand(guess, quadratics) for term in problem.costs])
    if problem.equalities:
        return cost, problem.equalities.expand(guess, *rows)
    return cost, np.empty(rows[1].shape)


def _search_line(
    problem: Problem, guess: Trajectory, old: Score, defects: Floats, gains: Floats
) -> tuple[Trajectory, Score, float]:
    """Rolls out ever shorter steps until one improves the score. With none, it keeps `guess`."""
    for alpha in _STEP_LENGTHS:
        states, inputs = roll_out(problem.dynamics, _nodes(guess), defects, gains, alpha)
        if not all(map(math.isfinite, states[-1].tolist())):  # what is not finite stays so
            continue
        trial = Trajectory(guess.grid, states, inputs)
        residuals = 0.0
        if problem.equalities:
            residuals = _integrate_squares(guess.grid.steps, problem.equalities.residuals(trial))
        cost = sum([term.value(trial) for term in problem.costs])
        score = Score(cost, (1.0 - alpha) ** 2 * old.defects, residuals)
        if score.improves_on(old):
            return trial, score, alpha
    return guess, old, 0.0


def _nodes(trajectory: Trajectory) -> Nodes:
    return Nodes(trajectory.grid.steps, trajectory.states, trajectory.inputs)


@lean_kernel
def _integrate_squares(steps: Floats, errors: Floats) -> float:
    total = 0.0
    for k in range(len(errors)):
        for i in range(errors.shape[1]):
            total += steps[k] * errors[k, i] ** 2
    return total
