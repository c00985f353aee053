"""The terms that involve an object: its goal, the limits on the force, and the distance to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfmpc_ros.core.arrays import Bools, Floats, Ints
from cfmpc_ros.core.kernels import lean_kernel
from cfmpc_ros.mpc.objects.handling import Handling
from cfmpc_ros.mpc.objects.model import evaluate
from cfmpc_ros.mpc.terms.environment import SphereClearance
from cfmpc_ros.mpc.terms.pull import Pull, huber
from cfmpc_ros.robot.layout import FOOT_COUNT
from cfmpc_ros.slq.problem import Cost
from cfmpc_ros.slq.soft import add_outer
from cfmpc_ros.slq.trajectory import Trajectory

HAND_FORCE = slice(3 * FOOT_COUNT, 3 * FOOT_COUNT + 3)  # of u


@dataclass(frozen=True)
class PlannedObject:
    """An object over one horizon. Its state is the last part of x."""

    handling: Handling
    parameters: Floats  # (nodes, parameters + 1)
    is_held: Bools  # (nodes,)

    @property
    def state_count(self) -> int:
        return self.handling.object.model.state_count

    @cached_property
    def is_ever_held(self) -> bool:
        return bool(self.is_held.any())

    def columns(self, trajectory: Trajectory) -> Ints:
        return np.arange(trajectory.states.shape[1] - self.state_count, trajectory.states.shape[1])

    def evaluate(
        self, function: int, rows: int, trajectory: Trajectory, points: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """As `model.evaluate`, for the hand's force unless (nodes, m, 3) `points` are given."""
        vectors = trajectory.inputs[:, None, HAND_FORCE] if points is None else points
        states = trajectory.states[:, -self.state_count :]
        return evaluate(function, rows, states, vectors, self.parameters)

    def grasp(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        """The grasp point's (nodes, 6) position and velocity, and their Jacobians."""
        return self.evaluate(self.handling.object.functions.grasp, 6, trajectory)


@dataclass(frozen=True)
class ObjectGoal(Cost):
    """The α₃ term of the paper's equation 2, with a bounded pull."""

    planned: PlannedObject
    pull: Pull
    scales: Floats  # (nodes,)

    def expand(self, trajectory: Trajectory, quadratics: Floats) -> float:
        compiled = self.planned.handling.object
        errors = self.planned.evaluate(
            compiled.functions.goal, compiled.model.goal_count, trajectory
        )
        return _pull_errors(
            self.scales, errors, self.planned.columns(trajectory), self.pull, quadratics
        )


@lean_kernel
def _pull_errors(
    scales: Floats, errors: tuple[Floats, Floats], columns: Ints, pull: Pull, quadratics: Floats
) -> float:
    (values, jacobians), total = errors, 0.0
    for k, scale in enumerate(scales):
        square = 0.0
        for value in values[k]:
            square += value * value
        loss, weight = huber(square, pull)
        total += scale * loss
        if len(quadratics) and scale > 0.0:
            for row, value in enumerate(values[k]):
                add_outer(
                    quadratics[k],
                    columns,
                    jacobians[k, row],
                    (scale * weight * value, scale * weight),
                )
    return total


class ForceMargins:
    """The object's own limits on the hand's force, while the contact is closed."""

    is_on_inputs = True

    def __init__(self, planned: PlannedObject) -> None:
        self._planned = planned

    def values(self, trajectory: Trajectory) -> Floats:
        compiled = self._planned.handling.object
        margins = (compiled.functions.margins, compiled.model.margin_count)
        values, self._gradients = self._planned.evaluate(*margins, trajectory)
        values[~self._planned.is_held] = np.inf
        return values

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        force = trajectory.states.shape[1] + np.arange(HAND_FORCE.start, HAND_FORCE.stop)
        columns = np.append(self._planned.columns(trajectory), force)
        return columns[None].repeat(values.shape[1], axis=0), self._gradients


class ObjectClearance(SphereClearance):
    """From an object that the map leaves out, wherever the plan moves it."""

    planned: PlannedObject

    def values(self, trajectory: Trajectory) -> Floats:
        function = self.planned.handling.object.functions.distance
        centres = self._poses.locate(trajectory, self._centres)
        distances, self._jacobians = self.planned.evaluate(function, 1, trajectory, centres)
        return distances - self._needed

    def gradients(self, trajectory: Trajectory, values: Floats) -> tuple[Ints, Floats]:
        spheres, width = self._columns.shape
        columns = np.empty((spheres, width + self.planned.state_count), np.int64)
        columns[:, :width], columns[:, width:] = self._columns, self.planned.columns(trajectory)
        gradients = np.empty((len(values), *columns.shape))
        self._directions = self._jacobians[:, :, -3:]
        self._fill_gradients(trajectory, values, gradients)
        gradients[:, :, width:] = self._jacobians[:, :, :-3]
        return columns, gradients
