"""The solver against a dense KKT system, the Riccati differential equation and IPOPT."""

import casadi as ca
import numpy as np
import pytest
from native_helpers import load_given_functions
from scipy.integrate import solve_ivp

from cfmpc_ros.slq.dynamics import Dynamics, Subsystem
from cfmpc_ros.slq.penalties import AugmentedLagrangian, RelaxedBarrier
from cfmpc_ros.slq.penalties import Quadratic as Square
from cfmpc_ros.slq.problem import FULL_ROW, UNUSED_ROW, Cost, Problem
from cfmpc_ros.slq.quadratics import add_entry
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.solver import Solver, Status
from cfmpc_ros.slq.trajectory import Trajectory, make_grid, warm_start


def dynamics_of(flow, nx, nu, grid, integrators=0):
    x, u, mode = ca.SX.sym("x", nx), ca.SX.sym("u", nu), ca.SX.sym("mode")
    rate = ca.densify(flow(x, u, mode))
    jacobian = ca.densify(ca.jacobian(rate, ca.vertcat(x, u)).T)
    functions = [
        ca.Function("flow", [x, u, mode], [rate]),
        ca.Function("flow_jacobian", [x, u, mode], [rate, jacobian]),
    ]
    whole = Subsystem(*load_given_functions(functions), 0, nx, 0, nu, integrators)
    return Dynamics.of([whole], grid.modes[:, None].astype(float))


def points_of(trajectory):
    return np.hstack((trajectory.states, trajectory.inputs))


class Quadratic(Cost):
    """½ (z − goal)ᵀ W (z − goal) on each step, and ½ (x − goal)ᵀ F (x − goal) at the end."""

    def __init__(self, running, final, goal):
        self.running, self.goal = running, goal
        self.final = np.pad(final, (0, len(running) - len(final)))

    def hessians(self, grid):
        return np.array([*(step * self.running for step in grid.steps[:-1]), self.final])

    def value(self, trajectory):
        errors = points_of(trajectory) - self.goal
        return 0.5 * np.einsum("ki,kij,kj->", errors, self.hessians(trajectory.grid), errors)

    def expand(self, trajectory, quadratics):
        hessians, nx = self.hessians(trajectory.grid), trajectory.states.shape[1]
        gradients = np.einsum("kij,kj->ki", hessians, points_of(trajectory) - self.goal)
        quadratics.states[:, :nx, :nx] += hessians[:, :nx, :nx]
        quadratics.states[:, nx, :nx] += gradients[:, :nx]
        quadratics.inputs[0][:, : len(self.goal) - nx] += gradients[:, nx:]
        for k, i, j in np.argwhere(np.tril(hessians)[:, nx:]):
            add_entry.py_func(quadratics.inputs, k, i, j, hessians[k, nx + i, j])
        return self.value(trajectory)


class Rows:
    """A CasADi expression of (z, mode, time), usable as equalities or as a soft constraint."""

    def __init__(self, expression, nz, columns=None, kinds=FULL_ROW):
        z, mode, time = ca.SX.sym("z", nz), ca.SX.sym("mode"), ca.SX.sym("time")
        rows = expression(z, mode, time)
        self.function = ca.Function("rows", [z, mode, time], [rows, ca.jacobian(rows, z)])
        self.row_count, self.kinds = rows.numel(), kinds
        self.is_on_inputs = columns is None
        self.columns = np.tile(np.arange(columns or nz), (self.row_count, 1))

    def linearize(self, trajectory):
        grid = trajectory.grid
        nodes = zip(points_of(trajectory), grid.modes, grid.times, strict=True)
        values, jacobians = zip(*(self.function(z, float(m), t) for z, m, t in nodes), strict=True)
        gradients = np.array([j.full()[:, self.columns[0]] for j in jacobians])
        return np.array([v.full()[:, 0] for v in values]), np.ascontiguousarray(gradients)

    def values(self, trajectory):
        return self.linearize(trajectory)[0]

    def gradients(self, trajectory, values):
        return self.columns, self.linearize(trajectory)[1]

    def residuals(self, trajectory):
        return self.values(trajectory)[:-1]

    def expand(self, trajectory, rows, kinds):
        values, gradients = self.linearize(trajectory)
        rows[:], kinds[:] = gradients[:-1], self.kinds
        rows[kinds != FULL_ROW] = np.nan  # they are not to be read
        return values[:-1]


def held(grid, state, nu):
    count = len(grid.times)
    return Trajectory(grid, np.tile(np.array(state, float), (count, 1)), np.zeros((count, nu)))


def definite(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T + np.eye(size)


def solve_dense_lqr(a, b, cost, rows, grid, start):
    """The stacked z of all nodes, from the optimality conditions in one linear system."""
    (nx, nu), count = b.shape, len(grid.times)
    nz = nx + nu
    hessian, equations, targets = np.zeros((count * nz,) * 2), [np.eye(nx, count * nz)], [start]
    for k, (dt, block) in enumerate(zip(grid.steps, cost.hessians(grid), strict=True)):
        node = slice(k * nz, (k + 1) * nz)
        hessian[node, node] = block
        if k < count - 1:
            equation = np.zeros((nx + len(rows), count * nz))
            half = np.eye(nx) + dt / 2 * a
            equation[:nx, node] = np.hstack((np.eye(nx) + dt * a @ half, dt * half @ b))
            equation[:nx, node.stop : node.stop + nx] = -np.eye(nx)
            equation[nx:, node] = rows[:, :-1]
            equations.append(equation)
            targets += [np.zeros(nx), -rows[:, -1]]
    hessian[-nu:, -nu:] = np.eye(nu)
    matrix = np.vstack(equations)
    kkt = np.block([[hessian, matrix.T], [matrix, np.zeros((len(matrix),) * 2)]])
    right = np.concatenate([hessian @ np.tile(cost.goal, count), *targets])
    return np.linalg.solve(kkt, right)[: count * nz].reshape(count, nz)


@pytest.mark.parametrize(("seed", "row_count"), [(0, 0), (1, 1), (2, 2), (3, 3)])
def test_one_iteration_solves_a_constrained_lqr_from_any_guess(seed, row_count):
    rng, nx, nu = np.random.default_rng(seed), 4, 3
    a, b = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu))
    rows = rng.normal(size=(row_count, nx + nu + 1))
    cost = Quadratic(definite(rng, nx + nu), definite(rng, nx), rng.normal(size=nx + nu))
    grid = make_grid((0.0, 1.0), 0.05, [0.33], [0, 1])
    # A repeated row and an unused one must not trouble the projection.
    given = np.vstack((rows, 2 * rows[:1], np.zeros(nx + nu + 1)))
    equalities = Rows(lambda z, *_: given @ ca.vertcat(z, 1), nx + nu)
    problem = Problem(dynamics_of(lambda x, u, _: a @ x + b @ u, nx, nu, grid), [cost], equalities)
    count = len(grid.times)
    guess = Trajectory(grid, rng.normal(size=(count, nx)), rng.normal(size=(count, nu)))

    solution = Solver().iterate(problem, guess)

    true = solve_dense_lqr(a, b, cost, rows, grid, guess.states[0])
    assert solution.step_length == 1.0
    np.testing.assert_allclose(solution.policy.trajectory.states, true[:, :nx], atol=1e-7)
    np.testing.assert_allclose(solution.policy.trajectory.inputs[:-1], true[:-1, nx:], atol=1e-7)
    # The gain gives the optimal first input from another start too.
    offset = rng.normal(size=nx)
    moved = solve_dense_lqr(a, b, cost, rows, grid, guess.states[0] + offset)
    np.testing.assert_allclose(solution.policy.gains[0] @ offset, (moved - true)[0, nx:], atol=1e-7)


@pytest.mark.parametrize(("seed", "threads"), [(0, 1), (1, 1), (2, 2), (3, 4)])
def test_sparse_problem_with_integrators_has_the_dense_solution_on_any_threads(seed, threads):
    """It has full rows, sparse ones and integrators, and inputs that are free, bound and zero."""
    rng, nx, nu, integrators = np.random.default_rng(seed), 11, 9, 4
    slopes = rng.normal(size=(nx, nx + nu))
    slopes[3:] = 0.0
    slopes[3, [3, 4, nx]], slopes[4, [3, nx + 1]], slopes[5, nx + 8] = (-2, 1, 1), (0.5, 1), 3.0
    slopes[-integrators:, -integrators:] = np.eye(integrators)
    a, b = slopes[:, :nx], slopes[:, nx:]
    rows = rng.normal(size=(5, nx + nu + 1))
    rows[3:] = 0.0
    rows[3, nx + 1], rows[4, [nx + 2, -1]] = 1.0, (2.0, 0.7)
    links = rng.normal(size=(nx + nu,) * 2) * (rng.random((nx + nu,) * 2) < 0.06)
    cost = Quadratic(links @ links.T + np.eye(nx + nu), definite(rng, nx), rng.normal(size=nx + nu))
    grid = make_grid((0.0, 0.5), 0.05)
    dynamics = dynamics_of(lambda x, u, _: a @ x + b @ u, nx, nu, grid, integrators)
    given, kinds = np.vstack((rows, 0 * rows[0])), [FULL_ROW] * 3 + [1, FULL_ROW, UNUSED_ROW]
    equalities = Rows(lambda z, *_: given @ ca.vertcat(z, 1), nx + nu, kinds=kinds)
    problem = Problem(dynamics, [cost], equalities)
    count, solver = len(grid.times), Solver(threads)
    for _ in range(2):  # the second finds the scratch used
        guess = Trajectory(grid, rng.normal(size=(count, nx)), rng.normal(size=(count, nu)))
        guess.inputs[::2, 1] = 0.0

        found = points_of(solver.iterate(problem, guess).policy.trajectory)

        true = solve_dense_lqr(a, b, cost, rows, grid, guess.states[0])
        np.testing.assert_allclose(found[:-1], true[:-1], atol=1e-7)


def test_gain_converges_to_the_continuous_riccati_solution_at_first_order():
    a, b = np.array([[0, 1, 0], [2, -0.3, 1], [0, 0, -1.0]]), np.array([[0, 0], [1, 0], [0.5, 1.0]])
    q, r, final = np.diag([3.0, 1.0, 2.0]), np.diag([0.5, 1.0]), np.eye(3)

    def backwards(_, flat):
        s = flat.reshape(3, 3)
        return (q + a.T @ s + s @ a - s @ b @ np.linalg.solve(r, b.T @ s)).ravel()

    s = solve_ivp(backwards, (0, 1), final.ravel(), rtol=1e-11, atol=1e-12).y[:, -1].reshape(3, 3)
    true_gain, start = -np.linalg.solve(r, b.T @ s), np.array([1.0, -0.5, 0.3])
    cost = Quadratic(np.diag([*q.diagonal(), *r.diagonal()]), final, np.zeros(5))
    errors = []
    for step in (0.02, 0.01, 0.005, 0.0025):
        grid = make_grid((0.0, 1.0), step)
        problem = Problem(dynamics_of(lambda x, u, _: a @ x + b @ u, 3, 2, grid), [cost])
        solution = Solver().iterate(problem, held(grid, start, 2))
        gain_error = np.abs(solution.policy.gains[0] - true_gain).max() / np.abs(true_gain).max()
        errors.append((gain_error, abs(solution.score.cost / (0.5 * start @ s @ start) - 1)))
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 2.0, rtol=0.1)
    assert max(errors[-1]) < 0.01


def cart_flow(x, u, mode):
    """A pendulum on a driven wheel. In mode 1 it is heavier and its drive is weaker."""
    push = (1 - 0.5 * mode) * u[0] + ca.cos(x[0]) * u[1]
    return ca.vertcat(x[1], -(2 + mode) * ca.sin(x[0]) + push, u[1] - 0.3 * x[2] * x[1])


def coupling(z, mode, _):
    return mode * (z[4] + 0.2 * z[3] * ca.cos(z[0]) - 0.3 * ca.sin(z[2]))


def speed_limit(z, *_):
    return 0.9 - z[1]


def drive_limit(z, *_):
    return 2.0 - z[3]


def passes_gate(z, _, time):
    return (ca.fabs(time - 1.2) < 1e-9) * (z[2] - 0.1)


def solve_with_ipopt(grid, cost, start, mu, delta):
    opti = ca.Opti()
    z, total = opti.variable(5, len(grid.times)), 0
    opti.subject_to(z[:3, 0] == start)
    opti.subject_to(z[3:, -1] == 0)
    for k, hessian in enumerate(cost.hessians(grid)):
        node, dt, mode = z[:, k], grid.steps[k], float(grid.modes[k])
        total += 0.5 * ca.bilin(hessian, node - cost.goal)
        if dt == 0:
            continue
        h = speed_limit(node)
        parabola = 0.5 * ((h - 2 * delta) / delta) ** 2 - 0.5 - np.log(delta)
        logarithm = -ca.log(ca.fmax(h, delta))
        total += dt * mu * ca.if_else(h > delta, logarithm, parabola)
        middle = node[:3] + dt / 2 * cart_flow(node[:3], node[3:], mode)
        opti.subject_to(z[:3, k + 1] == node[:3] + dt * cart_flow(middle, node[3:], mode))
        opti.subject_to(drive_limit(node) >= 0)
        if mode:
            opti.subject_to(coupling(node, mode, 0) == 0)
        if abs(grid.times[k] - 1.2) < 1e-9:
            opti.subject_to(passes_gate(node, mode, 1.2) == 0)
    opti.minimize(total)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return opti.solve().value(z).T


def test_switched_nonlinear_problem_reaches_the_optimum_of_ipopt():
    grid = make_grid((0.0, 2.0), 0.1, [0.53, 1.2], [0, 1, 0])
    cost = Quadratic(np.diag([8, 0.5, 1, 0.3, 0.3]), 3 * np.eye(3), np.array([1.5, 0, 0, 0, 0]))
    barrier, start = (0.05, 0.02), [0.0, 0.0, 0.4]
    costs = [
        cost,
        SoftConstraint(Rows(speed_limit, 5, columns=3), RelaxedBarrier(*barrier)),
        SoftConstraint(Rows(drive_limit, 5), AugmentedLagrangian(10.0, is_equality=False)),
        SoftConstraint(
            Rows(passes_gate, 5, columns=3), AugmentedLagrangian(100.0, is_equality=True)
        ),
    ]
    problem = Problem(dynamics_of(cart_flow, 3, 2, grid), costs, Rows(coupling, 5))

    solution = Solver().solve(problem, held(grid, start, 2), tolerance=1e-8, most_iterations=200)

    true = solve_with_ipopt(grid, cost, start, *barrier)
    assert true[:, 3].max() == pytest.approx(2.0), "the limit on the drive must bind"
    assert true[:, 1].max() > 0.85, "the barrier must matter"
    np.testing.assert_allclose(solution.policy.trajectory.states, true[:, :3], atol=1e-4)
    np.testing.assert_allclose(solution.policy.trajectory.inputs[:-1], true[:-1, 3:], atol=1e-4)


def test_diverging_rollout_shortens_the_step_and_a_broken_model_gives_a_status():
    grid = make_grid((0.0, 1.0), 0.02)
    cost = Quadratic(np.diag([1.0, 1e-3]), np.eye(1), np.array([30.0, 0.0]))
    problem = Problem(dynamics_of(lambda x, u, _: x**5 + u, 1, 1, grid), [cost])

    solution = Solver().iterate(problem, held(grid, [0.0], 1))
    assert solution.status is Status.STEPPED
    assert solution.step_length < 1.0
    assert np.isfinite(solution.policy.trajectory.states).all()
    assert Solver().iterate(problem, held(grid, [np.nan], 1)).status is Status.FAILED


@pytest.mark.parametrize("seed", range(10))
def test_grid_has_a_node_on_each_switch_and_no_long_step(seed):
    rng = np.random.default_rng(seed)
    start, switches = rng.uniform(0, 1), np.cumsum(rng.uniform(0.01, 0.4, 15))
    grid = make_grid((start, start + 1), 0.015, switches, np.arange(16))
    assert grid.times[[0, -1]] == pytest.approx([start, start + 1])
    assert 0 < grid.steps[:-1].min() <= grid.steps.max() <= 0.015 + 1e-9
    assert set(switches[(switches > start) & (switches < start + 1)]) <= set(grid.times)
    assert list(grid.modes[:-1]) == [np.sum(switches <= time) for time in grid.times[:-1]]


def test_warm_start_carries_no_input_across_a_switch():
    old_grid = make_grid((0.0, 1.0), 0.1, [0.42], [0, 1])
    old = Trajectory(old_grid, old_grid.times[:, None] * 2, old_grid.modes[:, None] + 10.0)
    grid = make_grid((0.37, 1.37), 0.1, [0.42, 0.8, 0.9], [0, 1, 2, 1])

    new = warm_start(old, grid, np.array([5.0]), np.full((len(grid.times), 1), -1.0))

    np.testing.assert_allclose(new.states[:, 0], [5.0, *np.minimum(2 * grid.times[1:], 2.0)])
    for time, mode, (value,) in zip(grid.times, grid.modes, new.inputs, strict=True):
        if time < 0.98 or time > 1.1:
            assert value == (-1.0 if mode == 2 or time > 1.1 else mode + 10.0)


@pytest.mark.parametrize("column", [0, 3])
def test_equality_whose_slope_is_not_a_number_fails_the_iteration(column):
    class Spoilt(Rows):
        def expand(self, trajectory, rows, kinds):
            residuals = super().expand(trajectory, rows, kinds)
            rows[:, 0, column] = np.nan
            return residuals

    grid = make_grid((0.0, 0.2), 0.1)
    cost = Quadratic(np.eye(4), np.eye(2), np.ones(4))
    dynamics = dynamics_of(lambda x, u, _: u, 2, 2, grid)
    problem = Problem(dynamics, [cost], Spoilt(lambda z, *_: z[2], 4))
    assert Solver().iterate(problem, held(grid, [0, 0], 2)).status is Status.FAILED


@pytest.mark.parametrize("penalty", [Square(1.0), AugmentedLagrangian(1.0, is_equality=True)])
def test_infinite_error_is_never_free(penalty):
    term = SoftConstraint(Rows(lambda z, *_: 1 / z[0], 2), penalty)
    assert not np.isfinite(term.value(held(make_grid((0.0, 0.2), 0.1), [0.0], 1)))
