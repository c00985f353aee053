"""The interface for an object that the hand can move (x_o in the paper's equation 1)."""

import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats
from cfmpc_ros.core.errors import InputError
from cfmpc_ros.jit.cache import source_fingerprint
from cfmpc_ros.jit.kernels import lean_kernel
from cfmpc_ros.jit.native import load_functions
from cfmpc_ros.jit.native_call import call

Expression = Any  # casadi.SX
Rows = tuple[Floats, Floats]  # values and their Jacobians

_GRASP_ROWS = 6
_BATCH = 8  # points that share the work of placing the object


class ObjectModel(ABC):
    """An object's equations, as CasADi expressions of its state and its parameters.

    The state is (q_o, v_o). Parameters are numbers that may change at any time without new code;
    the time is appended to them. Points and forces are in the world, and `force` is the hand's on
    the object. A subclass holds no data but the counts, as it is compiled once.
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

    That vector is the force on the hand, and the others give values, each with its row-major
    Jacobian by (x_o, the force). For `distance` it is a point, and the Jacobian is by (it, x_o).
    """

    flow: int
    flow_jacobian: int
    contact: int  # the parts of `ContactRows`
    distance: int
    distances: int  # of `_BATCH` points, with no Jacobian


class ContactRows(NamedTuple):
    """(n, rows) values, and their (n, rows, states + 3) Jacobians."""

    grasp: Rows  # the grasp point, then its velocity
    goal: Rows
    margins: Rows


@dataclass(frozen=True)
class CompiledObject:
    """Arrays are C-contiguous, with a row for each of n nodes. x_o is the last part of `states`."""

    model: ObjectModel
    functions: Functions

    def contact_rows(
        self, states: Floats, forces: tuple[Floats, int], parameters: Floats
    ) -> ContactRows:
        """`forces` are rows, and the column at which the force on the hand begins in them."""
        model, count = self.model, len(states)
        parts = [
            (np.empty((count, rows)), np.empty((count, rows, model.state_count + 3)))
            for rows in (_GRASP_ROWS, model.goal_count, model.margin_count)
        ]
        outputs = (*parts[0], *parts[1], *parts[2])
        _fill_contact_rows(
            self.functions.contact, (states, model.state_count), forces, parameters, outputs
        )
        return ContactRows(*parts)

    def measure(
        self,
        nodes: tuple[Floats, Floats],
        spheres: tuple[Floats, Floats],
        near: float,
        gaps: tuple[Floats, Floats, Bools],
    ) -> None:
        """For states and parameters, and (n, m, 3) centres and m radii: marks at least the
        spheres that come under `near`, and writes their (n, m) distances and Jacobians."""
        functions = self.functions.distance, self.functions.distances
        _fill_gaps(functions, (nodes[0], self.model.state_count), spheres, (nodes[1], near), gaps)


# A `Grasp` comes before each plan, and to find a class's code takes far longer than a plan.
_compiled: dict[tuple[object, ...], Functions] = {}


def compile_object(model: ObjectModel) -> CompiledObject:
    counts = model.state_count, model.parameter_count, model.goal_count, model.margin_count
    if (kind := (type(model), *counts)) not in _compiled:
        found = load_functions(_key(model), Functions._fields, lambda: _build(model), ("flow",))
        _compiled[kind] = Functions(*found)
    return CompiledObject(model, _compiled[kind])


def _key(model: ObjectModel) -> str:
    """The package's own go by their source, so that a warm start needs no CasADi."""
    kind = type(model)
    if not kind.__module__.startswith("cfmpc_ros."):
        return "".join(function.serialize() for function in _build(model))
    return kind.__qualname__ + source_fingerprint(Path(inspect.getfile(kind)))


def _build(model: ObjectModel) -> list[Any]:
    import casadi as ca

    state, vector = ca.SX.sym("x", model.state_count), ca.SX.sym("v", 3)
    parameters = ca.SX.sym("p", model.parameter_count + 1)
    flow, point = model.flow(state, -vector, parameters), model.grasp_point(state, parameters)
    distance, z = model.distance(state, vector, parameters), ca.vertcat(state, vector)

    def with_jacobian(
        name: str, expression: Expression, rows: int, by: Expression = z
    ) -> list[Expression]:
        value = ca.densify(ca.SX(expression))
        if value.shape != (rows, 1):  # kernels would write out of bounds
            raise InputError(
                f"{type(model).__name__}: {name} has shape {value.shape}, not {rows} rows"
            )
        return [value, ca.densify(ca.jacobian(value, by).T)]

    outputs = {
        "flow": [ca.densify(flow)],
        "flow_jacobian": with_jacobian("flow", flow, model.state_count),
        "contact": [
            *with_jacobian(
                "grasp", ca.vertcat(point, ca.jacobian(point, state) @ flow), _GRASP_ROWS
            ),
            *with_jacobian("goal", model.goal_error(state, parameters), model.goal_count),
            *with_jacobian(
                "margins", model.force_margins(state, -vector, parameters), model.margin_count
            ),
        ],
        "distance": with_jacobian("distance", distance, 1, ca.vertcat(vector, state)),
    }
    points, shared = ca.SX.sym("points", 3 * _BATCH), {"cse": True}
    distances = ca.vertcat(*(model.distance(state, p, parameters) for p in ca.vertsplit(points, 3)))
    return [
        *(
            ca.Function(name, [state, vector, parameters], outputs[name], shared)
            for name in outputs
        ),
        ca.Function(
            "distances", [state, points, parameters], [ca.densify(ca.SX(distances))], shared
        ),
    ]


@lean_kernel
def _fill_contact_rows(
    function: int,
    states: tuple[Floats, int],
    forces: tuple[Floats, int],
    parameters: Floats,
    outputs: tuple[Floats, ...],
) -> None:
    call(function, (states[0][:, -states[1] :], forces[0][:, forces[1] :], parameters), outputs)


@lean_kernel
def _fill_gaps(
    functions: tuple[int, int],
    states: tuple[Floats, int],
    spheres: tuple[Floats, Floats],
    given: tuple[Floats, float],
    gaps: tuple[Floats, Floats, Bools],
) -> None:
    (centres, radii), (parameters, near), (values, jacobians, marks) = spheres, given, gaps
    own, batched = states[0][:, -states[1] :], len(radii) - len(radii) % _BATCH
    for i in range(0, batched, _BATCH):
        call(functions[1], (own, centres[:, i:], parameters), (values[:, i:],))
    for i in range(np.uint64(len(radii))):
        is_near = i >= batched
        for k in range(np.uint64(0 if is_near else len(values))):
            is_near |= not values[k, i] - radii[i] >= near
        marks[i] = is_near
        if is_near:
            call(functions[0], (own, centres[:, i], parameters), (values[:, i:], jacobians[:, i]))
            for k in range(np.uint64(len(values))):
                values[k, i] -= radii[i]
