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
from cfmpc_ros.slq.riccati import LinearQuadratic, Scratch, make_laws, sweep_riccati
from cfmpc_ros.slq.thread_pool import Crew
from cfmpc_ros.slq.trajectory import Policy, Trajectory

_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01)
_TOLERATED_VIOLATION = 1e-2  # above it, a step must lower the violation or pay for the rise
_VIOLATION_PRICE, _GREATEST_VIOLATION = 20.0, 0.5
_NEGLIGIBLE_VIOLATION = 1e-7  # below it, a step must lower the cost
_TRUSTED_PREDICTION = 0.01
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
        if not (math.isfinite(self.cost) and math.isfinite(self.violation)):
            return False
        is_closer = self.violation < old.violation
        if self.violation > _TOLERATED_VIOLATION:
            gain = old.cost - self.cost - _VIOLATION_PRICE * (self.violation - old.violation)
            return is_closer or (self.violation < _GREATEST_VIOLATION and gain > 0.0)
        is_cheaper = self.cost <= old.cost + _ROUND_OFF * abs(old.cost)
        return is_cheaper or (is_closer and old.violation > _NEGLIGIBLE_VIOLATION)


@dataclass(frozen=True)
class Solution:
    policy: Policy
    status: Status
    score: Score
    step_length: float  # α; 0 unless it stepped
    durations: tuple[float, float, float]  # of the LQ approximation, backward pass and search [s]

    @property
    def trial_count(self) -> int:
        """The step lengths that the line search went through."""
        return sum(alpha >= self.step_length for alpha in _STEP_LENGTHS)


class _Room:
    """Arrays for one size of problem, with nodes to spare. They begin as zeros."""

    def __init__(self, count: int, sizes: tuple[int, int, int], layout: bytes) -> None:
        self.layout = layout  # of the subsystems, between which the transitions stay zero
        self.sizes, (nx, nu, row_count), count = sizes, sizes, count + _SPARE_NODES
        self.transitions, self.defects = np.zeros((count, nx, nx + nu)), np.zeros((count, nx))
        self.rows = np.zeros((count, row_count, nx + nu))
        self.kinds: Ints = np.zeros((count, row_count), np.int64)
        self.quadratics, self.scratch = Quadratics.zeros(count, nx, nu), Scratch.of_size(*sizes)


class Solver:
    """It holds only scratch memory. A guess need not obey the dynamics or the equalities."""

    def __init__(self, threads: int = 1) -> None:
        self._crew = Crew(threads - 1) if threads > 1 else None
        self._zeroed: _Room | None = None

    def iterate(self, problem: Problem, guess: Trajectory) -> Solution:
        """One iteration from `guess`, whose first state stays as it is."""
        begun = time.perf_counter()
        room = self._make_room(problem, guess)
        model, score = self._approximate(problem, guess, room)
        approximated = time.perf_counter()
        nx, nu = guess.states.shape[1], guess.inputs.shape[1]
        laws = make_laws(len(model.transitions), nx, nu)
        predicted = score.cost + sweep_riccati(model, room.scratch, laws)
        swept = time.perf_counter()
        if not math.isfinite(predicted + score.violation):
            policy = Policy(guess, np.zeros_like(laws[:, :, :nx]))
            return Solution(policy, Status.FAILED, score, 0.0, (0.0, 0.0, 0.0))
        self._zeroed = room
        trajectory, score, alpha = _search_line(problem, guess, score, model.defects, laws)
        # Multipliers run away if they move before their subproblem is solved. A step that ends
        # where the model said it would has solved it.
        if math.isclose(score.cost, predicted, rel_tol=_TRUSTED_PREDICTION):
            for cost in problem.costs:
                cost.accept(trajectory)
        durations = approximated - begun, swept - approximated, time.perf_counter() - swept
        status = Status.STEPPED if alpha else Status.STALLED
        return Solution(Policy(trajectory, laws[:, :, :nx]), status, score, alpha, durations)

    def score(self, problem: Problem, trajectory: Trajectory) -> Score:
        return self._approximate(problem, trajectory, self._make_room(problem, trajectory))[1]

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

    def _make_room(self, problem: Problem, guess: Trajectory) -> _Room:
        """Only a sweep that succeeds gives it back, as that has zeroed its quadratics again."""
        kept, self._zeroed = self._zeroed, None
        row_count = problem.equalities.row_count if problem.equalities else 0
        (count, nx), nu = guess.states.shape, guess.inputs.shape[1]
        form = (nx, nu, row_count), problem.dynamics.subsystems.tobytes()
        if kept and len(kept.defects) >= count and (kept.sizes, kept.layout) == form:
            return kept
        return _Room(count, *form)

    def _approximate(
        self, problem: Problem, guess: Trajectory, room: _Room
    ) -> tuple[LinearQuadratic, Score]:
        count, steps, dynamics = len(guess.states) - 1, guess.grid.steps, problem.dynamics
        transitions, defects = room.transitions[:count], room.defects[:count]
        quadratics, rows = room.quadratics.first(count + 1), (room.rows[:count], room.kinds[:count])
        if self._crew:
            with self._crew.linearizing(dynamics, _nodes(guess), transitions, defects):
                cost, residuals = _expand_terms(problem, guess, quadratics, rows)
        else:
            cost, residuals = _expand_terms(problem, guess, quadratics, rows)
            linearize(dynamics, _nodes(guess), transitions, defects)
        model = LinearQuadratic(
            steps, dynamics.sources, transitions, defects, (*rows, residuals), *quadratics
        )
        return model, Score(cost, *(_integrate_squares(steps, e) for e in (defects, residuals)))


def _expand_terms(
    problem: Problem, guess: Trajectory, quadratics: Quadratics, rows: tuple[Floats, Ints]
) -> tuple[float, Floats]:
    """The cost, and the equalities' residuals."""
    cost = sum([term.expand(guess, quadratics) for term in problem.costs])
    if problem.equalities:
        return cost, problem.equalities.expand(guess, *rows)
    return cost, np.empty(rows[1].shape)


def _search_line(
    problem: Problem, guess: Trajectory, old: Score, defects: Floats, laws: Floats
) -> tuple[Trajectory, Score, float]:
    """The longest step that improves the score, and its length. With none, it is the guess."""
    for alpha in _STEP_LENGTHS:
        states, inputs = roll_out(problem.dynamics, _nodes(guess), defects, laws, alpha)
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
