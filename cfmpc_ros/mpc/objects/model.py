"""The interface for an object that the hand can move (x_o in the paper's equation 1)."""

import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.core.kernels import lean_kernel, source_fingerprint
from cfmpc_ros.core.native import load_functions
from cfmpc_ros.core.native_call import call

Expression = Any  # casadi.SX


class ObjectModel(ABC):
    """An object's equations, as CasADi expressions of its state and its parameters.

    The state is (q_o, v_o). Parameters are numbers that may change at any time without new code;
    the time is appended to them. Points and forces are in the world, and `force` is the hand's on
    the object. A subclass holds no data, as its code is cached by its source file.
    """

    state_count: int
    parameter_count: int
    goal_count: int  # rows of `goal_error`
    margin_count: int  # rows of `force_margins`

    @abstractmethod
    def flow(self, state: Expression, force: Expression, parameters: Expression) -> Expression:
        """ẋ_o"""

    @abstractmethod
    def grasp_point(self, state: Expression, parameters: Expression) -> Expression:
        """Where the hand's origin is while the contact is closed. It depends on q_o alone."""

    @abstractmethod
    def goal_error(self, state: Expression, parameters: Expression) -> Expression:
        """What the α₃ cost brings to zero."""

    @abstractmethod
    def force_margins(
        self, state: Expression, force: Expression, parameters: Expression
    ) -> Expression:
        """Rows that are to stay positive while the contact is closed [N]."""

    def distance(self, state: Expression, point: Expression, parameters: Expression) -> Expression:
        """From a point to the object, if the robot's spheres are to keep clear of it [m]."""
        return np.inf


class Functions(NamedTuple):
    """Addresses of code with the inputs (x_o, a 3-vector, p), and one output for `flow`.

    The others give a value and its row-major Jacobian by (x_o, the 3-vector). That vector is the
    force on the hand, or for `distance` the point.
    """

    flow: int
    flow_jacobian: int
    grasp: int  # the grasp point, then its velocity
    goal: int
    margins: int
    distance: int


@dataclass(frozen=True)
class CompiledObject:
    model: ObjectModel
    functions: Functions


# A `Grasp` comes before each plan, and to find a class's code is to read and hash its source.
_compiled: dict[type[ObjectModel], Functions] = {}


def compile_object(model: ObjectModel) -> CompiledObject:
    if (kind := type(model)) not in _compiled:
        key = kind.__qualname__ + source_fingerprint(Path(inspect.getfile(kind)))
        found = load_functions(key, Functions._fields, lambda: _build(model), ("flow",))
        _compiled[kind] = Functions(*found)
    return CompiledObject(model, _compiled[kind])


def _build(model: ObjectModel) -> list[Any]:
    import casadi as ca

    state, vector = ca.SX.sym("x", model.state_count), ca.SX.sym("v", 3)
    parameters = ca.SX.sym("p", model.parameter_count + 1)
    flow, point = model.flow(state, -vector, parameters), model.grasp_point(state, parameters)
    expressions = {
        "flow_jacobian": (flow, model.state_count),
        "grasp": (ca.vertcat(point, ca.jacobian(point, state) @ flow), 6),
        "goal": (model.goal_error(state, parameters), model.goal_count),
        "margins": (model.force_margins(state, -vector, parameters), model.margin_count),
        "distance": (model.distance(state, vector, parameters), 1),
    }
    inputs = [state, vector, parameters]
    functions = [ca.Function("flow", inputs, [ca.densify(flow)])]
    for name, (expression, rows) in expressions.items():
        value = ca.densify(ca.SX(expression))
        if value.shape != (rows, 1):  # kernels would write out of bounds
            raise InputError(
                f"{type(model).__name__}: {name} has shape {value.shape}, not {rows} rows"
            )
        jacobian = ca.densify(ca.jacobian(value, ca.vertcat(state, vector)).T)
        functions.append(ca.Function(name, inputs, [value, jacobian], {"cse": True}))
    return functions


def evaluate(
    function: int, rows: int, states: Floats, vectors: Floats, parameters: Floats
) -> tuple[Floats, Floats]:
    """One of `Functions` at n nodes, for (n, m, 3) vectors: (n, m·rows) values, and Jacobians."""
    shape = (len(vectors), vectors.shape[1] * rows)
    results = np.empty(shape), np.empty((*shape, states.shape[1] + 3))
    # Each layout would be a kernel of its own, which a warm-up might miss.
    inputs = np.ascontiguousarray(states), np.ascontiguousarray(vectors), parameters
    _fill(function, rows, inputs, results)
    return results


@lean_kernel
def _fill(
    function: int, rows: int, inputs: tuple[Floats, Floats, Floats], results: tuple[Floats, Floats]
) -> None:
    (states, vectors, parameters), (values, jacobians) = inputs, results
    for i in range(vectors.shape[1]):
        outputs = (values[:, i * rows :], jacobians[:, i * rows :])
        call(function, (states, vectors[:, i], parameters), outputs)
