"""Crocoddyl's solver for equality constraints, with an action model for each node."""

import time
from typing import Any

import crocoddyl
import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.slq.trajectory import Trajectory
from cfmpc_ros.tools.bench.peers.problem import Stages


class _Call:
    """A CasADi function on buffers of its own."""

    def __init__(self, function: Any) -> None:
        self._buffer, self._evaluate = function.buffer()
        self.elapsed = 0.0  # in the generated code [s]
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        patterns = [function.sparsity_out(i) for i in range(function.n_out())]
        self._entries = [np.zeros(pattern.nnz()) for pattern in patterns]
        self._places = [tuple(map(np.array, pattern.get_triplet())) for pattern in patterns]
        self._outputs = [np.zeros(pattern.shape) for pattern in patterns]
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self._entries):
            self._buffer.set_res(i, array.data)

    def __call__(self, x: Floats, u: Floats | None, parameters: Floats) -> list[Floats]:
        self._inputs[0][: len(x)], self._inputs[0][len(x) :] = x, 0.0 if u is None else u
        self._inputs[1][:] = parameters
        begun = time.perf_counter()
        self._evaluate()
        self.elapsed += time.perf_counter() - begun
        for output, places, entries in zip(self._outputs, self._places, self._entries, strict=True):
            output[places] = entries
        return self._outputs


class _Node(crocoddyl.ActionModelAbstract):
    def __init__(
        self, calls: list[_Call], sizes: tuple[int, int], parameters: Floats, rows: Ints
    ) -> None:
        super().__init__(crocoddyl.StateVector(sizes[0]), sizes[1], 1, 0, len(rows))
        self._calls, self._parameters, self._rows = calls, parameters, rows
        self.elapsed = 0.0  # in these two methods [s]

    def calc(self, data: Any, x: Floats, u: Floats | None = None) -> None:
        begun = time.perf_counter()
        following, rows, cost = self._calls[0](x, u, self._parameters)
        data.cost = float(cost[0, 0])
        if u is not None:
            data.xnext, data.h = following[:, 0], rows[self._rows, 0]
        self.elapsed += time.perf_counter() - begun

    def calcDiff(self, data: Any, x: Floats, u: Floats | None = None) -> None:
        begun, nx = time.perf_counter(), len(x)
        gradient, hessian = self._calls[2](x, u, self._parameters)
        data.Lx, data.Lxx = gradient[:nx, 0], hessian[:nx, :nx]
        if u is not None:
            transition, slopes = self._calls[1](x, u, self._parameters)
            data.Lu, data.Luu = gradient[nx:, 0], hessian[nx:, nx:]
            data.Fx, data.Fu = transition[:, :nx], transition[:, nx:]
            data.Hx, data.Hu = slopes[self._rows, :nx], slopes[self._rows, nx:]
        self.elapsed += time.perf_counter() - begun


class Crocoddyl:
    def __init__(self, stages: Stages, nx: int) -> None:
        calls = [_Call(function) for function in (stages.values, stages.slopes, stages.curvature)]
        self._calls = calls
        sizes = nx, stages.values.size1_in(0) - nx
        active_rows = [*stages.rows, np.empty(0, np.int64)]
        self._nodes = [
            _Node(calls, sizes, *own) for own in zip(stages.parameters, active_rows, strict=True)
        ]
        self._problem = crocoddyl.ShootingProblem(np.zeros(nx), self._nodes[:-1], self._nodes[-1])
        self._solver = crocoddyl.SolverIntro(self._problem)

    def iterate(self, guess: Trajectory) -> tuple[Trajectory, float, float]:
        """Returns the new plan, the call's time, and that less its action models' Python [s]."""
        self._problem.x0, before = guess.states[0], self._python_time()
        states, inputs = list(guess.states), list(guess.inputs[:-1])
        begun = time.perf_counter()
        self._solver.solve(states, inputs, 1, False)
        whole = time.perf_counter() - begun
        inputs = [*self._solver.us, guess.inputs[-1]]
        plan = Trajectory(guess.grid, np.array(self._solver.xs), np.array(inputs))
        return plan, whole, whole - (self._python_time() - before)

    def _python_time(self) -> float:
        return sum(node.elapsed for node in self._nodes) - sum(call.elapsed for call in self._calls)
