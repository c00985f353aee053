"""A user's own cost or constraint, from a CasADi expression."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cfmpc_ros.core.arrays import Floats, Ints
from cfmpc_ros.core.errors import InputError, printable
from cfmpc_ros.jit.kernels import kernel
from cfmpc_ros.jit.native import load_functions
from cfmpc_ros.jit.native_call import call
from cfmpc_ros.robot.model import RobotModel
from cfmpc_ros.slq.penalties import AugmentedLagrangian, Penalty, Quadratic, RelaxedBarrier
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import SoftConstraint
from cfmpc_ros.slq.trajectory import Trajectory

if TYPE_CHECKING:
    from cfmpc_ros.robot.symbols import Symbols

Formula = Callable[["Symbols"], Any]  # gives a CasADi scalar or vector
_CURE = "Return one CasADi expression, made with casadi's functions in place of math's and max."


class Term:
    """It counts at every node. Make one with `cost`, `at_least_zero` or `equal_to_zero`.

    Write into `parameters` at any time: the next plan has the new values, and nothing compiles.
    """

    def __init__(
        self, formula: Formula, penalty: Callable[[], Penalty], parameters: Sequence[float]
    ) -> None:
        self._formula, self._penalty = formula, penalty
        self.parameters: Floats = np.array(parameters, dtype=np.float64).ravel()

    @classmethod
    def cost(cls, error: Formula, weight: float, parameters: Sequence[float] = ()) -> "Term":
        """½·weight·|error|²"""
        _require_positive(weight=weight)
        return cls(error, lambda: Quadratic(weight), parameters)

    @classmethod
    def at_least_zero(
        cls,
        margin: Formula,
        parameters: Sequence[float] = (),
        *,
        mu: float = 0.5,
        delta: float = 0.01,
        fade: float = 0.2,
    ) -> "Term":
        """A relaxed barrier on each entry, which acts below `fade`. The defaults suit metres."""
        _require_positive(mu=mu, delta=delta, fade=fade - delta)
        return cls(margin, lambda: RelaxedBarrier(mu, delta, fade), parameters)

    @classmethod
    def equal_to_zero(
        cls, error: Formula, parameters: Sequence[float] = (), *, rho: float = 100.0
    ) -> "Term":
        """An augmented Lagrangian."""
        _require_positive(rho=rho)
        return cls(error, lambda: AugmentedLagrangian(rho, is_equality=True), parameters)

    def compile(self, robot: RobotModel) -> Cost:
        return SoftConstraint(_Rows(self._formula, robot, self.parameters), self._penalty())


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0.0 < value < np.inf:
            least = "delta" if name == "fade" else "0"
            raise InputError(f"a term's {name} must be finite and over {least}. Change it.")


class _Rows:
    def __init__(self, formula: Formula, robot: RobotModel, parameters: Floats) -> None:
        import casadi as ca  # slow to import

        from cfmpc_ros.robot.symbols import Symbols

        symbols = Symbols(robot, len(parameters))
        try:
            rows = ca.densify(ca.vec(ca.SX(formula(symbols))))
        except (TypeError, NameError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"a term's formula has failed: {printable(str(error), 200)}. {_CURE}"
            ) from error
        z = ca.vertcat(symbols.state, symbols.input)
        self._used: Ints = np.flatnonzero(ca.which_depends(rows, z, 1, False))
        if not len(self._used):
            raise InputError(f"a term depends on neither the state nor the input. {_CURE}")
        jacobian = ca.densify(ca.jacobian(rows, z)[:, self._used.tolist()].T)
        inputs = [symbols.state, symbols.input, ca.vertcat(symbols.time, symbols.parameters)]
        function = ca.Function("term", inputs, [rows, jacobian], {"cse": True})
        constants = (
            k for k in range(function.n_instructions()) if function.instruction_id(k) == ca.OP_CONST
        )
        if np.isnan([function.instruction_constant(k) for k in constants]).any():
            raise InputError(f"a term's formula has a NaN in it. {_CURE}")
        (self._function,) = load_functions(function.serialize(), ["term"], lambda: [function])
        self._parameters, self._count = parameters, int(rows.numel())
        self._state_count = robot.layout.state_count
        self.is_on_inputs = bool(self._used[-1] >= self._state_count)

    def values(self, trajectory: Trajectory) -> Floats:
        given = np.empty((len(trajectory.states), 1 + len(self._parameters)))
        given[:, 0], given[:, 1:] = trajectory.grid.times, self._parameters
        nodes = (trajectory.states, trajectory.inputs, given)
        values, self._gradients = _evaluate(self._function, nodes, self._count, len(self._used))
        return values

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        extra = trajectory.states.shape[1] - self._state_count  # an object's come before the inputs
        columns = self._used + extra * (self._used >= self._state_count)
        return columns[None].repeat(self._count, axis=0), self._gradients


@kernel
def _evaluate(
    function: int, nodes: tuple[Floats, Floats, Floats], rows: int, width: int
) -> tuple[Floats, Floats]:
    values, gradients = np.empty((len(nodes[0]), rows)), np.empty((len(nodes[0]), rows, width))
    call(function, nodes, (values, gradients))
    return values, gradients
